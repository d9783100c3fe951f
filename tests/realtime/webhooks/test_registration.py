import json

import pytest

from exchanges import BitsoClient, Credentials
from exchanges.client.hosts import LOOPBACK_ONLY
from exchanges.registry import PROTOCOLS
from exchanges.simulator import Fault
from exchanges.simulator.bitso.account import Subscription
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.core.errors import Refusal
from portfolio.models import AuditEvent, Webhook
from portfolio.realtime.webhooks import registration
from portfolio.realtime.webhooks.polling import accounts_to_poll
from tests.support.books import connect, days_ago
from tests.support.people import page_of

PUBLIC = "http://127.0.0.1:1"


@pytest.fixture(autouse=True)
def _public_address(settings):
    settings.PUBLIC_URL = PUBLIC


@pytest.mark.parametrize(("has_v4", "api"), [(True, "v4"), (False, "v3")])
def test_registering_and_rotating_through_either_api(post, account, remote, owner, hooks, has_v4, api):
    hooks.v4_enabled = has_v4
    for _ in range(2):
        first = owner.post(page_of(account, "account_webhook_register"), follow=True).context["url"]
        assert remote.callback_urls == [first]

    second = owner.post(page_of(account, "account_webhook_rotate"), follow=True).context["url"]

    assert remote.callback_urls == [second] != [first]
    assert [post(b"{}", path=url.removeprefix(PUBLIC)) for url in (first, second)] == [404, 200]
    assert AuditEvent.objects.latest("id").detail == {"new": api}
    elsewhere = (
        str([list(model.objects.values()) for model in (Webhook, AuditEvent)])
        + owner.get(page_of(account)).text
    )
    assert second.split("/")[-2] not in elsewhere


def test_a_registration_replaces_polling_only_while_the_address_is_the_same(post, account, settings):
    account.change(polled_at=days_ago(1))
    registration.register(account=account, actor=COMMAND_LINE)
    assert not accounts_to_poll()

    settings.PUBLIC_URL = ""

    assert list(accounts_to_poll()) == [account]
    with pytest.raises(Refusal, match="Bitso cannot reach this server"):
        registration.register(account=account, actor=COMMAND_LINE)


def subscribe_another_program(remote, *events):
    """Its path looks like ours, but its host is another."""
    for number, event in enumerate(events, 1):
        remote.subscriptions[str(number)] = Subscription(
            number, "http://127.0.0.1:2/hooks/1/token/", (event,)
        )
    return dict(remote.subscriptions)


def our_events(remote):
    return [each.events[0] for each in remote.subscriptions.values() if each.callback_url.startswith(PUBLIC)]


@pytest.mark.parametrize(
    ("their_event", "ours", "said"),
    [
        ("spei_payment", ["funding", "withdrawal"], "Bitso reports deposits and withdrawals as they happen"),
        ("funding", ["withdrawal"], "It reports deposits to another program"),
        ("withdrawal", ["funding"], "It reports withdrawals to another program"),
    ],
)
def test_ours_takes_the_events_that_another_program_leaves(
    post, account, remote, owner, their_event, ours, said
):
    theirs = subscribe_another_program(remote, their_event)
    account.change(polled_at=days_ago(1))

    for action in ("register", "register", "rotate"):
        url = owner.post(page_of(account, f"account_webhook_{action}"), follow=True).context["url"]

        assert (our_events(remote), url in remote.callback_urls) == (ours, True)
        assert theirs.items() <= remote.subscriptions.items()
        assert said in owner.get(page_of(account)).text
        assert accounts_to_poll().exists() is (len(ours) == 1)


def test_with_both_events_taken_polling_goes_on_until_they_are_free(post, account, remote, owner, sim):
    theirs = subscribe_another_program(remote, "funding", "withdrawal")
    account.change(polled_at=days_ago(1))

    with pytest.raises(Refusal, match="Arqueo leaves that as it is, and polls"):
        registration.register(account=account, actor=COMMAND_LINE)

    assert (remote.subscriptions, {request.method for request in sim.requests}) == (theirs, {"GET"})
    assert "another has both deposits and withdrawals" in owner.get(page_of(account)).text
    assert list(accounts_to_poll()) == [account]

    remote.subscriptions.clear()
    registration.register(account=account, actor=COMMAND_LINE)

    assert (our_events(remote), list(accounts_to_poll())) == (["funding", "withdrawal"], [])


