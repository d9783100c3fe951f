import json
import logging
import secrets
import sys
from datetime import timedelta
from decimal import Decimal

import pytest
from django.apps import apps
from django.core.cache import cache
from django.db import connection
from django.db.models import F
from django.test import Client
from django.utils import timezone
from prometheus_client.parser import text_string_to_metric_families

from config.logs import JsonFormatter, RedactingFormatter
from exchanges.models import Lease
from exchanges.store.leases import LeaseLock
from portfolio.books.sync.tasks import refresh_prices
from portfolio.models import Account, AccountEvent, Alert, Delivery, Instruction, State
from portfolio.operations.health import tasks
from portfolio.operations.health.retention import delete_expired
from portfolio.realtime.alerts import tasks as alert_tasks
from portfolio.realtime.webhooks.registration import path_of
from tests.support.books import books_of, connect, sync
from tests.support.people import log_in
from tests.support.trading import Desk


def row_counts():
    with connection.cursor() as cursor:
        cursor.execute("SELECT count(*) FROM arqueo_cache")
        cached = cursor.fetchone()[0]
    return {model.__name__: model._base_manager.count() for model in apps.get_models()} | {"cache": cached}


def test_an_idle_installation_does_not_grow(account, remote, owner, unhurried):
    remote.make_history(trades=5, fundings=2, withdrawals=1)

    def idle(rounds):
        for _ in range(rounds):
            sync(account)
            refresh_prices()
            alert_tasks.sweep()
            tasks.worker_heartbeat()
            log_in("owner")
            cache.set(secrets.token_hex(), 1)
        grown = row_counts()
        delete_expired(now=timezone.now() + timedelta(days=15))
        return grown, row_counts()

    _, settled = idle(2)
    books = books_of(account)
    grown, thinned = idle(6)

    assert {"SyncRun", "Session", "cache", "Lease"} <= {name for name in grown if grown[name] > settled[name]}
    assert (thinned, books_of(account)) == (settled, books)


def test_thinning_spares_what_is_recent_unfinished_or_was_ever_confirmed(sim, portfolio, remote, unhurried):
    desk, now = Desk(sim, portfolio, remote), timezone.now()
    account, long_ago = desk.account, now - timedelta(days=400)
    abandoned, confirmed = desk.draft(), desk.confirm()
    Instruction.objects.update(state=State.EXPIRED, created_at=long_ago)
    for number, time in enumerate([long_ago, now]):
        Alert.objects.create(portfolio=portfolio, key=str(number), time=time, detail={})
        AccountEvent.objects.create(portfolio=portfolio, account=account, number=number, time=time, detail={})
        account.cancel_all_requests.create(request_id=str(number), asked_at=time, order_count=0)
    for digest, time, due_at in [("settled", long_ago, None), ("waiting", long_ago, now), ("new", now, None)]:
        Delivery.objects.create(account=account, digest=digest, received_at=time, due_at=due_at, body=b"")
    _, agreed, _, last = (
        account.runs.create(
            state="done", book_state=state, started_at=long_ago, updated_at=long_ago + timedelta(days)
        )
        for days, state in enumerate(["reconciled", "reconciled", "differs", "differs"])
    )
    account.reconciliation.create(booked=Decimal(1), since=long_ago + timedelta(days=1.5))
    assert LeaseLock("held", seconds=60).take()

    delete_expired(now=now)

    assert list(Instruction.objects.all()) == [confirmed] != [abandoned]
    assert (Alert.objects.get().time, AccountEvent.objects.get().time) == (now, now)
    assert account.cancel_all_requests.get().asked_at == now
    assert {each.digest for each in Delivery.objects.all()} == {"waiting", "new"}
    assert set(account.runs.all()) == {agreed, last}
    assert Lease.objects.get().name == "held"


def test_metrics_need_their_token_and_name_nobody(sim, portfolio, remote, settings):
    token, desk = secrets.token_urlsafe(32), Desk(sim, portfolio, remote)
    sync(desk.account)
    tasks.worker_heartbeat()
    Instruction.objects.filter(pk=desk.confirm().pk).update(state=State.UNKNOWN)
    portfolio.accounts.update(
        synced_at=F("synced_at") - timedelta(hours=2), sync_due_at=timezone.now() - timedelta(hours=1)
    )

    paused = connect(portfolio, sim.bitso.open_account(name="Otra"), "Paused")
    paused.change(paused=Account.Pause.BY_PERSON)
    path_of(paused)
    Delivery.objects.create(account=paused, due_at=timezone.now() - timedelta(days=1), body=b"")

    def scrape(given):
        return Client().get("/metrics", headers={"Authorization": f"Bearer {given}"})

    assert scrape("").status_code == 404
    settings.METRICS_TOKEN = token
    assert {scrape(wrong).status_code for wrong in ("", token[:-1], "ñ")} == {401}

    text = scrape(token).text
    samples = (sample for family in text_string_to_metric_families(text) for sample in family.samples)
    figures = {(each.name.removeprefix("arqueo_"), *each.labels.values()): each.value for each in samples}
    assert 7200 <= figures["sync_lag_seconds", str(desk.account.pk)] < 7500
    assert 3600 <= figures["queue_age_seconds", "sync"] < 3900
    assert (figures[("unknown_outcomes",)], figures["queue_age_seconds", "instructions"]) == (1, 0)
    assert figures["queue_age_seconds", "webhooks"] == 0
    assert figures["rate_budget_calls", "bitso:private"] > 5
    assert {("worker_age_seconds", "sync"), ("price_age_seconds", "bitso")} <= figures.keys()
    assert not any(desk.account.identity in label for key in figures for label in key)


@pytest.mark.parametrize("formatter", [RedactingFormatter(), JsonFormatter()])
def test_logs_hide_secrets_in_messages_and_tracebacks(formatter):
    urls = "/link/SECRET/ /hooks/1/SECRET/ redis://:SECRET@localhost /balances?apikey=SECRET&nonce=1"
    try:
        raise ValueError(urls)
    except ValueError:
        line = formatter.format(
            logging.LogRecord("x", logging.ERROR, "", 0, "a\n%s", (urls,), sys.exc_info())
        )

    assert ("SECRET" in line, line.count("[hidden]")) == (False, 8)
    if isinstance(formatter, JsonFormatter):
        assert ("\n" in line, json.loads(line)["level"]) == (False, "error")
