import re

import pytest
from django.core.cache import cache
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse
from django.utils.html import strip_tags

from portfolio.models import Alert, PayoutRequest, Recipient, Role, State
from portfolio.sending.payouts.forms import BatchForm, PayoutForm
from tests.support.books import connect
from tests.support.payouts import Company, clabe, spoil_withdrawals_of
from tests.support.people import PASSWORD, give_second_factor, log_in
from tests.support.protocols import open_remote
from tests.support.withdrawals import CARD, PHONE, WIRE


class Person:
    def __init__(self, member, *, has_second_factor=True):
        self.member, self.client = member, log_in(member.user.username)
        self.client.post(reverse("account_reauthenticate"), {"password": PASSWORD})
        if has_second_factor:
            self.totp, self.recovery_codes = give_second_factor(member.user)

    def url(self, name, *arguments):
        return reverse(name, args=[self.member.portfolio_id, *arguments])

    def post(self, url, **values):
        return self.client.post(url, values, follow=True).text

    def code(self):
        """As if the last one had run out."""
        cache.clear()
        return self.totp.now()

    def decide(self, request, button, code=None, **values):
        url = request.get_absolute_url()
        seen = re.search(r'name="seen" value="(\w+)"', self.client.get(url).text)
        return self.post(
            url, **{button: ""}, seen=seen[1] if seen else "", code=code or self.code(), **values
        )


@pytest.fixture
def people(company):
    return [Person(company.members[role]) for role in (Role.TRADER, Role.APPROVER)]


def states(company):
    return list(company.account.instructions.order_by("id").values_list("state", flat=True))


def test_requesting_and_approving_each_take_a_fresh_code(company, people):
    trader, approver = people
    page = trader.post(
        f"{trader.url('payout_new')}?to={company.recipient.pk}",
        account=company.account.pk,
        amount="250",
        concept="<b>Renta</b>",
    )
    assert "&lt;b&gt;Renta" in page
    request = PayoutRequest.objects.get()
    assert approver.client.get(request.get_absolute_url()).status_code == 404
    for wrong in ("000000", trader.recovery_codes[0]):
        assert "wrong, or has been used" in trader.decide(request, "submit", wrong)
    assert states(company) == []

    trader.decide(request, "submit")
    trader.decide(request, "submit")
    assert "cannot approve" in trader.decide(request, "approve")
    assert "250.00" in approver.client.get(approver.url("attention")).text
    other = company.request(company.wanted("1"))
    used = approver.code()
    approver.decide(other, "approve", used)
    assert "wrong, or has been used" in approver.decide(request, "approve", used)
    assert states(company) == [State.AWAITING_APPROVAL, State.READY]

    approver.decide(request, "approve")

    assert states(company) == [State.READY, State.READY]


def test_someone_without_a_second_factor_cannot_approve(company):
    approver = Person(company.members[Role.APPROVER], has_second_factor=False)

    page = approver.decide(company.request(), "approve", "123456")

    assert "need two-factor authentication" in page
    assert states(company) == [State.AWAITING_APPROVAL]


def test_a_ticked_repeat_is_in_the_total_before_it_can_be_confirmed(company, people):
    trader, _ = people
    company.pay()
    content = f"clabe,amount\n{clabe(1)},100\n{clabe(1)},7\n".encode()
    page = trader.post(
        trader.url("payout_batch"), account=company.account.pk, file=SimpleUploadedFile("a.csv", content)
    )
    assert ("1 row repeats a payment" in page, "107.00 MXN" in page) == (True, False)
    request = PayoutRequest.objects.latest("id")
    repeat = request.payouts.earliest("id").pk

    assert "107.00 MXN" in trader.decide(request, "submit", repeat=repeat)
    assert states(company) == [State.ACCEPTED]
    trader.decide(request, "submit", repeat=repeat, counted=repeat)
    assert states(company).count(State.AWAITING_APPROVAL) == 2


def test_the_ticks_already_counted_take_one_field(company, people):
    """With a field each, a full batch of repeats would pass Django's limit of 1,000."""
    trader, _ = people
    request = company.preview(*map(company.wanted, "1111"))
    ticked = list(request.payouts.order_by("id").values_list("id", flat=True))[1:]
    page = trader.decide(request, "recount", repeat=ticked)
    [counted] = re.findall(r'name="counted" value="(.*?)"', page)

    trader.decide(request, "submit", repeat=ticked, counted=counted)

    assert states(company) == [State.AWAITING_APPROVAL] * 4


