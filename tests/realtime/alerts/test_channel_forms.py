"""Telegram's and Slack's URLs are only parsed: nothing is sent to either."""

import apprise
import pytest
from django.urls import reverse

from portfolio.models import AlertAddress
from portfolio.realtime.alerts.channel_forms import SERVICE_FORMS
from tests.exchanges.simulator.receiver import receiving

COMMON = {"name": "Desk", "kinds": ["deposit"]}
EMAIL = {"to": "books+a@example.com", "sender": "arqueo@example.com", "host": "127.0.0.1", "security": "ssl"}


def service_from(service, **values):
    form = SERVICE_FORMS[service](COMMON | values)
    assert form.is_valid(), form.errors
    return apprise.Apprise.instantiate(form.apprise_url())


@pytest.mark.parametrize("password", ["plain", "a@b:c/d?e#f&g=h+i ñ", "100%41%2F", " two words "])
def test_an_email_channel_keeps_what_was_typed(password):
    mail = service_from("email", **EMAIL, mail_password=password)

    assert (mail.user, mail.password) == ("arqueo@example.com", password)
    assert (mail.smtp_host, mail.port, mail.secure_mode) == ("127.0.0.1", 465, "ssl")
    assert (mail.from_addr[1], mail.targets) == ("arqueo@example.com", [(False, "books+a@example.com")])


@pytest.mark.parametrize(("chat", "target"), [("-1001234", -1001234), ("@tesoreria", "@tesoreria")])
def test_a_telegram_channel_has_its_token_and_chat(chat, target):
    telegram = service_from("telegram", token=" 123456789:AbC_d-e ", chat=chat)

    assert (telegram.bot_token, telegram.targets) == ("123456789:AbC_d-e", [(target, None)])


def test_a_slack_channel_is_made_from_the_pasted_webhook():
    slack = service_from("slack", webhook="https://hooks.slack.com/services/T01/B02/xYz3\n")

    assert (slack.token_a, slack.token_b, slack.token_c) == ("T01", "B02", "xYz3")


@pytest.mark.parametrize(
    ("service", "values", "field"),
    [
        ("email", EMAIL | {"host": "127.0.0.1/?to=other@example.com"}, "host"),
        ("email", EMAIL | {"security": "insecure", "mail_password": "secret"}, "security"),
        ("telegram", {"token": "1:a/2", "chat": "1"}, "token"),
        ("telegram", {"token": "1:a", "chat": "my group"}, "chat"),
        ("slack", {"webhook": "https://127.0.0.1/services/T01/B02/x"}, "webhook"),
    ],
)
def test_a_mistake_is_named_at_its_field(service, values, field):
    assert list(SERVICE_FORMS[service](COMMON | values).errors) == [field]


def test_a_test_is_sent_before_saving_and_no_page_shows_a_secret(owner, portfolio):
    owner.user.is_administrator = True
    owner.user.save()
    url = reverse("alert_address_new", args=[portfolio.pk])
    with receiving() as server:
        server.answers = [500]
        form = COMMON | {"url": f"{server.url.replace('http', 'json')}/s3cr3t", "test": ""}
        failed, sent = owner.post(url, form).text, owner.post(url, form).text
    assert "could not be sent" in failed
    assert "The test was sent" in sent
    assert not AlertAddress.objects.exists()

    mail = COMMON | EMAIL | {"mail_password": "s3cr3t"}
    wrong = owner.post(f"{url}?service=email", mail | {"to": "nobody"}).text
    saved = owner.post(f"{url}?service=email", mail, follow=True).text
    assert "New alerts will be sent to Desk." in saved
    assert "s3cr3t" not in failed + sent + wrong + saved + str(list(AlertAddress.objects.values()))
