"""Books that commit 0f03602 wrote, and got wrong, are right after an upgrade."""

import json
from collections import defaultdict

import pytest

from tests.support.backups import restore, sql
from tests.support.corrections import OLD_BOOKS, install_old_books

pytestmark = [pytest.mark.processes, pytest.mark.empty_home]

# Each leg: its entry's kind, its wallet, and its amount, with a star if it is a fee.
RIGHT = {
    "Old wording": {"funding margin 800 USD", "fee margin -0.45* USD"},
    "Margin column": {"trade margin -0.66* USD"},
    "Derivative": {"trade margin -2.925* USDT0"},
    "Settlement": {
        "funding exchange 3 LTC",
        "fee exchange -7* USD",
        "trade exchange -0.14 LTC",
        "trade exchange 7 USD",
    },
    "Split fill": {
        "funding exchange 350 USD",
        "trade exchange 2 ETH",
        "trade exchange -300 USD",
        "trade exchange -0.004* ETH",
    },
    "MegaIOTA": {"funding exchange 60 USD", "trade exchange 90 IOTA", "trade exchange -45 USD"},
    "Staking": {"income exchange 0.3 DOT"},
    "Fee kinds": {
        "funding exchange 9000 USD",
        "withdrawal exchange -8000 USD",
        "withdrawal exchange -100* USD",
    },
    "Earnings": {"income exchange 0.77 USD"},
    "Wire": {"withdrawal exchange -640 USD", "adjustment exchange -640 USD"},
    "Bitso": {
        "funding exchange 1000000 MXN",
        "funding exchange 1 BTC",
        "income exchange 1.23 USD",
        "withdrawal exchange -0.2498 BTC",
        "withdrawal exchange -0.0002* BTC",
        "withdrawal exchange -4321.5 MXN",
        "return exchange 4321.5 MXN",
    },
}
# What the sweeps and pages make of it, inside the installation.
LOOK = """
import json
from portfolio.realtime.alerts.tasks import sweep
from portfolio.dashboard.inbox.kinds import KINDS
from portfolio.models import *
from portfolio.books.notes.annotations import annotation_of
from portfolio.sending.payouts.workflow import to_request_again
from portfolio.sending.payouts.alerts import notify_unpaid
from portfolio.books.labels.labelling import label_of
from portfolio.books.own_transfers.matching import match_transfers

portfolio, alerts = Portfolio.objects.get(), Alert.objects.count()
sweep(), notify_unpaid(), match_transfers(portfolio)
payout = Payout.objects.get()
trades = Entry.objects.filter(kind="trade", account__name__in=["Settlement", "Split fill", "MegaIOTA"])
print(json.dumps({
    "trades": trades.count(),
    "note": annotation_of(Movement.objects.get(account__name="Earnings")).note,
    "label": label_of(Entry.objects.get(account__name="Old wording", kind="funding")).name,
    "transfers": list(OwnTransfer.objects.values_list("state", "is_active")),
    "payout": [payout.movement.status, payout.movement.reason, len(to_request_again(Payout.objects.all()))],
    "news": [Alert.objects.count() - alerts, Movement.objects.filter(needs_notification=True).count()],
    "items": sum(kind.rows(portfolio).count() for kind in KINDS if kind.name == "correction"),
}))
"""


def check(installation):
    legs = defaultdict(set)
    for leg in installation.export("ledger"):
        amount = leg["amount"] + "*" * (leg["is_fee"] == "true")
        legs[leg["account"]].add(f"{leg['kind']} {leg['wallet']} {amount} {leg['asset']}")
    assert {name: legs[name] for name in RIGHT} == RIGHT
    lines = installation.export("reconciliation")
    left = {(line["account"], line["asset"]): line["booked"] for line in lines}
    assert (left["Renamed", "NEO"], left.get(("Renamed", "ANS"), "0")) == ("0", "0")
    assert ("Derivative", "ETHF0") not in left
    assert {line["state"] for line in lines if line["account"] in ("Bitso", "False jump")} == {"reconciled"}
    assert json.loads(installation.run("shell", "--no-imports", "-c", LOOK).stdout) == {
        "trades": 3,
        "note": "Rendimiento de julio",
        "label": "gift",
        "transfers": [["confirmed", True]],
        "payout": ["failed", "Cuenta cancelada", 0],
        "news": [0, 0],
        "items": 1,
    }


def test_migrate_corrects_them_with_no_network(embedded, sim):
    install_old_books(embedded)

    told = embedded.run("migrate").stderr

    assert "Old returns found: 1. Adjustments to check: 1." in told
    assert not sim.requests
    check(embedded)
    assert embedded.run("migrate").stderr == "The database is up to date.\n"


def test_a_restore_corrects_them_on_postgresql(scaled):
    assert "Old returns found: 1." in restore(scaled, OLD_BOOKS / "books.backup").stderr

    check(scaled)


def test_other_commands_refuse_books_that_are_half_corrected(embedded):
    install_old_books(embedded)
    embedded.run("migrate")
    sql(embedded, "UPDATE portfolio_correction SET stage = 'booking'")

    assert "run `arqueo migrate`" in embedded.refusal("export", "ledger")
    assert "run `arqueo migrate`" in embedded.attempt("doctor").stdout

    embedded.serve()
    assert sql(embedded, "SELECT count(*) FROM portfolio_correction WHERE stage != 'done'") == [(0,)]
