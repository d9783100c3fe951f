from datetime import UTC, date, datetime
from decimal import Decimal

import pytest
from django.db import transaction
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from exchanges.records import (
    BalanceChange,
    Direction,
    EventKind,
    EventReference,
    LedgerRow,
    Movement,
    MovementStatus,
    Row,
)
from portfolio.books.ledger.composition import compose
from portfolio.books.ledger.coverage import Coverage
from portfolio.books.ledger.ingest import ingest
from portfolio.books.ledger.observations import Observation
from portfolio.books.ledger.removal import remove_batch
from portfolio.books.ledger.totals import rebuild_totals
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.dashboard.portfolios.changing import change_portfolio
from portfolio.models import Account
from tests.support.books import booked, books_of, in_threads, rollups_of

NIGHT = datetime(2025, 1, 1, 3, tzinfo=UTC)


def withdrawal(status="complete", wid="w"):
    return Movement(
        id=wid,
        direction=Direction.WITHDRAWAL,
        time=NIGHT,
        asset="BTC",
        amount=Decimal(10),
        status=MovementStatus(status),
        raw_status=status,
    )


def ledger(kind, amount, wid="w"):
    return LedgerRow(
        id=f"{wid}{kind}{amount}",
        time=NIGHT,
        kind=EventKind(kind),
        raw_kind=kind,
        changes=(BalanceChange("BTC", Decimal(amount)),),
        refers_to=EventReference(EventKind.WITHDRAWAL, wid),
    )


def take_in(account, *records):
    for record in records:
        ingest(account, type(record).__name__, [Row(key=record.id, raw="{}", record=record)])


@pytest.mark.parametrize(
    ("status", "rows", "principal", "fee"),
    [
        ("complete", [], -10, 0),
        ("complete", [("fee", -1)], -9, -1),
        ("complete", [("withdrawal", -9)], -9, -1),
        ("complete", [("withdrawal", -9), ("fee", -1)], -9, -1),
        ("complete", [("withdrawal", -10), ("fee", -1)], -10, -1),
        ("complete", [("withdrawal", -9), ("fee", -1), ("withdrawal", 9), ("fee", 1)], 0, 0),
        ("complete", [("withdrawal", -10), ("withdrawal", -9000)], -10, 0),
        ("complete", [("withdrawal", -9), ("withdrawal", -2)], -10, 0),
        ("complete", [("withdrawal", -9), ("fee", -1), ("withdrawal", -9000), ("fee", -2)], -10, 0),
        ("complete", [("withdrawal", -9000)], -10, 0),
        ("complete", [("withdrawal", -1)], -10, 0),
        ("pending", [], 0, 0),
        ("pending", [("withdrawal", -9), ("fee", -1)], -9, -1),
        ("other", [], 0, 0),
        ("failed", [], 0, 0),
        ("failed", [("fee", -1)], 0, -1),
        ("failed", [("withdrawal", -9), ("fee", -1)], 0, 0),
        ("failed", [("withdrawal", -9), ("fee", -1), ("withdrawal", 9)], 0, -1),
    ],
)
def test_a_withdrawal_of_ten_is_booked_as_far_as_it_moved_the_balance(status, rows, principal, fee):
    postings = compose(
        [*map(Observation, [withdrawal(status), *(ledger(*row) for row in rows)])], Coverage()
    ).postings

    assert sum(posting.amount for posting in postings if not posting.is_fee) == principal
    assert sum(posting.amount for posting in postings if posting.is_fee) == fee


reports = st.one_of(
    st.builds(withdrawal, st.sampled_from([*MovementStatus]), st.sampled_from("ab")),
    st.builds(
        ledger, st.sampled_from(["withdrawal", "fee"]), st.sampled_from([-9, -1, 9]), st.sampled_from("ab")
    ),
)


@settings(max_examples=30, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(history=st.lists(reports, max_size=10), data=st.data())
@pytest.mark.exhaustive
def test_the_books_depend_only_on_what_each_source_said_last(portfolio, history, data):
    with transaction.atomic():
        winding, direct = (portfolio.accounts.create(name=name) for name in ("winding", "direct"))
        take_in(winding, *history)
        take_in(direct, *data.draw(st.permutations(list({record.id: record for record in history}.values()))))
        rebuild_totals(direct)

        assert books_of(winding) == books_of(direct)
        transaction.set_rollback(True)


def test_a_day_is_the_portfolios_day(portfolio):
    account = portfolio.accounts.create(name="Books")
    take_in(account, withdrawal(), ledger("fee", -1))
    assert rollups_of(account) == [(date(2024, 12, 31), "exchange", "BTC", "withdrawal", 0, -9, -1)]

    change_portfolio(
        portfolio=portfolio,
        name="Main",
        kind="personal",
        currency="MXN",
        time_zone="Asia/Tokyo",
        actor=COMMAND_LINE,
    )

    assert rollups_of(account) == [(date(2025, 1, 1), "exchange", "BTC", "withdrawal", 0, -9, -1)]


@pytest.mark.django_db(transaction=True)
def test_writers_that_race_lose_no_part_of_a_total(portfolio):
    account = portfolio.accounts.create(name="Books")

    def write(worker):
        own = Account.objects.get(pk=account.pk)
        take_in(
            own, *(withdrawal(wid=name) for index in range(5) for name in (f"{worker}-{index}", "shared"))
        )

    in_threads(6, write)

    assert booked(account) == {"BTC": -310}


def test_removing_a_source_keeps_what_another_also_reported(portfolio):
    account = portfolio.accounts.create(name="Books")
    take_in(account, withdrawal(wid="both"))
    rows = [Row(key=wid, raw="{}", record=withdrawal(wid=wid)) for wid in ("both", "only")]
    ingest(account, "import:1", rows)

    assert remove_batch(account, "import:1") == 2

    assert booked(account) == {"BTC": -10}
    assert [movement.external_id for movement in account.movement_set.all()] == ["both"]
