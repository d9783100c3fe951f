from datetime import timedelta
from decimal import Decimal

import pytest
from django.utils import timezone

from exchanges.simulator import Fault
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.core.errors import Refusal
from portfolio.dashboard.accounts import keys, settings
from portfolio.models import Instruction, Order, Role, State
from portfolio.sending.instructions import intake, settlement, tasks
from portfolio.sending.instructions.freeze import set_frozen
from portfolio.sending.instructions.sender import send_now
from portfolio.sending.trading import cancellation, confirmation, foreground
from portfolio.sending.trading.drafts import review_order
from tests.support.books import sync
from tests.support.people import signed_in
from tests.support.trading import places_order


def test_every_step_is_in_the_audit_log_with_the_exchanges_reply(desk, portfolio):
    instruction = desk.place(request_id="rent")

    [order] = desk.remote.orders.values()
    assert (instruction.state, instruction.external_id) == (State.ACCEPTED, order.id)
    assert order.client_id == instruction.client_id
    events = list(portfolio.audit_events.filter(detail__request_id="rent").order_by("id"))
    assert [event.action.removeprefix("instruction.") for event in events] == [
        *("draft", "ready", "sending", "accepted")
    ]
    assert order.id in events[-1].detail["reply"]


def test_a_request_id_gives_its_first_result_and_refuses_other_values(desk):
    first = desk.place(desk.terms("0.01", price=desk.price()), request_id="once")

    assert desk.place(desk.terms("0.0100", price=desk.price()), request_id="once") == first
    with pytest.raises(intake.RequestIdUsed, match=r"buy 0\.01 BTC"):
        desk.place(desk.terms("0.02"), request_id="once")
    assert len(desk.received) == 1


def test_a_command_whose_twin_has_just_spent_the_funds_reports_the_twins_order(desk, monkeypatch):
    terms, twins = desk.terms("6", side="sell"), []

    def review_after_the_twin(*arguments):
        twins.append(desk.place(terms, request_id="once"))
        return review_order(*arguments)

    monkeypatch.setattr(confirmation, "review_order", review_after_the_twin)

    found = confirmation.confirm_at_once(
        desk.draft_input(terms, request_id="once"), terms, check_concerns=lambda _: None
    )

    assert ([found], found.state) == (twins, State.ACCEPTED)


CHANGES = {
    "frozen": lambda desk, user: set_frozen(desk.account.portfolio, True, actor=COMMAND_LINE),
    "read-only": lambda desk, user: settings.forbid_trading(account=desk.account, actor=COMMAND_LINE),
    "paused": lambda desk, user: settings.pause(account=desk.account, actor=COMMAND_LINE),
    "no key": lambda desk, user: keys.remove_key(account=desk.account, actor=COMMAND_LINE),
    "the role": lambda desk, user: user.memberships.update(role=Role.VIEWER),
    "limit was changed": lambda desk, user: settings.set_order_limit(
        account=desk.account, limit=Decimal(1), actor=COMMAND_LINE
    ),
}


@pytest.mark.parametrize("reason", CHANGES)
def test_what_changes_after_confirming_stops_the_order(desk, portfolio, reason):
    user = signed_in(portfolio, Role.TRADER).user
    instruction = desk.confirm(user=user)

    CHANGES[reason](desk, user)
    send_now(instruction)

    assert (instruction.state, desk.received) == (State.DECLINED, [])
    assert reason in instruction.problem


def test_an_order_that_waited_thirty_seconds_expires_unsent(desk):
    instruction = desk.confirm()
    assert instruction.expires_at - instruction.confirmed_at == timedelta(seconds=30)
    Instruction.objects.update(expires_at=timezone.now())

    send_now(instruction)

    assert (instruction.state, desk.received) == (State.EXPIRED, [])


def test_nobody_touches_a_row_that_is_being_sent_before_its_deadline(desk):
    instruction = desk.confirm()
    Instruction.objects.update(state=State.SENDING, deadline=timezone.now() + timedelta(seconds=20))

    tasks.sweep()
    send_now(instruction)
    assert not intake.withdraw(instruction, actor=COMMAND_LINE)
    assert (instruction.state, desk.received) == (State.SENDING, [])

    Instruction.objects.update(deadline=timezone.now())
    tasks.sweep()
    assert Instruction.objects.get().state == State.UNKNOWN


