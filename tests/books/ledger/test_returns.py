"""A SPEI that a bank sends back, from Bitso's own rows."""

import json
import random
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from itertools import permutations

import pytest
from django.utils import timezone

from exchanges.adapters.bitso.history_parsers import (
    read_funding,
    read_ledger_row,
    read_trade,
    read_withdrawal,
)
from portfolio.books.ledger.ingest import ingest
from portfolio.books.ledger.reconcile import reconcile
from portfolio.books.ledger.removal import remove_batch
from portfolio.books.ledger.returns import unlinked_returns
from portfolio.models import Entry, Movement, Role
from portfolio.reporting.performance.history import ValueHistory
from portfolio.reporting.statements.monthly import SPEI, Statement
from tests.support.books import booked, exported
from tests.support.inbox import attention_count
from tests.support.ledgers import from_a_file, manual, movement
from tests.support.people import signed_in

SENT, BACK = datetime(2025, 3, 28, 18, tzinfo=UTC), datetime(2025, 4, 2, 18, tzinfo=UTC)
CLOSED = "Cuenta cancelada / Account closed"


def row(amount, time, status="complete", currency="mxn", details=None, **others):
    values = {"amount": amount, "created_at": time.isoformat(), "status": status, "currency": currency}
    return json.dumps(values | {"method": "praxis", "details": details or {}} | others)


def withdrawal(account, wid="w1", amount="900", status="complete", key="KEY1", **details):
    raw = row(amount, SENT, status, wid=wid, details={"clave_de_rastreo": key, **details})
    ingest(account, "bitso:withdrawals", [read_withdrawal(raw)], are_movements=True)


def funding(account, fid="r1", amount="900", time=BACK, status="complete", currency="mxn", **details):
    details = {"deposit_type": "FAIL_WITHDRAWAL_COMPENSATION", "concepto": CLOSED} | details
    raw = row(amount, time, status, currency, details, fid=fid)
    ingest(account, "bitso:fundings", [read_funding(raw)], are_movements=True)


def ledger(account, eid, operation, amount, time, **details):
    updates = [{"currency": "mxn", "amount": amount}]
    raw = row(amount, time, eid=eid, operation=operation, balance_updates=updates, details=details)
    ingest(account, "bitso:ledger", [read_ledger_row(raw)])


def moved(account, external_id):
    return Movement.objects.get(account=account, external_id=external_id)


def entries(account):
    found = Entry.objects.filter(account=account, time__gte=SENT).order_by("time")
    return [(each.kind, each.time, sum(leg.amount for leg in each.legs.all())) for each in found]


@pytest.fixture
def funded(portfolio):
    return funded_account(portfolio, "Bitso")


def funded_account(portfolio, name):
    account = manual(portfolio, name)
    funding(account, "f0", "5000", SENT - timedelta(days=1), deposit_type="third_party", clave_rastreo="K0")
    return account


NAMES = [
    {"origin_wid": "w1"},
    {"clave_rastreo_origen": "KEY1", "clave_rastreo": "X"},
    {"clave_rastreo": "KEY1"},
]


@pytest.mark.parametrize("seed", range(30))
def test_the_money_comes_back_once_in_any_order_and_from_any_source(funded, seed):
    chance, files = random.Random(seed), []
    statuses = chance.choice([["complete"], ["failed"], ["pending", "complete", "failed"], ["pending"]])
    kind = chance.choice(["FAIL_WITHDRAWAL_COMPENSATION", "REFUND_CREDITED_WITHDRAWAL"])
    name = chance.choice(NAMES)
    steps = [lambda: withdrawal(funded, status=statuses.pop(0)) for _ in statuses]
    steps.append(lambda: funding(funded, deposit_type=kind, **name))
    steps += chance.sample(
        [
            lambda: files.append(from_a_file(funded, movement("withdrawal", "MXN", "900", SENT))),
            lambda: files.append(from_a_file(funded, movement("funding", "MXN", "900", BACK))),
            lambda: ledger(funded, "e1", "withdrawal", "-900", SENT, wid="w1"),
            lambda: ledger(funded, "e2", "withdrawal", "900", BACK, wid="w1"),
            lambda: ledger(funded, "e3", "funding", "900", BACK, fid="r1"),
            lambda: funding(funded, deposit_type=kind, **name),
        ],
        chance.randint(0, 6),
    )
    chance.shuffle(steps)

    for step in steps:
        step()

    for source in [None, *files]:
        while source and remove_batch(funded, source):
            pass
        assert booked(funded) == {"MXN": 5000}
        assert entries(funded) == [("withdrawal", SENT, -900), ("return", BACK, 900)]
        returned = moved(funded, "w1")
        assert (returned.status, returned.reason, returned.returned_at) == ("failed", CLOSED, BACK)


