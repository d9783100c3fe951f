"""An account's secret webhook URL, and registering it with the exchange."""

import secrets
from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime

from django.conf import settings
from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext as _

from exchanges.capabilities.base import SendsWebhooks
from exchanges.errors import ExchangeError
from exchanges.records import Direction
from exchanges.registry import PROTOCOLS
from exchanges.store import vault
from exchanges.store.clients import client_for
from portfolio.core.access import audit
from portfolio.core.access.links import absolute_url, hash_of
from portfolio.core.errors import Refusal, exchange_error_as_refusal
from portfolio.models import Account, Webhook

PATH_PREFIX = "/hooks/"
WEBHOOK_TOKEN = "webhook token"


@dataclass(frozen=True)
class WebhookStatus:
    is_reachable: bool
    registered_at: datetime | None
    # Empty unless another program has some of the account's events.
    sharing_note: str


def webhook_status(account: Account) -> WebhookStatus | None:
    """None for an account that cannot have a webhook."""
    deliveries = PROTOCOLS[account.connection.protocol].deliveries if account.connection else None
    if deliveries is None:
        return None
    try:
        is_reachable = deliveries.can_deliver_to(settings.PUBLIC_URL)
    except ExchangeError:
        is_reachable = False
    webhook = Webhook.objects.filter(account=account, registered_for=settings.PUBLIC_URL).first() or Webhook()
    note = _sharing_note(account, webhook.events_used_elsewhere or ())
    return WebhookStatus(is_reachable and bool(settings.PUBLIC_URL), webhook.registered_at, note)


def _sharing_note(account: Account, taken: Collection[str]) -> str:
    if not taken:
        return ""
    if Direction.WITHDRAWAL not in taken:
        message = _(
            "%(exchange)s reports withdrawals to Arqueo as they happen. It reports deposits to another "
            "program, so Arqueo polls for those each minute."
        )
    elif Direction.FUNDING not in taken:
        message = _(
            "%(exchange)s reports deposits to Arqueo as they happen. It reports withdrawals to another "
            "program, so Arqueo polls for those each minute."
        )
    else:
        message = _(
            "%(exchange)s reports each kind of event to one program only, and another has both deposits and "
            "withdrawals. Arqueo leaves that as it is, and polls for them each minute."
        )
    return message % {"exchange": account.exchange_label}


def _new_token() -> dict[str, str]:
    token = secrets.token_urlsafe(32)
    return {"token_hash": hash_of(token), "encrypted_token": vault.encrypt(token, purpose=WEBHOOK_TOKEN)}


def _webhook_of(account: Account) -> Webhook:
    if webhook_status(account) is None:
        raise Refusal(_("“%(name)s” has no key, or its exchange has no webhooks.") % {"name": account.name})
    return Webhook.objects.get_or_create(account=account, defaults=_new_token())[0]


def _path_prefix(account_id: int) -> str:
    return f"{PATH_PREFIX}{account_id}/"


def _path(webhook: Webhook) -> str:
    return (
        f"{_path_prefix(webhook.account_id)}{vault.decrypt(webhook.encrypted_token, purpose=WEBHOOK_TOKEN)}/"
    )


def path_of(account: Account) -> str:
    return _path(_webhook_of(account))


def register(*, account: Account, actor: audit.Actor) -> None:
    webhook, status = _webhook_of(account), webhook_status(account)
    if not (status and status.is_reachable and account.connection):
        message = _(
            "%(exchange)s cannot reach this server: set ARQUEO_PUBLIC_URL to its public HTTPS address."
        )
        raise Refusal(message % {"exchange": account.exchange_label})
    ours = tuple(
        address + _path_prefix(account.pk)
        for address in (settings.PUBLIC_URL, webhook.registered_for)
        if address
    )
    with exchange_error_as_refusal(), client_for(account.connection, urgent=True) as client:
        assert isinstance(client, SendsWebhooks)
        registration = client.register_webhook(absolute_url(_path(webhook)), replaces=ours)
    taken = [each.value for each in registration.taken]
    has_events = len(taken) < len(Direction)
    with transaction.atomic():
        Webhook.objects.filter(pk=webhook.pk, token_hash=webhook.token_hash).update(
            registered_for=settings.PUBLIC_URL,
            registered_at=timezone.now() if has_events else None,
            events_used_elsewhere=taken or None,
        )
        if has_events:
            action = audit.Action.WEBHOOK_REGISTERED
            audit.record(account.portfolio, actor, action, account.name, new=registration.api)
    if not has_events:
        raise Refusal(_sharing_note(account, taken))


def rotate(*, account: Account, actor: audit.Actor, and_register: bool = False) -> None:
    """The old URL stops working at once. If it was registered, the new one takes its place."""
    with transaction.atomic():
        webhook = _webhook_of(account)
        Webhook.objects.filter(pk=webhook.pk).update(
            **_new_token(), registered_at=None, events_used_elsewhere=None
        )
        audit.record(account.portfolio, actor, audit.Action.WEBHOOK_ROTATED, account.name)
    if and_register or webhook.registered_at:
        try:
            register(account=account, actor=actor)
        except Refusal as refusal:
            message = _("The URL is changed but not registered, so movements are polled. %(cause)s")
            raise Refusal(message % {"cause": refusal}) from None
