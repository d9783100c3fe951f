import pyotp
from allauth.mfa.recovery_codes.internal.auth import RecoveryCodes
from allauth.mfa.totp.internal.auth import TOTP
from django.test import Client
from django.urls import reverse

from portfolio.models import User

PASSWORD = "correct horse battery"


def log_in(username, password=PASSWORD, client=None):
    client = client or Client()
    client.last = client.post(reverse("account_login"), {"login": username, "password": password})
    return client


def is_signed_in(client):
    return "_auth_user_id" in client.session


def signed_in(portfolio, role, *, username=None, confirmed=True):
    user = User.objects.create_user(username or role, PASSWORD)
    portfolio.memberships.create(user=user, role=role)
    client = log_in(user.username)
    client.user = user
    if confirmed:
        client.post(reverse("account_reauthenticate"), {"password": PASSWORD})
    return client


def give_second_factor(user):
    secret = pyotp.random_base32()
    TOTP.activate(user, secret)
    return pyotp.TOTP(secret), RecoveryCodes.activate(user).get_unused_codes()


def page_of(account, name="account"):
    return reverse(name, args=[account.portfolio_id, account.pk])