@pytest.mark.parametrize("order", sorted(set(permutations([0, 0, 1, 2]))))
def test_a_file_that_dates_a_returned_withdrawal_minutes_later_does_not_add_it_again(funded, order):
    statuses, late = ["complete", "failed"], timedelta(minutes=3)
    rows = movement("withdrawal", "MXN", "900", SENT + late), movement("funding", "MXN", "900", BACK + late)
    steps = [
        lambda: withdrawal(funded, status=statuses.pop(0)),
        lambda: funding(funded, origin_wid="w1"),
        lambda: from_a_file(funded, *rows),
    ]

    for index in order:
        steps[index]()

    assert entries(funded) == [("withdrawal", SENT, -900), ("return", BACK, 900)]
    assert booked(funded) == {"MXN": 5000}


def test_a_return_that_an_owner_links_also_takes_in_the_files_withdrawal(portfolio, funded, owner):
    withdrawal(funded, status="failed")
    from_a_file(funded, movement("withdrawal", "MXN", "900", SENT + timedelta(minutes=3)))
    funding(funded)

    path = f"/p/{portfolio.pk}/attention/returns/{moved(funded, 'r1').pk}/"
    owner.post(path, {"withdrawal": moved(funded, "w1").pk})

    assert entries(funded) == [("withdrawal", SENT, -900), ("return", BACK, 900)]


@pytest.mark.parametrize(
    "details",
    [
        {"origin_wid": "w1", "amount": "899"},
        {"origin_wid": "w1", "currency": "usd"},
        {"origin_wid": "w3", "clave_rastreo": "KEY1"},
        {"clave_rastreo": "TWICE"},
        {"clave_rastreo": "OF ANOTHER ACCOUNT"},
        {},
    ],
)
def test_a_return_that_names_no_one_withdrawal_of_its_amount_goes_to_a_person(portfolio, funded, details):
    withdrawal(funded)
    for wid, amount in (("w3", "30"), ("w4", "900"), ("w5", "900")):
        withdrawal(funded, wid, amount, key="TWICE")
    withdrawal(funded_account(portfolio, "Other"), "w6", key="OF ANOTHER ACCOUNT")

    funding(funded, **details)

    assert not Movement.objects.filter(status="failed").exists()
    assert list(unlinked_returns(portfolio)) == [moved(funded, "r1")]


def test_a_deposit_cannot_pass_for_a_return_and_a_second_return_is_not_linked(portfolio, funded):
    withdrawal(funded)
    funding(funded, "f1", deposit_type="third_party", origin_wid="w1", clave_rastreo="KEY1")
    funding(funded, "r1", status="pending", origin_wid="w1")
    assert (moved(funded, "w1").status, attention_count(portfolio)) == ("complete", 0)

    funding(funded, "r2", time=BACK + timedelta(hours=1), origin_wid="w1")
    funding(funded, "r1", origin_wid="w1")
    assert (moved(funded, "w1").returned_at, list(unlinked_returns(portfolio))) == (
        BACK,
        [moved(funded, "r2")],
    )

    for fid in ("r1", "r2"):
        funding(funded, fid, status="failed", origin_wid="w1")
    assert (moved(funded, "w1").status, booked(funded)) == ("complete", {"MXN": 5000})


def test_an_owner_links_a_return_or_counts_it_as_a_deposit_and_can_take_either_back(portfolio, funded, owner):
    withdrawal(funded, status="failed")
    funding(funded, amount="880")
    sent, back = moved(funded, "w1"), moved(funded, "r1")
    path = f"/p/{portfolio.pk}/attention/returns/{back.pk}/"
    assert "Which withdrawal was it?" in owner.get(f"/p/{portfolio.pk}/attention/").text
    assert signed_in(portfolio, Role.TRADER).post(path, {"withdrawal": sent.pk}).status_code == 403

    owner.post(path, {"withdrawal": sent.pk})
    funding(funded, amount="880", operation_date="20250402")
    assert (booked(funded), moved(funded, "w1").returned_at) == ({"MXN": 4980}, BACK)
    assert "already been settled" in owner.post(path, {"deposit": ""}, follow=True).text

    owner.post(path, {"undo": ""})
    assert (booked(funded), attention_count(portfolio)) == ({"MXN": 5880}, 1)
    owner.post(path, {"deposit": ""})
    assert (entries(funded), attention_count(portfolio)) == ([("funding", BACK, 880)], 0)
    owner.post(path, {"undo": ""})
    assert (entries(funded), attention_count(portfolio)) == ([("return", BACK, 880)], 1)


@pytest.mark.parametrize("lost", [0, 7])
def test_a_balance_that_moves_during_a_sync_does_not_show_a_failed_withdrawal_to_be_back(funded, lost):
    def sync(before, after, now):
        before, after = ({("exchange", "MXN"): Decimal(total - lost)} for total in (before, after))
        reconcile(funded, before=before, after=after, may_lack_rows=False, now=now)
        return moved(funded, "w1").is_awaiting_refund

    withdrawal(funded)
    for hours in (2, 1):
        sync(4100, 4100, timezone.now() - timedelta(hours=hours))
    withdrawal(funded, status="failed")

    assert sync(4100, 4150, timezone.now())
    assert not sync(5000, 5000, timezone.now())


