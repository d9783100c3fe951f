import json
from datetime import timedelta

import pytest
from cryptography.hazmat.primitives import serialization
from django.db.models import F
from django.utils import timezone

from exchanges import BitsoClient
from exchanges.adapters.bitso.webhook_signatures import load_public_key
from exchanges.models import Lease
from exchanges.simulator import Fault
from exchanges.store.clients import client_for
from portfolio.books.ledger.ingest import ingest
from portfolio.books.sync.runner import advance
from portfolio.core.events.publish import revision_of
from portfolio.models import Delivery, Movement, Webhook
from portfolio.realtime.live.updates import updates_for
from portfolio.realtime.webhooks import registration, storage, tasks
from portfolio.realtime.webhooks.confirmation import RETRY_SECONDS
from portfolio.realtime.webhooks.polling import accounts_to_poll, poll_movements
from tests.support.books import booked, books_of, connect, held, private_calls, sync
from tests.support.people import page_of


def unsigned(fid, status="complete", **more):
    return json.dumps({"event": "funding", "payload": {"fid": fid, "status": status, **more}}).encode()


def process(account, seconds_later=0):
    earlier = timedelta(seconds=seconds_later)
    Delivery.objects.update(due_at=F("due_at") - earlier)
    Webhook.objects.update(throttled_until=F("throttled_until") - earlier)
    tasks.process(account.pk)
    return list(Delivery.objects.order_by("id").values_list("outcome", flat=True))


def toasts(account):
    position = (account.portfolio_id, -1, "en")
    return [toast["title"] for toast in json.loads(updates_for([position])[position].text)["toasts"]]


def test_a_deposit_is_booked_from_the_api_and_told_once(post, account, remote, hooks, sim):
    fid = remote.fund("MXN", "250", details={"concepto": "Año nuevo 🎉"})
    assert post(*hooks.message(remote, fid)) == 200
    assert (booked(account), toasts(account), private_calls(sim)) == ({"MXN": 1000}, [], [])

    assert process(account) == ["confirmed"]
    assert booked(account) == {"MXN": account.balances.get().total} == {"MXN": 1250}

    sim.requests.clear()
    assert post(*hooks.message(remote, fid)) == post(unsigned(fid)) == 200
    assert (process(account), private_calls(sim)) == (["confirmed", "known"], [])
    sync(account)
    assert (toasts(account), account.book_state) == (["250.00 MXN received"], "reconciled")
    assert list(Delivery.objects.order_by("id").values_list("signing", "repeats")) == [
        ("valid", 1),
        ("none", 0),
    ]


def test_what_a_delivery_claims_is_never_booked(post, account, remote, hooks):
    fid = remote.fund("MXN", "5", status="pending")

    post(*hooks.sign("funding", {"fid": fid, "status": "complete", "currency": "btc", "amount": "9999"}))

    assert process(account) == ["waiting"]
    assert (booked(account), toasts(account)) == ({"MXN": 1000}, ["5.00 MXN is on its way in"])


@pytest.mark.parametrize("fid", ["0" * 32, ".", "..", "a/../b?c#d", "ñ %2e"])
@pytest.mark.exhaustive
def test_an_invented_delivery_changes_nothing_and_is_given_up(post, account, sim, fid):
    before = books_of(account)
    post(unsigned(fid, amount="1000000", currency="mxn"))

    outcomes = [process(account, seconds)[0] for seconds in (0, *RETRY_SECONDS)]

    assert outcomes == ["waiting"] * len(RETRY_SECONDS) + ["unconfirmed"]
    assert (books_of(account), toasts(account)) == (before, [])
    assert 401 not in {request.status for request in sim.requests}


def test_deliveries_out_of_order_leave_the_last_status(post, account, remote, hooks):
    wid = remote.withdraw("MXN", "100", status="pending")
    pending = hooks.message(remote, wid)
    remote.set_status(wid, "complete")
    post(*hooks.message(remote, wid))
    process(account)

    post(*pending)

    assert process(account) == ["confirmed", "superseded"]
    assert (booked(account), toasts(account)) == ({"MXN": 900}, ["100.00 MXN sent"])


