from decimal import Decimal

import pytest
from django.urls import reverse

from portfolio.models import Instruction
from portfolio.sending.instructions import tasks
from tests.support.books import sync


@pytest.fixture
def convert(desk, owner, portfolio):
    desk.remote.fund("USD", "500")
    sync(desk.account)

    def submit(source, target, amount):
        fields = {"request_id": "convert", "from": source, "to": target, "amount": amount}
        return owner.post(reverse("convert", args=[portfolio.pk]), fields, follow=True)

    return submit


def answer(owner, review, button):
    draft = Instruction.objects.get()
    page = owner.post(review.redirect_chain[-1][0], {button: draft.pk, "draft": draft.pk}, follow=True)
    tasks.send(draft.pk)
    return page


def balance(desk, asset):
    sync(desk.account)
    return desk.account.balances.get(asset=asset).total


def test_dollars_become_the_pesos_that_the_review_promised_once(desk, owner, portfolio, convert):
    form = owner.get(reverse("convert", args=[portfolio.pk])).context["form"]
    assert (form["from"].value(), form["to"].value()) == ("USD", "MXN")

    review = convert("USD", "MXN", "100")
    [(shown, _)] = review.context["shown"]
    assert desk.received == []
    for _ in range(2):
        answer(owner, review, "confirm")

    assert (len(desk.received), balance(desk, "USD")) == (1, 400)
    assert abs(balance(desk, "MXN") - 20_000_000 - shown.flows[1].amount) < Decimal("0.01")


def test_the_funds_shown_are_rounded_down_so_that_they_can_be_spent(desk, owner, portfolio, convert):
    desk.remote.fund("USD", "0.019")
    sync(desk.account)

    assert "USD · 500.01 available" in owner.get(reverse("convert", args=[portfolio.pk])).text


def test_pesos_buy_dollars_by_value(desk, owner, convert):
    answer(owner, convert("MXN", "USD", "1000"), "confirm")

    assert abs(balance(desk, "MXN") - 19_999_000) < Decimal("0.01")
    assert balance(desk, "USD") > 500


def test_editing_goes_back_to_the_same_form(owner, convert):
    form = answer(owner, convert("MXN", "USD", "1000"), "edit").context["form"]

    assert [form[name].value() for name in ("from", "to", "amount")] == ["MXN", "USD", "1000"]
    assert Instruction.objects.get().state == "withdrawn"


@pytest.mark.parametrize(
    ("target", "amount", "cause"),
    [
        ("USD", "1", "two different assets"),
        ("XRP", "1", "Convert to MXN first, and then to XRP"),
        ("MXN", "501", "Insufficient funds"),
    ],
)
def test_what_cannot_be_converted_is_refused_with_its_cause(convert, target, amount, cause):
    page = convert("USD", target, amount).text

    assert (cause in page, f'value="{amount}"' in page, Instruction.objects.count()) == (True, True, 0)