def test_a_pending_withdrawal_of_the_same_amount_does_not_show_a_failed_one_to_be_back(funded):
    withdrawal(funded)
    withdrawal(funded, status="failed")
    withdrawal(funded, "w2", status="pending", key="KEY2")

    for total, is_away in ((4100, True), (5000, False)):
        totals = {("exchange", "MXN"): Decimal(total)}
        reconcile(funded, before=totals, after=totals, may_lack_rows=False, now=timezone.now())
        assert moved(funded, "w1").is_awaiting_refund is is_away


def test_a_pending_withdrawal_of_another_amount_does_not_hold_up_a_refund(funded):
    withdrawal(funded, status="failed")
    withdrawal(funded, "w2", "2000", status="pending", key="KEY2")
    Movement.objects.filter(external_id="w1").update(refund_due_since=SENT)

    for total, is_away in ((2100, True), (3000, False)):
        totals = {("exchange", "MXN"): Decimal(total)}
        reconcile(funded, before=totals, after=totals, may_lack_rows=False, now=timezone.now())
        assert moved(funded, "w1").is_awaiting_refund is is_away


def test_a_return_is_nobodys_deposit_and_leaves_the_month_before_as_it_was(portfolio, funded):
    withdrawal(funded, beneficiary_name="Fletes SA")
    funding(funded, origin_wid="w1", clave_rastreo="KEY1", sender_name="Banco")
    withdrawal(funded, status="failed", beneficiary_name="Fletes SA")

    march, april = (Statement([funded], time.date().replace(day=1), portfolio.zone) for time in (SENT, BACK))
    assert [each.summaries()[0].closing for each in (march, april)] == [4100, 5000]
    assert [(flow.kind, flow.inflow) for flow in april.summaries()[0].flows] == [("return", 900)]
    assert (april.movements().filter(SPEI).count(), april.counterparties(), march.counterparties()) == (
        0,
        [],
        [],
    )
    assert [day.flow for day in ValueHistory(portfolio, "MXN").days() if day.flow] == [5000]
    rows = {each["external_id"]: each for each in exported(funded, "movements")}
    assert (rows["w1"]["status"], rows["w1"]["reason"], rows["r1"]["is_return"]) == ("failed", CLOSED, "true")


@pytest.mark.parametrize(
    ("details", "amount", "fee"),
    [
        ({"fee": "0.0002", "amount_to_send": "0.5"}, "0.5", "0.0002"),
        ({"fee": "0.0002"}, "0.5", "0.0002"),
        ({"amount_to_send": "0.5"}, "0.5", "0.0002"),
        ({"fee": "0", "amount_to_send": "0.5002"}, "0.5002", "0"),
        ({"fee": "0.1", "amount_to_send": "0.5"}, "0.5002", None),
        ({"fee": "free"}, "0.5002", None),
        ({"fee": "7"}, "0.5002", None),
        ({}, "0.5002", None),
    ],
)
def test_a_withdrawals_fee_comes_from_its_details_and_out_of_its_amount(portfolio, details, amount, fee):
    account = manual(portfolio)
    from_a_file(account, movement("withdrawal", "BTC", "0.5002", SENT))

    raw = row("0.5002", SENT, currency="btc", details=details, wid="w")
    ingest(account, "bitso:withdrawals", [read_withdrawal(raw)])

    assert (moved(account, "w").amount, moved(account, "w").fee) == (Decimal(amount), fee and Decimal(fee))
    assert booked(account) == {"BTC": Decimal("-0.5002")}


def test_a_deposit_keeps_who_paid_and_where_and_dollars_say_what_they_travel_as():
    details = {"receive_clabe": "710969000000000017", "sender_rfc_curp": "AAA010101AAA"}
    paid = read_funding(row("5", SENT, details=details, fid="f", asset="mxn")).record.details
    dollars = read_funding(row("5", SENT, currency="usd", fid="f", asset="usdc")).record

    assert (paid.receiving_account, paid.counterparty_tax_id, paid.network_asset) == (*details.values(), "")
    assert (dollars.asset, dollars.details.network_asset) == ("USD", "USDC")


def test_a_margin_fill_moves_nothing_in_the_spot_wallet(portfolio):
    account = manual(portfolio)
    fill = {"tid": 1, "book": "btc_mxn", "side": "sell", "major": "-1", "minor": "100", "price": "100"}
    fill |= {"fees_amount": "0.5", "fees_currency": "mxn", "margin_order_type": "CROSS_MARGIN"}

    ingest(account, "bitso:user_trades", [read_trade(row("", SENT, **fill))])

    assert list(account.totals.values_list("wallet", "asset", "amount")) == [
        ("margin", "MXN", Decimal("-0.5"))
    ]