@pytest.mark.parametrize("lookups_work", [True, False])
def test_an_api_that_lags_is_asked_again(post, account, remote, hooks, sim, lookups_work):
    fid = remote.fund("MXN", "250", status="pending")
    post(unsigned(fid))
    if not lookups_work:
        sim.before_request = lambda request: fid in request.path and sim.faults.inject(Fault.NOT_FOUND)
    assert process(account) == process(account) == ["waiting"]
    assert private_calls(sim).count("fundings") == 1

    remote.set_status(fid, "complete")

    assert process(account, seconds_later=1) == ["confirmed"]
    assert booked(account) == held(remote)


@pytest.mark.exhaustive
def test_a_flood_costs_a_tenth_of_the_budget_and_hides_no_real_deposit(post, account, remote, sim):
    for second in range(60):
        for index in range(5):
            post(unsigned(f"{second}x{index}"))
        if second == 30:
            real = remote.fund("MXN", "250")
            post(unsigned(real))
            paid = remote.withdraw("MXN", "5")
            post(json.dumps({"event": "withdrawal", "payload": {"wid": paid, "status": "complete"}}).encode())
        started = timezone.now()
        process(account, seconds_later=1)
        Webhook.objects.update(throttled_until=F("throttled_until") + (timezone.now() - started))

    assert len(private_calls(sim)) <= 45
    assert [Delivery.objects.get(external_id=each).outcome for each in (real, paid)] == ["confirmed"] * 2


def test_a_wrong_signature_is_refused(post, account, remote, hooks, sim):
    body, headers = hooks.message(remote, remote.fund("MXN", "250"))
    headers = {name.lower(): value for name, value in headers.items()}

    assert post(body, headers | {"x-bitso-key-id": "404", "x-bitso-webhook-event-signature": "AAAA"}) == 401
    assert post(body.replace(b"250", b"950"), headers) == 401
    assert post(body, headers | {"x-bitso-webhook-event-signature": "not base64 é"}) == 401

    assert (process(account), booked(account)) == (["refused"] * 3, {"MXN": 1000})
    assert [request.endpoint for request in sim.requests] == ["webhooks_public_key"]


@pytest.mark.parametrize("ascii_only", [True, False])
def test_a_signature_covers_the_payload_however_it_is_laid_out(post, hooks, ascii_only):
    body, headers = hooks.sign("funding", {"fid": "1", "details": {"concepto": 'Año "/" 🎉'}})

    assert post(json.dumps(json.loads(body), indent=2, ensure_ascii=ascii_only).encode(), headers) == 200
    assert Delivery.objects.get().signing == "valid"


def test_a_rotated_key_is_fetched_and_without_keys_a_delivery_is_still_a_hint(
    post, account, remote, hooks, sim
):
    def deliver():
        Lease.objects.all().delete()
        post(*hooks.message(remote, remote.fund("MXN", "1")))
        return process(account)[-1], Delivery.objects.latest("id").signing

    assert deliver() == ("confirmed", "valid")
    hooks.rotate_key()
    assert deliver() == ("confirmed", "valid")
    hooks.rotate_key()
    sim.faults.inject(Fault.NOT_FOUND, "webhooks_public_key", times=None)
    assert deliver() == ("confirmed", "unchecked")


def test_every_reported_spelling_of_the_public_keys_is_read(sim, canned, monkeypatch):
    [der] = BitsoClient(url=sim.environment()["ARQUEO_BITSO_URL"]).webhook_keys().values()
    pem = (
        load_public_key(der)
        .public_bytes(serialization.Encoding.PEM, serialization.PublicFormat.SubjectPublicKeyInfo)
        .decode()
    )

    for reply, key in [
        ({"keyId": 7, "publicKey": pem}, pem),
        ({"keys": [{"id": "7", "key": der}]}, der),
        ({"success": True, "payload": [{"key_id": 7, "public_key": der}]}, der),
    ]:
        canned.replies["webhooks"] = json.dumps(reply).encode()
        assert BitsoClient().webhook_keys() == {"7": key}


def test_unknown_events_are_kept_and_bad_requests_are_not(post, account, owner, hooks, monkeypatch):
    assert post(b'{"event": "<b>kyc</b>\\u0000", "payload": [1]}') == post(b'{"event": "funding"}') == 200
    assert [post(body) for body in (b"", b"{", b"[]", b"[" * 100_000, b'{"a": 1e9999999999999999999}')] == [
        400
    ] * 5
    assert [
        post(b"{}", path=path) for path in (f"/hooks/{account.pk}/wrong/", "/hooks/", "/hooks/1/\0/")
    ] == [404] * 3
    monkeypatch.setattr(storage, "MAX_PER_HOUR", 2)
    assert post(b"{}") == 503
    assert post(*hooks.sign("news", {})) == 200

    assert process(account) == ["kept"] * 3
    assert "&lt;b&gt;kyc" in owner.get(page_of(account, "account_deliveries")).text


