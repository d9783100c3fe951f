from decimal import Decimal

import pytest
from django.urls import reverse

from exchanges import records
from portfolio.books.labels.labelling import label_entry, label_of
from portfolio.books.ledger.ingest import ingest
from portfolio.books.own_transfers import decisions
from portfolio.books.own_transfers.decisions import break_transfer, confirm_transfer
from portfolio.books.own_transfers.matching import match_transfers
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.core.errors import Refusal
from portfolio.models import Entry, OwnTransfer, Role
from tests.support.gains import book, entry_of, figures, price, row
from tests.support.people import signed_in


def matches(portfolio):
    match_transfers(portfolio)
    found = portfolio.own_transfers.filter(is_active=True).order_by("time")
    return [f"{each.state} {each.sent:f} > {each.received:f}" for each in found]


@pytest.fixture
def moved(portfolio):
    book(row("2023-01-10", "1000 MXN", "2 BTC"), row("2023-02-10", sent="1 BTC"))
    book(row("2023-02-11", received="0.99 BTC"), row("2023-03-10", "0.5 BTC", "400 MXN"), account="B")
    price(portfolio, "2023-02-10,BTC,MXN,600")


def test_a_hash_proves_a_transfer_and_amount_and_time_only_propose_one(portfolio):
    book(
        row("2023-01-01", sent="1 BTC", tx="0xAB12"),
        row("2023-01-02", sent="2 BTC", tx="ab12"),
        row("2023-03-01", sent="3 BTC", fee="0.5 BTC"),
        row("2023-04-01", sent="4 BTC"),
        row("2023-05-01", sent="5 BTC", tx="aa"),
        row("2023-06-01", sent="6 BTC"),
        row("2023-06-01", received="6 BTC"),
        row("2023-07-01", sent="7 BTC"),
        row("2023-08-01", sent="800 MXN"),
        separate_rows=True,
    )
    book(
        row("2023-01-20", received="0.99 BTC", tx="ab12"),
        row("2023-01-20", received="2 BTC", tx="AB12"),
        row("2023-03-01T18:01:00Z", received="2.99 BTC"),
        row("2023-03-02", received="2.5 BTC"),
        row("2023-04-05", received="4 BTC"),
        row("2023-05-01", received="5 BTC", tx="bb"),
        row("2023-07-01", received="6.5 BTC"),
        row("2023-07-01", received="7 ETH"),
        row("2023-08-01", received="799 MXN"),
        account="B",
        separate_rows=True,
    )

    assert matches(portfolio) == ["matched 1 > 0.99", "matched 2 > 2", "proposed 3 > 2.5"]


def test_a_transfer_keeps_its_lots_until_it_is_broken(portfolio, moved):
    as_transfer = ["0.01 BTC: 6 - 5 - 0 = 1", "0.5 BTC: 400 - 250 - 0 = 150"]
    assert figures(portfolio, "lifo") == as_transfer

    break_transfer(transfer=OwnTransfer.objects.get(), actor=COMMAND_LINE)
    assert figures(portfolio, "lifo") == [
        "1 BTC: ? - 500 - 0 = unlabelled",
        "0.5 BTC: 400 - ? - 0 = unknown_cost",
    ]

    confirm_transfer(one=entry_of("funding", "B"), other=entry_of("withdrawal"), actor=COMMAND_LINE)
    assert figures(portfolio, "lifo") == as_transfer
    assert matches(portfolio) == ["confirmed 1 > 0.99"]
    with pytest.raises(Refusal, match="Unmatch the transfer"):
        label_entry(entry=entry_of("withdrawal"), name="gift", actor=COMMAND_LINE)
    with pytest.raises(Refusal, match="A transfer is"):
        confirm_transfer(one=entry_of("trade"), other=entry_of("withdrawal"), actor=COMMAND_LINE)