def test_the_account_last_paid_from_is_offered_first(company, sim):
    other = connect(company.portfolio, sim.bitso.open_account(name="Otra"), name="Another")
    company.request()

    assert BatchForm(accounts=[other, company.account])["account"].value() == company.account.pk


def test_only_the_unpaid_rows_are_requested_again(company, people):
    trader, _ = people
    company.remote.limit_withdrawals("MXN", "15")
    first, _refused = company.pay(company.wanted("10"), company.wanted("20"))

    trader.post(trader.url("payout_again", first.payout.request_id))

    assert [each.terms.amount for each in PayoutRequest.objects.latest("id").payouts.all()] == [20]


@pytest.mark.parametrize(
    ("rail", "values", "shown"),
    [
        ("card", {"number": "4111 1111 1111 1111", "bank_code": "40012"}, "•••• 1111"),
        (
            "crypto",
            {
                "network": "",
                "other_network": "Kaspa",
                "number": "kaspa:qq",
                "owner": "company",
                "custody": "exchange",
                "vasp_name": "Casa",
            },
            "kaspa",
        ),
        (
            "wire",
            {"number": "12345678", **{f"bank.{n}": "Leeds" for n in ("name", "address", "city", "country")}},
            "Leeds",
        ),
    ],
)
def test_a_recipient_is_saved_and_saving_it_unchanged_does_not_restart_its_wait(
    company, people, rail, values, shown
):
    trader, _ = people
    assert shown in trader.post(f"{trader.url('recipient_add')}?rail={rail}", name="Nuevo", **values)
    saved = company.portfolio.recipients.get(rail=rail)
    url = trader.url("recipient_edit", saved.pk)

    form = trader.client.get(url).context["form"]
    trader.post(url, **{field.name: field.value() or "" for field in form})

    assert company.portfolio.recipients.get(rail=rail).changed_at == saved.changed_at
    assert "already saved" in trader.post(f"{trader.url('recipient_add')}?rail={rail}", name="Otro", **values)


def test_a_change_to_who_approves_is_announced_to_everyone_and_takes_a_code(company, people):
    trader, approver = people
    owner = Person(company.members[Role.OWNER])

    owner.post(owner.url("member_role", trader.member.pk), role=Role.APPROVER)

    assert "owner wants to change the role of trader" in trader.client.get(trader.url("overview")).text
    assert Alert.objects.filter(kind=Alert.Kind.ANNOUNCEMENT).count() == 1
    url = owner.url("proposal", company.portfolio.proposals.get().pk)
    assert "cannot approve" in owner.post(url, code=owner.code())
    assert "is wrong" in approver.post(url, code="1")
    assert "is in force" in approver.post(url, code=approver.code())
    assert company.portfolio.memberships.get(pk=trader.member.pk).role == Role.APPROVER


def test_the_removal_page_says_what_ends_at_once_and_what_waits(company):
    owner = Person(company.members[Role.OWNER], has_second_factor=False)
    trader, approver = (
        owner.client.get(owner.url("member_remove", company.members[role].pk)).text
        for role in (Role.TRADER, Role.APPROVER)
    )

    assert "at once" in trader
    assert "at once" in approver
    assert ["still count among the approvers" in page for page in (trader, approver)] == [False, True]


def test_an_account_that_has_lost_its_host_says_so_and_hides_no_other(company, people, sim, monkeypatch):
    trader, _ = people
    connect(company.portfolio, sim.bittrex.open_account(), "Antigua", "bittrex")
    asked = company.preview()
    monkeypatch.delenv("ARQUEO_BITTREX_URL")
    assert 'value="40012"' in trader.client.get(f"{trader.url('recipient_add')}?rail=card").text

    monkeypatch.setenv("ARQUEO_BITSO_URL", "bitso")
    new = f"{trader.url('payout_new')}?to={company.recipient.pk}"
    assert "ARQUEO_BITSO_URL must start" in trader.post(new, account=company.account.pk, amount="250")
    assert "ARQUEO_BITSO_URL must start" in trader.decide(asked, "submit")


def test_requester_and_approver_are_told_of_a_withdrawal_that_cannot_be_read(company, people, monkeypatch):
    trader, approver = people
    warning = "1 row that may be a withdrawal could not be read"
    assert warning not in trader.client.get(company.preview().get_absolute_url()).text
    company.remote.withdraw("MXN", "100", details={"beneficiary_clabe": clabe(1)})
    spoil_withdrawals_of(100, monkeypatch)

    assert warning in trader.client.get(company.preview().get_absolute_url()).text
    assert warning in approver.client.get(company.request().get_absolute_url()).text


