from datetime import timedelta

import pyotp
import pytest
from allauth.mfa.models import Authenticator
from django.contrib.sessions.models import Session
from django.core import signing
from django.test import Client
from django.urls import reverse
from django.utils import timezone

from portfolio.core.access import links, logins
from portfolio.core.errors import Refusal
from portfolio.models import Link, Portfolio, Role, User
from tests.support.people import PASSWORD, give_second_factor, is_signed_in, log_in

NEW = {"password1": "another long phrase", "password2": "another long phrase"}
SETUP = {"username": "First", **NEW, "name": "Firm", "currency": "USD", "time_zone": "America/Bogota"}
SETUP["kind"] = "company"


def test_the_setup_link_makes_one_owner_once(db, client):
    earlier, link = links.issue_setup(), links.issue_setup()
    assert client.get(link).status_code == 200

    assert "Connect your first account" in client.post(link, SETUP, follow=True).text

    membership = User.objects.get(username="first", is_administrator=True).memberships.get()
    assert (membership.role, membership.portfolio.currency, membership.portfolio.time_zone) == (
        Role.OWNER,
        "USD",
        "America/Bogota",
    )
    assert [Client().post(path, SETUP | {"username": "x"}).status_code for path in (link, earlier)] == [
        404,
        404,
    ]
    assert links.issue_setup() is None


def test_the_first_owner_takes_over_what_commands_have_made(account, client):
    client.post(links.issue_setup(), SETUP)

    assert Portfolio.objects.get().name == "Firm"
    assert client.get(account.get_absolute_url()).status_code == 200


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"password1": "short", "password2": "short"}, "too short"),
        ({"password2": "something else"}, "passwords differ"),
        ({"username": "two words"}, "valid username"),
        ({"time_zone": "../etc"}, "valid choice"),
        ({"name": "a\x07b"}, "control characters"),
    ],
)
def test_a_mistake_does_not_use_up_the_link(db, client, change, cause):
    link = links.issue_setup()

    assert cause in client.post(link, SETUP | change).text
    assert not User.objects.exists()
    assert client.post(link, SETUP).status_code == 302


def test_there_is_no_sign_up(db, client):
    assert "There is no sign-up" in client.post(reverse("account_signup"), SETUP).text
    assert not User.objects.exists()
    assert "reset_login" in client.get(reverse("account_login")).text


def test_guessing_is_stopped_even_when_the_guess_is_finally_right(owner):
    for _ in range(5):
        assert not is_signed_in(log_in("owner", "wrong"))

    locked_out = log_in("Owner", client=Client(headers={"Host": "localhost:8001"}))

    assert not is_signed_in(locked_out)
    assert "Too many failed login attempts" in locked_out.last.text


@pytest.mark.django_db(transaction=True)
def test_setting_up_a_second_factor_stores_no_readable_seed(owner, portfolio):
    secret = owner.get(reverse("mfa_activate_totp")).context["form"].secret
    as_text = type("AsText", (), {"loads": lambda self, data: data.decode()})
    salt = "django.contrib.sessions.SessionStore"
    assert secret in str(dict(owner.session))
    assert secret not in signing.loads(Session.objects.get().session_data, salt=salt, serializer=as_text)

    codes = owner.post(reverse("mfa_activate_totp"), {"code": pyotp.TOTP(secret).now()}, follow=True)

    assert len(codes.context["unused_codes"]) == 10
    assert secret not in str(list(Authenticator.objects.values_list("data")))
    assert portfolio.audit_events.latest("id").action == "login.mfa_added"


def test_a_password_alone_opens_neither_the_dashboard_nor_the_admin(owner):
    totp, _ = give_second_factor(owner.user)
    client = log_in("owner")
    client.post(reverse("admin:login"), {"username": "owner", "password": PASSWORD})
    client.post(reverse("mfa_authenticate"), {"code": "not it"})
    assert not is_signed_in(client)

    client.post(reverse("mfa_authenticate"), {"code": totp.now()})

    assert client.get(reverse("admin:portfolio_order_changelist")).status_code == 200


def test_a_recovery_code_works_once(owner):
    _, codes = give_second_factor(owner.user)
    first, second = log_in("owner"), log_in("owner")

    for client in (first, second):
        client.post(reverse("mfa_authenticate"), {"code": codes[0]})

    assert (is_signed_in(first), is_signed_in(second)) == (True, False)


@pytest.mark.parametrize("clear_mfa", [False, True])
def test_a_reset_link_ends_old_sessions_and_keeps_the_second_factor_unless_told(owner, client, clear_mfa):
    give_second_factor(owner.user)
    link = logins.issue_reset(username="OWNER", clear_mfa=clear_mfa)

    client.post(link, NEW)

    assert is_signed_in(client) == clear_mfa
    assert Authenticator.objects.exists() != clear_mfa
    assert owner.get("/")["Location"].startswith(reverse("account_login"))
    assert User.objects.get().check_password(NEW["password1"])
    assert Client().get(link).status_code == 404


def test_a_reset_refuses_a_password_that_is_like_the_username(db, client):
    User.objects.create_user("tesoreria-norte", PASSWORD)
    link = logins.issue_reset(username="tesoreria-norte", clear_mfa=False)

    page = client.post(link, dict.fromkeys(NEW, "tesoreria-norte"))

    assert "too similar" in page.text
    assert User.objects.get().check_password(PASSWORD)


def test_links_expire_and_are_stored_only_as_hashes(owner, client):
    link = logins.issue_reset(username="owner", clear_mfa=False)
    assert link.split("/")[2] not in str(list(Link.objects.values()))

    Link.objects.update(expires_at=timezone.now() - timedelta(seconds=1))

    assert client.post(link, NEW).status_code == 404
    with pytest.raises(Refusal, match="no user “nobody”"):
        logins.issue_reset(username="nobody", clear_mfa=False)


def test_a_demo_link_does_nothing_outside_the_demo(owner, client):
    assert client.get(links.issue(Link.Purpose.DEMO, user=owner.user)).status_code == 404


def test_the_pages_of_the_second_factor_say_what_recovery_codes_are_for(owner):
    page = owner.get(reverse("mfa_activate_totp"))
    assert f"data-copy-text>{page.context['form'].secret}<" in page.text

    _, codes = give_second_factor(owner.user)
    page = owner.get(reverse("mfa_view_recovery_codes")).text
    assert all(text in page for text in ("signs you in once", *codes))
    assert "one of your recovery codes" in log_in("owner").get(reverse("mfa_authenticate")).text


@pytest.mark.parametrize("name", ["account_reauthenticate", "mfa_reauthenticate"])
def test_confirming_who_you_are_can_be_left_and_leads_on(owner, name):
    give_second_factor(owner.user)

    page = owner.get(reverse(name), {"next": "/p/1/members/"}).text

    assert '<a class="button" href="/">Cancel</a>' in page
    assert f'action="{reverse(name)}"' in page
    assert 'name="next" value="/p/1/members/"' in page
