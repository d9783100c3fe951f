"""Answers, rules and undoing. Each figure can be checked on paper."""

from datetime import UTC, datetime

import pytest
from django.urls import reverse

from portfolio.books.labels.labelling import label_entries, label_entry, label_of
from portfolio.books.own_transfers import matching
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.core.access.portfolios import create_portfolio
from portfolio.core.errors import Refusal
from portfolio.models import Entry, EntryLabel, OwnTransfer, Role
from portfolio.reporting.checklist import views
from portfolio.reporting.gains import stored
from tests.support.checklist import gain, items, lines, settle, undo
from tests.support.gains import book, entry_of, pieces, row
from tests.support.ledgers import from_a_file, ledger_row, manual, movement
from tests.support.people import signed_in


def noon(day):
    return datetime(2023, 1, day, 18, tzinfo=UTC)


def by_time(portfolio):
    return sorted(items(portfolio), key=lambda item: item.time)


@pytest.mark.parametrize(
    ("method", "cost", "acquired"),
    [
        ("fifo", 25 + 250 + 50, ["2019-05-05", "2020-06-01", "2021-01-10"]),
        ("lifo", 200 + 100 + 125, ["2021-02-10", "2021-01-10", "2020-06-01"]),
        ("hifo", 200 + 250 + 50, ["2021-02-10", "2020-06-01", "2021-01-10"]),
        ("average", 2 * 200, ["2019-05-05", "2020-06-01", "2021-01-10"]),
    ],
)
def test_a_purchase_elsewhere_a_gift_a_theft_and_an_own_wallet(portfolio, method, cost, acquired):
    book(
        row("2021-01-01", received="500 MXN"),
        row("2021-01-10", "100 MXN", "1 BTC"),
        row("2021-02-10", "400 MXN", "1 BTC"),
        row("2021-03-10", received="1 BTC"),
        row("2021-04-10", received="1 BTC"),
        row("2021-05-10", sent="0.5 BTC"),
        row("2021-06-10", sent="1 BTC"),
        row("2026-01-10", "2 BTC", "2000 MXN"),
    )
    bought, gift, stolen, kept = by_time(portfolio)

    settle(portfolio, [bought], "traded", "250", "2020-06-01")
    settle(portfolio, [gift], "gift", "50", "2019-05-05")
    settle(portfolio, [stolen], "lost")
    settle(portfolio, [kept], "own_wallet")

    assert lines(portfolio) == []
    assert gain(portfolio, method=method) == 2000 - cost
    assert [str(piece.acquired.date()) for piece in pieces(portfolio, method)] == acquired
    assert stored.gains_of(portfolio, method, "MXN").summary.positions["BTC"].quantity == 1.5


@pytest.mark.parametrize(
    ("answer", "value", "acquired", "problem"),
    [
        ("lost", None, None, "does not fit 1 of"),
        ("gift", None, "2020-01-01", "Enter the total cost"),
        ("traded", "5", "2023-01-11", "between 2009 and the day"),
        ("income", "5", "2020-01-01", "have a date of purchase"),
        ("accept", "5", None, "would drop what you typed"),
    ],
)
def test_an_answer_that_makes_no_sense_saves_nothing(portfolio, answer, value, acquired, problem):
    book(row("2023-01-10", received="1 BTC"))

    with pytest.raises(Refusal, match=problem):
        settle(portfolio, items(portfolio), answer, value, acquired)
    assert not EntryLabel.objects.exists()
    assert not portfolio.checklist_decisions.exists()


def test_a_rule_labels_other_and_later_movements_but_never_over_a_person(portfolio):
    account = manual(portfolio)

    def send(day, address="0xAbC", direction="withdrawal", **details):
        from_a_file(account, movement(direction, "ETH", day, noon(day), address=address, **details))

    def labels():
        matching.match_transfers(portfolio)
        return [getattr(label_of(entry), "name", "") for entry in Entry.objects.order_by("time")]

    for day in (1, 2, 3):
        send(day)
    label_entry(entry=Entry.objects.get(time=noon(2)), name="gift", actor=COMMAND_LINE)
    first = next(item for item in by_time(portfolio) if item.events)
    decision = settle(portfolio, [first], "own_wallet", remember="address")
    send(4, "0xabc")
    send(5, "0xdef")
    send(6, direction="funding")
    send(7, tag="77")
    assert labels() == ["own_wallet", "gift", "own_wallet", "own_wallet", "", "", ""]

    label_entry(entry=Entry.objects.get(time=noon(3)), name="lost", actor=COMMAND_LINE)
    label_entry(entry=Entry.objects.get(time=noon(4)), name="", actor=COMMAND_LINE)
    send(8)
    assert labels() == ["own_wallet", "gift", "lost", "", "", "", "", "own_wallet"]

    undo(decision)
    assert labels() == ["", "gift", "lost", "", "", "", "", ""]
    assert not portfolio.label_rules.exists()