def test_a_first_backfill_is_silent_and_a_lost_delivery_is_told_once_by_sync(post, account, remote, hooks):
    assert toasts(account) == []
    fid = remote.fund("MXN", "250")

    sync(account)
    post(*hooks.message(remote, fid))
    process(account)
    sync(account)

    assert toasts(account) == ["250.00 MXN received"]


def test_rows_that_webhooks_brought_do_not_end_a_sync_early(post, account, remote, sim):
    sim.bitso.ledger_enabled = False
    fids = [remote.fund("MXN", "1") for _ in range(130)]
    for fid in fids[-5:]:
        post(unsigned(fid))
    process(account)
    assert Movement.objects.count() == 101

    sync(account)

    assert booked(account) == held(remote)


def test_a_reply_that_was_overtaken_does_not_undo_a_later_one(post, account, remote, hooks):
    fid = remote.fund("MXN", "250", status="pending")
    with client_for(account.connection) as client:
        slow_page, observed_at = client.history("fundings"), timezone.now()
    remote.set_status(fid, "complete")
    post(*hooks.message(remote, fid))
    process(account)

    ingest(account, "bitso:fundings", slow_page.rows, are_movements=True, observed_at=observed_at)

    assert booked(account) == {"MXN": 1250}


def test_without_a_webhook_movements_are_polled_each_minute_with_the_same_toast(
    post, account, remote, owner, sim
):
    assert "Bitso cannot reach this server" in owner.get(account.get_absolute_url()).text
    assert not accounts_to_poll()
    account.change(polled_at=timezone.now() - timedelta(minutes=1))
    remote.fund("MXN", "250")

    poll_movements(account.pk)
    poll_movements(account.pk)

    assert (toasts(account), private_calls(sim)) == (
        ["250.00 MXN received"],
        ["fundings", "withdrawals", "balance"],
    )


def test_after_a_night_asleep_there_is_one_sync_and_one_summary(post, account, remote):
    evening = timezone.now() - timedelta(hours=9)
    account.change(polled_at=evening, synced_at=evening, sync_due_at=evening)
    remote.fund("MXN", "250")
    remote.withdraw("MXN", "50")
    assert not accounts_to_poll()

    sync(account)

    assert (toasts(account), account.has_alarm) == (
        ["2 deposits and withdrawals are new or have changed"],
        False,
    )


def test_accounts_that_catch_up_one_after_another_share_one_summary(post, account, remote, portfolio, sim):
    other_remote = sim.bitso.open_account(name="Other")
    other = connect(portfolio, other_remote, "Other")
    sync(other)
    for each, at_exchange in ((account, remote), (other, other_remote)):
        position = (portfolio.pk, revision_of(portfolio.pk), "en")
        for _ in range(4):
            at_exchange.fund("MXN", "1")
        sync(each)

    [toast] = json.loads(updates_for([position])[position].text)["toasts"]

    assert (toast["title"][:10], toast["text"], toast["tone"]) == ("8 deposits", "Bitso, Other", "summary")


def test_a_deposit_is_told_even_if_the_sync_that_booked_it_fails(post, account, remote, sim):
    remote.fund("MXN", "250")
    sim.faults.inject(Fault.HTML_500, "withdrawals")

    advance(account.pk)

    assert toasts(account) == ["250.00 MXN received"]


def test_a_delivery_before_the_first_sync_makes_no_news_of_old_history(account, remote):
    remote.make_history(trades=0, fundings=40, withdrawals=0)
    bodies = [unsigned(remote.fund("MXN", "7")), unsigned("a"), unsigned("b")]
    storage.store_deliveries(
        [storage.WebhookRequest(registration.path_of(account), {}, body) for body in bodies]
    )

    process(account)
    sync(account)

    assert toasts(account) == ["7.00 MXN received"]


def test_a_delivery_waits_while_the_account_has_no_host(post, account, remote, monkeypatch):
    post(unsigned(remote.fund("MXN", "250")))
    with monkeypatch.context() as mistyped:
        mistyped.setenv("ARQUEO_BITSO_URL", "bitso")
        assert (process(account), Delivery.objects.get().attempts) == (["waiting"], 1)

    assert process(account, seconds_later=120) == ["confirmed"]