def test_an_explicit_refusal_is_rejected_with_the_exchanges_words(desk):
    instruction = desk.confirm()
    desk.remote.withdraw("MXN", "20000000")

    send_now(instruction)

    assert instruction.state == State.REJECTED
    assert "0602" in instruction.problem


def test_an_exchange_that_cannot_be_reached_leaves_no_doubt(desk):
    instruction = desk.confirm()
    desk.sim.stop()

    send_now(instruction)

    assert instruction.state == State.DECLINED


@pytest.mark.parametrize("fault", [Fault.DROP, Fault.TRUNCATED, Fault.ERROR_AFTER])
def test_a_lost_reply_is_settled_by_its_client_id_even_when_only_its_fill_is_left(desk, fault):
    desk.venue.finished_orders_visible_seconds = 0
    desk.sim.faults.inject(fault, when=places_order)
    instruction = desk.place(desk.terms("0.001", type="market"))
    assert instruction.state == State.UNKNOWN

    foreground.before_sync(desk.account)
    sync(desk.account)
    foreground.after_sync(desk.account)

    instruction.refresh_from_db()
    assert [instruction.external_id] == list(desk.remote.orders)
    assert (instruction.state, desk.order_of(instruction).status) == (State.ACCEPTED, "filled")


def unknown(desk, fault=Fault.HTML_500):
    desk.sim.faults.inject(fault, when=places_order)
    return desk.place()


def test_a_lookalike_is_evidence_and_settles_only_one_instruction(desk):
    first, second = unknown(desk), unknown(desk)
    elsewhere = desk.remote.place_order("BTC/MXN", "buy", "0.01", first.terms["price"])
    desk.follow()

    settlement.resolve_by_client_id(first)
    assert first.state == State.UNKNOWN
    assert [each.external_id for each in settlement.evidence_for(first)] == [elsewhere]

    settlement.settle_as_placed(first, elsewhere, actor=COMMAND_LINE)
    assert settlement.evidence_for(second) == []
    with pytest.raises(Refusal, match="another request"):
        settlement.settle_as_placed(second, elsewhere, actor=COMMAND_LINE)


def test_every_lookalike_is_evidence_and_the_page_says_how_many_it_leaves_out(desk):
    lost = unknown(desk)
    elsewhere = {desk.remote.place_order("BTC/MXN", "buy", "0.01", lost.terms["price"]) for _ in range(12)}
    desk.follow()

    assert {each.external_id for each in settlement.evidence_for(lost)} == elsewhere
    page = signed_in(lost.portfolio, Role.OWNER).get(f"/p/{lost.portfolio_id}/attention/").text
    assert page.count("This is it") == 10
    assert "of 12 possible matches" in page


def test_an_order_that_arrives_after_it_was_given_up_corrects_the_person(desk):
    instruction = unknown(desk, Fault.LATE)
    settlement.resolve_by_client_id(instruction)
    settlement.settle_as_not_placed(instruction, actor=COMMAND_LINE)

    desk.sim.faults.release_late()
    settlement.resolve_all_by_client_id(Instruction.objects.all())

    assert Instruction.objects.get().state == State.ACCEPTED


def test_an_account_with_an_unknown_outcome_cannot_be_deleted(desk):
    instruction = unknown(desk)
    keys.remove_key(account=desk.account, actor=COMMAND_LINE)
    with pytest.raises(Refusal, match="Settle it in the Inbox first"):
        settings.delete_account(account=desk.account, actor=COMMAND_LINE)

    settlement.settle_as_not_placed(instruction, actor=COMMAND_LINE)
    settings.delete_account(account=desk.account, actor=COMMAND_LINE)
    assert not Instruction.objects.exists()


def test_cancelling_works_while_frozen_and_survives_an_outage(desk, portfolio):
    order = desk.order_of(desk.place())
    set_frozen(portfolio, True, actor=COMMAND_LINE)
    desk.sim.faults.inject(Fault.UNAVAILABLE, when=lambda request: request.cancels_order)

    cancellation.request_cancel([order], actor=COMMAND_LINE)
    desk.follow()
    order.refresh_from_db()
    assert (order.status, "did not answer" in order.cancel_problem) == ("open", True)

    desk.follow()
    order.refresh_from_db()
    assert (order.status, desk.remote.open_orders) == ("cancelled", {})