def test_a_request_with_nothing_set_aside_is_shown_without_a_client(company, people, monkeypatch):
    trader, _approver = people
    asked = company.preview()
    monkeypatch.delattr("exchanges.capabilities.protocols.ExchangeProtocol.make_client")

    assert trader.client.get(asked.get_absolute_url()).status_code == 200


def test_the_older_calls_are_explained_only_beside_their_button(company):
    owner = Person(company.members[Role.OWNER])
    assert "older API only if" in owner.client.get(owner.url("policy")).text

    assert "older API" not in owner.post(owner.url("payouts_forbid", company.account.pk))


def test_a_row_that_was_left_out_still_says_why_once_the_batch_is_requested(company, people):
    company.set_policy(per_payout=500)
    request = company.request(*map(company.wanted, ("100", "900", "100")))
    company.set_policy(per_payout=None)

    _, over, repeat = people[1].client.get(request.get_absolute_url()).text.split('id="payout-')[1:]

    assert "over the limit for one payout. (500" in over
    assert "was not ticked as a repeat" in repeat
    company.send(company.approve(request))
    assert company.paid == [(clabe(1), 100)]


def test_switching_between_the_calls_says_which_are_used(company):
    owner = Person(company.members[Role.OWNER], has_second_factor=False)
    url = owner.url("payouts_allow", company.account.pk)

    assert "use the older withdrawal API." in owner.post(url, older_calls="")
    assert "use the current withdrawal API." in owner.post(url)


def test_a_wire_is_offered_in_dollars():
    recipient = Recipient(stored_payee={"rail": "wire", "name": "Acme", "number": "1"})

    assert PayoutForm(recipient=recipient, accounts=[])["asset"].value() == "USD"


def test_a_total_that_lacks_an_unstated_fee_says_so(company, people):
    request = company.preview()
    url, client = request.get_absolute_url(), people[0].client
    assert "Plus any fee" not in client.get(url).text

    request.stored_method |= {"fee": None, "is_fee_deducted": False}
    request.save()

    assert "Plus any fee" in client.get(url).text

    request.payouts.update(stored_terms=request.payouts.get().stored_terms | {"max_fee": "5"})

    assert "At most, with the maximum fee" in client.get(url).text


@pytest.mark.parametrize("payee", [CARD, PHONE], ids=["card", "phone"])
def test_a_card_or_a_phone_is_paid_with_a_concepto_and_a_reference(company, payee):
    typed = {"account": company.account.pk, "amount": "50", "concept": "Viáticos", "reference": "77"}
    form = PayoutForm(typed, recipient=company.save(payee), accounts=[company.account])
    assert form.is_valid()

    [instruction] = company.pay(form.payout_input)

    withdrawal = company.follow(instruction).movement
    assert (withdrawal.concept, withdrawal.reference) == ("Viáticos", "77")


def test_a_wire_shows_each_bank_and_its_fee_and_its_withdrawal_is_found_by_name(sim, portfolio, unhurried):
    remote = open_remote(sim, "bitfinex")
    remote.fund("USD", "50000")
    company = Company(sim, portfolio, remote, "bitfinex")
    [instruction] = company.pay(company.wanted("12500", company.save(WIRE)), asset="USD")
    remote.complete_withdrawal(remote.withdrawals_accepted[0].id)
    payout, reader = company.follow(instruction), Person(company.requester)

    shown = " ".join(
        strip_tags(reader.client.get(payout.get_absolute_url()).text).replace("&nbsp;", " ").split()
    )

    assert "Bank: Example Bank, 1 High St, Leeds, GB SWIFT EXAMGB2L" in shown
    assert "Intermediary bank: Go-Between Bank SWIFT GOBEUS33 Account 000123" in shown
    assert "Fee 60.00 USD" in shown
    assert WIRE.name in reader.client.get(reader.url("withdrawals"), {"q": "fletes"}).text


def test_a_preview_leads_back_to_what_was_typed_for_its_requester_only(company, people):
    trader, owner = people[0], Person(company.members[Role.OWNER])
    typed = {"amount": "250.5", "concept": "Renta", "reference": "123", "invoice": "F-9"}
    url = f"{trader.url('payout_new')}?to={company.recipient.pk}"
    preview = trader.post(url, account=company.account.pk, **typed)
    back = re.search(r'href="([^"]+)">Go back and edit', preview)[1].replace("&amp;", "&")

    form = trader.client.get(back).context["form"]

    assert {name: form[name].value() for name in typed} == typed
    assert owner.client.get(back).context["form"]["amount"].value() is None
