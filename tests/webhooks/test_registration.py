import json

import pytest

from exchanges import BitsoClient, Credentials
from exchanges.hosts import LOOPBACK_ONLY
from exchanges.simulator import Fault
from portfolio.access.audit import COMMAND_LINE
from portfolio.errors import Refusal
from portfolio.models import AuditEvent, Webhook
from portfolio.webhooks import addresses
from portfolio.webhooks.polling import accounts_to_poll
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
    addresses.register(account=account, actor=COMMAND_LINE)
    assert not accounts_to_poll()

    settings.PUBLIC_URL = ""

    assert list(accounts_to_poll()) == [account]
    with pytest.raises(Refusal, match="Bitso cannot reach this server"):
        addresses.register(account=account, actor=COMMAND_LINE)


def test_another_programs_webhook_is_left_alone(account, remote):
    theirs = f"http://127.0.0.1:2/hooks/{account.pk}/token/"
    BitsoClient(Credentials(*remote.new_key())).register_webhook(theirs, replaces=())

    with pytest.raises(Refusal, match="Another program"):
        addresses.register(account=account, actor=COMMAND_LINE)

    assert remote.callback_urls == [theirs]


def test_an_error_that_echoes_the_url_does_not_repeat_it(portfolio, canned):
    account = connect(portfolio, canned)
    path = addresses.path_of(account)
    canned.replies["webhooks"] = (
        400,
        json.dumps({"error": {"code": "0362", "message": f"Bad {PUBLIC}{path}"}}).encode(),
    )

    with pytest.raises(Refusal, match=r"0362: Bad \[hidden\]"):
        addresses.register(account=account, actor=COMMAND_LINE)


def test_removing_the_key_ends_the_url(post, account, owner):
    owner.post(page_of(account, "account_remove_key"))

    assert post(b"{}") == 404


def test_the_real_exchange_needs_a_public_https_address(monkeypatch):
    # The client is only asked about addresses; it sends nothing.
    monkeypatch.delenv(LOOPBACK_ONLY)
    client = BitsoClient(url="https://exchange.invalid/api/v3")
    private = [
        "",
        "http://books.example.com",
        "https://localhost",
        "https://192.168.1.5",
        "https://nas.local",
        "https://nas",
    ]

    assert [url for url in [*private, "https://books.example.com"] if client.can_deliver_to(url)] == [
        "https://books.example.com"
    ]


def test_a_registration_whose_reply_is_lost_is_not_made_twice(account, sim):
    sim.faults.inject(Fault.DROP, "webhooks")

    addresses.register(account=account, actor=COMMAND_LINE)

    assert [request.path for request in sim.requests if request.method == "POST"] == ["/api/v4/webhooks"]


def test_a_rotation_that_cannot_be_registered_says_that_the_url_has_changed(account, settings):
    addresses.register(account=account, actor=COMMAND_LINE)
    settings.PUBLIC_URL = ""

    with pytest.raises(Refusal, match="URL is changed but not registered"):
        addresses.rotate(account=account, actor=COMMAND_LINE)