def test_movements_that_are_matched_already_do_not_crowd_out_a_candidate(portfolio):
    days = [f"2023-01-1{n}" for n in range(6)]
    book(row("2023-01-01", sent="1 BTC"), *(row(day, sent="1 BTC") for day in days))
    book(row("2023-01-02", received="0.9 BTC"), *(row(day, received="1 BTC") for day in days), account="B")
    assert len(matches(portfolio)) == 6

    first = entry_of("withdrawal")
    assert decisions.candidates_for(first, decisions.end_of(first)) == [entry_of("funding", "B")]


def test_what_a_person_said_follows_an_event_that_a_better_source_renames(portfolio, moved):
    book(row("2023-06-01", sent="0.25 BTC"))
    confirm_transfer(one=entry_of("funding", "B"), other=entry_of("withdrawal"), actor=COMMAND_LINE)
    label_entry(entry=entry_of("withdrawal", index=1), name="gift", actor=COMMAND_LINE)
    before = list(Entry.objects.filter(kind="withdrawal").order_by("time"))

    for number, (entry, amount) in enumerate(zip(before, ("1", "0.25"), strict=True)):
        movement = records.Movement(
            id=f"w{number}",
            direction=records.Direction.WITHDRAWAL,
            time=entry.time,
            asset="BTC",
            amount=Decimal(amount),
            status=records.MovementStatus.COMPLETE,
            raw_status="complete",
        )
        ingest(entry.account, "withdrawals", [records.Row(key=movement.id, raw="{}", record=movement)])

    after = list(Entry.objects.filter(kind="withdrawal").order_by("time"))
    assert len(after) == 2
    assert {each.event for each in after}.isdisjoint(each.event for each in before)
    assert matches(portfolio) == ["confirmed 1 > 0.99"]
    assert label_of(after[1]).name == "gift"


def test_a_person_reviews_breaks_and_labels_on_the_pages_and_a_viewer_only_looks(portfolio, moved, owner):
    def url(name, *arguments):
        return reverse(name, args=[portfolio.pk, *arguments])

    withdrawal, viewer = entry_of("withdrawal"), signed_in(portfolio, Role.VIEWER)
    assert "A transfer from A to B?" in owner.get(url("checklist")).text
    assert "Nothing to label" in owner.get(url("labels")).text

    owner.post(url("own_transfer_decide"), {"undo": OwnTransfer.objects.get().pk})
    assert "1 disposal is left out: it is a withdrawal with no label" in owner.get(url("gains")).text
    assert url("label", withdrawal.pk) in owner.get(url("labels")).text
    assert viewer.post(url("label", withdrawal.pk), {"name": "gift"}).status_code == 403
    assert "without commas" in owner.post(url("label", withdrawal.pk), {"value": "1,500"}).text

    owner.post(url("label", withdrawal.pk), {"name": "payment", "value": "777"})
    assert "+MX$427.00" in (page := viewer.get(url("gains")).text)
    assert ">10 Feb 2023<" in page
    assert 'only-phone">1 left out' in viewer.get(url("gains"), {"method": "lifo"}).text
    assert "MX$777.00" in viewer.get(withdrawal.get_absolute_url()).text
    assert "MX$777.00" in viewer.get(url("labels"), {"labelled": 1}).text
    assert owner.get(url("gains"), {"year": "last"}).status_code == 400


def test_one_label_can_go_to_all_the_unlabelled_entries_like_it(portfolio):
    book(*(row(f"2023-01-1{n}", received=f"{n} ETH") for n in range(1, 5)), row("2023-02-01", sent="1 ETH"))
    book(row("2023-03-01", received="9 ETH"), account="B")
    label_entry(entry=entry_of("funding", index=3), name="gift", actor=COMMAND_LINE)

    label_entry(
        entry=entry_of("funding"), name="income", value=Decimal(5), and_alike=True, actor=COMMAND_LINE
    )

    labels = [label_of(entry) for entry in Entry.objects.order_by("time")]
    assert [each and (each.name, each.value) for each in labels] == [
        *(("income", 5), ("income", None), ("income", None), ("gift", None), None, None)
    ]
