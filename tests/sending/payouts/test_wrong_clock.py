"""The server's clock is wrong, and the exchange's is right."""

from contextlib import contextmanager
from datetime import timedelta
from unittest.mock import patch

import pytest
from celery import Celery
from django.utils import timezone

from config.scheduler import Scheduler
from portfolio.core import clock
from portfolio.core.errors import Refusal
from portfolio.models import Alert, AlertCursor, Membership, Recipient, Role, State
from portfolio.operations.health import future_times
from portfolio.realtime.alerts.create import announce
from portfolio.realtime.alerts.new_activity import check_new_activity
from portfolio.sending.payouts import limits
from portfolio.sending.payouts.validation import RequestValidation
from portfolio.sending.policy import rules
from portfolio.sending.recipients import recipients
from tests.support.books import sync
from tests.support.inbox import unread_count
from tests.support.payouts import supplier

MONTH = timedelta(days=30)


@contextmanager
def clock_off_by(error):
    real = timezone.now
    with patch("django.utils.timezone.now", lambda: real() + error):
        yield


def withdrawal_alerts():
    check_new_activity()
    return Alert.objects.filter(kind="withdrawal").count()


def test_withdrawals_are_told_of_while_the_clock_is_ahead_and_afterwards(company):
    with clock_off_by(MONTH):
        sync(company.account)
        check_new_activity()
        company.remote.withdraw("MXN", "5")
        sync(company.account)
        assert withdrawal_alerts() == 1
    company.remote.withdraw("MXN", "6")
    sync(company.account)

    assert withdrawal_alerts() == 2


def test_a_cursor_that_is_stored_in_the_future_silences_nothing(company):
    sync(company.account)
    check_new_activity()
    AlertCursor.objects.update(since=timezone.now() + MONTH)
    company.remote.withdraw("MXN", "6")
    sync(company.account)

    assert withdrawal_alerts() == 1


@pytest.mark.parametrize("error", [timedelta(hours=25), MONTH])
def test_a_jump_forward_frees_no_limit_and_hides_no_repeat(company, error):
    company.set_policy(per_day=150)
    company.pay()

    with clock_off_by(error):
        assert limits.left_today(rules.policy_of(company.portfolio)) == 50
        assert RequestValidation(company.preview()).rows[0].repeats
        again = company.preview(company.wanted("101"))
        again.created_at = timezone.now()
        with pytest.raises(Refusal, match="clock"):
            company.submit(again)

    assert len(company.paid) == 1


def test_a_clock_that_is_behind_sends_no_payout_which_would_later_look_old(company):
    asked = company.approve(company.request())
    with clock_off_by(-timedelta(minutes=6)):
        asked.portfolio.instructions.update(expires_at=timezone.now() + timedelta(minutes=1))
        [stopped] = company.send(asked)

    assert (stopped.state, "clock" in stopped.problem, company.paid) == (State.DECLINED, True, [])


def test_a_clock_that_is_a_little_off_stops_nothing(company):
    with clock_off_by(timedelta(minutes=4)):
        assert company.pay()[0].state == State.ACCEPTED


def test_a_recipient_saved_while_the_clock_was_behind_still_waits(company):
    with clock_off_by(-MONTH):
        new = company.save(supplier(2), waited=False)

    assert recipients.payable_from(new, rules.policy_of(company.portfolio)) > timezone.now() + timedelta(
        hours=23
    )


def test_times_from_a_clock_that_was_ahead_are_brought_back_but_not_by_one_that_is_behind(company):
    then = timezone.now() + MONTH
    Recipient.objects.update(changed_at=then)
    Membership.objects.update(created_at=then)
    with clock_off_by(-MONTH):
        future_times.reset_future_times()
    assert Recipient.objects.get().changed_at == then

    future_times.reset_future_times()
    announce(company.portfolio, "Hello", key="a")

    assert abs(Recipient.objects.get().changed_at - timezone.now()) < clock.TOLERANCE
    assert unread_count(Membership.objects.get(role=Role.OWNER)) == 1


def test_periodic_tasks_go_on_after_the_clock_is_set_back():
    app, now, sent = Celery(set_as_current=False), [timezone.now() + MONTH], []
    app.now = lambda: now[0]
    app.conf.update(result_expires=None, beat_schedule={name: {"task": name, "schedule": 5} for name in "ab"})
    scheduler = Scheduler(app)
    scheduler.producer, scheduler.apply_entry = None, lambda entry, producer: sent.append(entry.task)
    scheduler.tick()

    now[0] -= MONTH
    scheduler.tick()
    now[0] += timedelta(seconds=6)
    for _ in range(3):
        scheduler.tick()

    assert sorted(sent) == ["a", "b"]