def test_an_order_whose_cancellation_keeps_failing_holds_up_no_other(desk):
    stuck, other = (desk.order_of(desk.place()) for _ in range(2))
    desk.sim.faults.inject(
        Fault.UNAVAILABLE,
        times=None,
        when=lambda request: request.cancels_order and stuck.external_id in request.path,
    )

    cancellation.request_cancel([stuck, other], actor=COMMAND_LINE)
    for _ in range(2):
        desk.follow()

    assert list(desk.remote.open_orders) == [stuck.external_id]


def test_a_cancellation_says_at_once_that_the_account_has_lost_its_host(desk, monkeypatch):
    order = desk.order_of(desk.place())
    cancellation.request_cancel([order], actor=COMMAND_LINE)
    monkeypatch.setenv("ARQUEO_BITSO_URL", "bitso")

    desk.follow()

    order.refresh_from_db()
    assert "ARQUEO_BITSO_URL must start" in order.cancel_problem


def test_a_cancellation_is_given_up_in_time_though_the_account_has_lost_its_host(desk, monkeypatch):
    order = desk.order_of(desk.place())
    order.change(cancel_asked_at=timezone.now() - 2 * cancellation.GIVE_UP_AFTER)
    monkeypatch.setenv("ARQUEO_BITSO_URL", "bitso")

    desk.follow()

    order.refresh_from_db()
    assert (order.cancel_asked_at, "still open" in order.cancel_problem) == (None, True)


def test_an_order_given_in_the_quote_asset_counts_the_fills_that_are_listed_late(desk, monkeypatch):
    order = desk.order_of(desk.place())
    order.change(status=Order.Status.FILLED, amount=None, filled=None, check_at=timezone.now())

    for booked in ("0.004", "0.01"):
        monkeypatch.setattr(Order, "booked_amount", lambda order, booked=booked: Decimal(booked))
        foreground.after_sync(desk.account)

    order.refresh_from_db()
    assert order.filled == Decimal("0.01")


def test_a_fill_that_is_seen_while_an_order_is_followed_gets_a_look_of_its_own(desk, monkeypatch):
    order = desk.order_of(desk.place())

    def fill_meanwhile(followed):
        Order.objects.get(pk=order.pk).change(filled=Decimal("0.004"), check_at=timezone.now())
        return Decimal(0)

    monkeypatch.setattr(Order, "booked_amount", fill_meanwhile)
    foreground.after_sync(desk.account)

    order.refresh_from_db()
    assert order.filled == Decimal("0.004")
    assert order.check_at is not None


@pytest.mark.parametrize("filled", ["0.004", "0.01"])
def test_an_order_that_fills_while_it_is_being_replaced_is_not_replaced(desk, filled):
    old = desk.order_of(desk.place())
    replacement = desk.confirm(desk.terms(price=desk.price(98)), replaces=old)

    def fill_just_before(request):
        if request.cancels_order:
            desk.remote.fill_order(old.external_id, filled)

    desk.sim.before_request = fill_just_before
    send_now(replacement)

    assert (replacement.state, len(desk.received)) == (State.DECLINED, 1)
    assert "filled further" in replacement.problem


def test_a_replacement_is_not_sent_unless_the_old_order_is_known_to_be_cancelled(desk):
    old = desk.order_of(desk.place())
    desk.venue.finished_orders_visible_seconds = 0

    replacement = desk.place(desk.terms(price=desk.price(98)), replaces=old)

    assert (replacement.state, len(desk.received)) == (State.DECLINED, 1)


def test_an_order_is_replaced_only_once(desk):
    old = desk.order_of(desk.place())
    second = desk.draft(desk.terms(price=desk.price(97)), replaces=old)
    desk.confirm(desk.terms(price=desk.price(98)), replaces=old)

    with pytest.raises(Refusal, match="already being replaced"):
        intake.confirm([second], actor=COMMAND_LINE, user=None)