@pytest.mark.parametrize("events", [{"event": "FUNDING"}, {"events": ["payin", "funding"]}])
def test_a_listed_row_may_name_one_event_or_several(canned, events):
    row = {"id": 15049, "callback_url": "https://other.example/hook", **events}
    ours = {"id": "7", "callback_url": f"{PUBLIC}/hooks/1/a/", "event": "withdrawal"}
    canned.replies["webhooks"] = (200, json.dumps([row, ours]).encode())

    with BitsoClient(Credentials("a key", "a secret")) as client:
        registered = client.register_webhook(ours["callback_url"], replaces=(PUBLIC,))

    assert registered.taken == ("funding",)


def test_an_outage_of_v4_does_not_lead_to_the_call_that_replaces_any_url(account, remote, sim):
    remote.v3_callback_url = theirs = "http://127.0.0.1:2/theirs"
    sim.faults.inject(Fault.UNAVAILABLE, "webhooks")

    with pytest.raises(Refusal, match="did not answer properly"):
        registration.register(account=account, actor=COMMAND_LINE)

    assert remote.callback_urls == [theirs]


def test_the_real_exchange_is_never_given_that_call(account, remote, sim, hooks, monkeypatch):
    monkeypatch.setattr(
        "exchanges.adapters.bitso.webhook_registration.PRODUCTION", sim.environment()["ARQUEO_BITSO_URL"]
    )
    hooks.v4_enabled = False

    with pytest.raises(Refusal, match="HTTP 404"):
        registration.register(account=account, actor=COMMAND_LINE)

    assert remote.callback_urls == []


def test_an_error_that_echoes_the_url_does_not_repeat_it(portfolio, canned):
    account = connect(portfolio, canned)
    path = registration.path_of(account)
    canned.replies["webhooks"] = (
        400,
        json.dumps({"error": {"code": "0362", "message": f"Bad {PUBLIC}{path}"}}).encode(),
    )

    with pytest.raises(Refusal, match=r"0362: Bad \[hidden\]"):
        registration.register(account=account, actor=COMMAND_LINE)


def test_removing_the_key_ends_the_url(post, account, owner):
    owner.post(page_of(account, "account_remove_key"))

    assert post(b"{}") == 404


def test_the_real_exchange_needs_a_public_https_address(monkeypatch):
    # Only addresses are compared; nothing is sent.
    monkeypatch.delenv(LOOPBACK_ONLY)
    monkeypatch.setenv("ARQUEO_BITSO_URL", "https://exchange.invalid/api/v3")
    deliveries = PROTOCOLS["bitso"].deliveries
    private = [
        "",
        "http://books.example.com",
        "https://localhost",
        "https://192.168.1.5",
        "https://nas.local",
        "https://nas",
    ]

    assert [url for url in [*private, "https://books.example.com"] if deliveries.can_deliver_to(url)] == [
        "https://books.example.com"
    ]


def test_a_registration_whose_reply_is_lost_is_not_made_twice(account, sim):
    sim.before_request = lambda request: (
        request.method == "POST" and sim.faults.inject(Fault.DROP, "webhooks")
    )

    registration.register(account=account, actor=COMMAND_LINE)

    assert [request.path for request in sim.requests if request.method == "POST"] == ["/api/v4/webhooks"]


def test_a_rotation_that_cannot_be_registered_says_that_the_url_has_changed(account, settings):
    registration.register(account=account, actor=COMMAND_LINE)
    settings.PUBLIC_URL = ""

    with pytest.raises(Refusal, match="URL is changed but not registered"):
        registration.rotate(account=account, actor=COMMAND_LINE)
