from datetime import timedelta

import pytest
from django.urls import reverse

from exchanges.simulator import Fault
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.core.errors import Refusal
from portfolio.models import Entry
from portfolio.sending.instructions import settlement
from portfolio.sending.instructions.evidence import evidence_for
from tests.sending.margin.test_lending import OFFER
from tests.support.margin import WriteCase

MOVE = {"asset": "USD", "amount": "125.5", "source": "funding", "target": "margin"}


def lose(trader, fault, kind, **fields):
    trader.ask(kind, **fields)
    trader.sim.faults.inject(fault, when=WriteCase.is_its_request)
    lost = trader.confirm_latest()
    assert lost.state == "unknown"
    return lost


@pytest.mark.parametrize(("fault", "rows"), [(Fault.UNAVAILABLE, 0), (Fault.DROP, 1)])
def test_a_second_move_is_offered_only_a_ledger_row_that_the_first_did_not_make(trader, fault, rows):
    trader.reconcile()
    trader.do("wallet_move", **MOVE)
    firsts = Entry.objects.filter(kind="transfer").latest("time")
    lost = lose(trader, fault, "wallet_move", **MOVE)
    trader.reconcile()

    assert len(evidence_for(lost)) == rows
    with pytest.raises(Refusal, match="no longer among the possible matches"):
        settlement.settle_as_placed(lost, firsts.external_id or f"entry {firsts.pk}", actor=COMMAND_LINE)


@pytest.mark.parametrize(("seconds", "lost_one"), [((0, 0), 0), ((0, 0), 1), ((0, 1), 1)])
def test_rows_dated_in_whole_seconds_go_to_the_moves_in_their_order(trader, seconds, lost_one):
    trader.reconcile()
    moves = [trader.do("wallet_move", **MOVE) for _ in seconds]
    rows = list(Entry.objects.filter(kind="transfer").order_by("time", "sequence", "id"))[-2:]
    start = rows[0].time.replace(microsecond=0)
    for move, row, second, fraction in zip(moves, rows, seconds, (700, 900), strict=True):
        move.sent_at = start + timedelta(milliseconds=fraction)
        move.save(update_fields=["sent_at"])
        Entry.objects.filter(pk=row.pk).update(time=start + timedelta(seconds=second))
    own = rows[lost_one]

    offered = [each.external_id for each in evidence_for(moves[lost_one])]

    assert offered == [own.external_id or f"entry {own.pk}"]


def test_a_lost_new_address_is_read_from_the_exchange_and_settled_with_it(trader):
    trader.reconcile()
    old = trader.account.deposit_destinations.get(asset="BTC").address
    lost = lose(trader, Fault.DROP, "new_address", asset="BTC")

    settlement.resolve_by_client_id(lost)

    [evidence] = evidence_for(lost)
    assert old != evidence.external_id == trader.remote.deposit_address("BTC")
    assert trader.account.deposit_destinations.get(asset="BTC").address == evidence.external_id
    settlement.settle_as_placed(lost, evidence.external_id, actor=COMMAND_LINE)
    assert lost.state == "accepted"


def test_a_write_that_makes_no_record_is_settled_on_a_tick_and_with_no_made_up_id(trader):
    trader.reconcile()
    lost = lose(trader, Fault.UNAVAILABLE, "new_address", asset="BTC")
    settlement.resolve_by_client_id(lost)
    url = reverse("settle", args=[lost.portfolio_id, lost.pk])

    assert evidence_for(lost) == []
    assert "tick the box" in trader.browser.post(url, {"carried_out": ""}, follow=True).text
    assert (
        "no longer among the possible matches"
        in trader.browser.post(url, {"placed_as": "no idea"}, follow=True).text
    )
    trader.browser.post(url, {"carried_out": "", "checked": "on"})

    lost.refresh_from_db()
    assert (lost.state, lost.external_id) == ("accepted", "")


def test_an_offers_id_is_looked_up(trader):
    trader.reconcile()
    lost = lose(trader, Fault.DROP, "offer", **OFFER)
    [made] = trader.remote.lending.offers

    for typed in ("no idea", "987654"):
        with pytest.raises(Refusal, match="shows nothing"):
            settlement.settle_as_placed(lost, typed, actor=COMMAND_LINE)
    settlement.settle_as_placed(lost, str(made), actor=COMMAND_LINE)

    assert lost.state == "accepted"