def test_a_description_is_remembered_for_its_own_account(portfolio):
    one, other = manual(portfolio, "One"), manual(portfolio, "Other")
    from_a_file(one, ledger_row("other", noon(1), ("ETH", "1"), words="Launchpool"))
    with pytest.raises(Refusal, match="has an address"):
        settle(portfolio, items(portfolio), "income", remember="address")
    settle(portfolio, items(portfolio), "income", remember="description")

    for account in (one, other):
        from_a_file(account, ledger_row("other", noon(2), ("SOL", "1"), words="Launchpool"))

    assert [item.account_id for item in items(portfolio, "unlabelled")] == [other.pk]


@pytest.mark.parametrize(("answer", "left"), [("confirm", []), ("break", ["unlabelled"] * 4)])
def test_proposed_transfers_are_decided_together_and_proposed_again_after_an_undo(portfolio, answer, left):
    book(
        row("2023-01-01", received="3 BTC", label="staking"),
        *(row(f"2023-0{n}-10", sent="1 BTC") for n in (2, 3)),
    )
    book(*(row(f"2023-0{n}-10", received="1 BTC") for n in (2, 3)), account="B")

    decision = settle(portfolio, items(portfolio, "transfer"), answer)
    assert [item.kind for item in items(portfolio) if item.kind != "missing_price"] == left

    undo(decision)
    assert len(items(portfolio, "transfer")) == 2
    assert set(OwnTransfer.objects.values_list("state", flat=True)) == {"proposed"}


def test_while_a_worker_catches_up_a_settled_item_is_gone_and_a_stale_one_is_refused(portfolio, monkeypatch):
    book(*(row(f"2023-01-1{day}", received="1 BTC") for day in range(3)))
    first, second, third = by_time(portfolio)
    monkeypatch.setattr(matching, "MAX_ENTRIES_INLINE", 0)
    monkeypatch.setattr(stored, "queue", lambda task: None)

    settle(portfolio, [first], "income")
    label_entry(entry=entry_of("funding", index=1), name="gift", actor=COMMAND_LINE)

    assert by_time(portfolio) == [second, third]
    with pytest.raises(Refusal, match="has changed"):
        settle(portfolio, [second, third], "income")
    assert label_of(entry_of("funding", index=1)).name == "gift"


def test_labelling_many_entries_skips_those_that_cannot_take_the_label(portfolio):
    book(
        row("2023-01-10", received="2 BTC"),
        row("2023-01-11", "1 BTC", "5 MXN"),
        row("2023-01-12", sent="1 BTC"),
    )

    assert label_entries(
        portfolio=portfolio, entries=Entry.objects.all(), name="lost", actor=COMMAND_LINE
    ) == (1, 2)
    assert label_of(entry_of("withdrawal")).name == "lost"


def test_the_page_settles_every_page_at_once_and_keeps_what_was_typed(portfolio, owner, monkeypatch):
    monkeypatch.setattr(views, "PAGE_SIZE", 2)
    book(*(row(f"2023-01-1{day}", received="1 BTC") for day in range(4)))
    url, key = reverse("checklist", args=[portfolio.pk]), items(portfolio)[0].key
    only, viewer = f"{url}?kind=unlabelled", signed_in(portfolio, Role.VIEWER)

    assert viewer.post(url, {"item": key, "answer": "gift"}).status_code == 403
    assert 'name="item"' not in viewer.get(url).text
    assert owner.get(url, {"kind": "other"}).status_code == 400
    shown = owner.post(url, {"item": key, "answer": "traded", f"{key}-value": "1,500"}).text
    assert "without commas" in shown
    assert 'value="1,500"' in shown
    assert "has changed" in owner.post(url, {"item": "a\0b", "answer": "gift"}).text
    assert "Tick all 4" in owner.get(only).text
    assert "has changed" in owner.post(only, {"everything": 3, "answer": "gift"}).text

    assert "4 items are settled" in owner.post(only, {"everything": 4, "answer": "gift"}, follow=True).text
    assert EntryLabel.objects.filter(name="gift").count() == 4

    decision = {"decision": portfolio.checklist_decisions.get().pk}
    other = create_portfolio(name="Other", owner=None, actor=COMMAND_LINE)
    assert (
        signed_in(other, Role.OWNER, username="other")
        .post(reverse("checklist_undo", args=[other.pk]), decision)
        .status_code
        == 404
    )
    owner.post(reverse("checklist_undo", args=[portfolio.pk]), decision)
    assert not EntryLabel.objects.exists()
