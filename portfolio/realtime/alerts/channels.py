"""Where alerts go. A channel's URL holds a secret, so it is encrypted and never shown or logged."""

import logging
import os
from collections.abc import Collection
from functools import partial
from typing import TYPE_CHECKING

from django.db import transaction
from django.utils.translation import gettext as _

from exchanges.client.deadlines import run_with_deadline
from exchanges.client.hosts import LOOPBACK_ONLY, is_loopback
from exchanges.store import vault
from portfolio.core.access import audit
from portfolio.core.errors import Refusal
from portfolio.core.text import clean_name
from portfolio.models import AlertAddress, Portfolio

if TYPE_CHECKING:
    from apprise import NotifyBase

CHANNEL_URL = "alert address"
MAX_URL_LENGTH = 2000
MAX_CHANNELS = 20
# An allowlist: some Apprise schemes act on the server itself, such as its desktop or system log.
SCHEMES = ("mailto", "mailtos", "tgram", "slack", "ntfy", "ntfys", "json", "jsons")
# The remaining schemes connect to the service's own host, whatever the URL says.
_SCHEMES_WITH_HOST = ("mailto", "mailtos", "json", "jsons")
_LONGEST_WAIT_SECONDS = 15
SEND_SECONDS = 30

# Apprise's log messages quote the secret URLs.
logging.getLogger("apprise").propagate = False


def service_at(url: str) -> "NotifyBase":
    scheme = url.partition("://")[0].lower()
    if scheme not in SCHEMES:
        schemes = ", ".join(f"{each}://" for each in SCHEMES)
        raise Refusal(_("The URL starts with one of these: %(schemes)s.") % {"schemes": schemes})
    # Imported late because Apprise loads over a hundred plugins.
    import apprise

    asset = apprise.AppriseAsset(app_id="Arqueo", app_desc="Arqueo", image_url_mask="", image_url_logo="")
    service = apprise.Apprise.instantiate(url, asset=asset)
    if service is None:
        raise Refusal(_("Something here is incomplete or misspelled. Compare it with the help on this page."))
    host = getattr(service, "smtp_host", "") or service.host
    if os.environ.get(LOOPBACK_ONLY) and not (scheme in _SCHEMES_WITH_HOST and is_loopback(host)):
        raise Refusal(_("In the demo and in tests, alerts go only to this computer."))
    service.socket_connect_timeout = min(service.socket_connect_timeout, _LONGEST_WAIT_SECONDS)
    service.socket_read_timeout = min(service.socket_read_timeout, _LONGEST_WAIT_SECONDS)
    return service


def service_of(address: AlertAddress) -> "NotifyBase":
    return service_at(vault.decrypt(address.encrypted_url, purpose=CHANNEL_URL))


def send(service: "NotifyBase", portfolio: Portfolio, subject: str, body: str) -> bool:
    import apprise

    title = f"Arqueo · {portfolio.name}: {subject}"
    notify = partial(apprise.Apprise(service).notify, body, title, body_format=apprise.NotifyFormat.TEXT)
    # Apprise's own limit uses a thread pool, which a stopping process would wait for.
    return bool(run_with_deadline(SEND_SECONDS, notify))


def add_channel(
    portfolio: Portfolio, *, name: str, url: str, muted: Collection[str] = (), actor: audit.Actor
) -> AlertAddress:
    if portfolio.alert_addresses.count() >= MAX_CHANNELS:
        raise Refusal(_("A portfolio has at most %(most)d alert channels.") % {"most": MAX_CHANNELS})
    name, service = clean_name(name), str(service_at(url).service_name)
    with transaction.atomic():
        audit.record(portfolio, actor, audit.Action.ADDRESS_ADDED, f"{name} ({service})")
        return portfolio.alert_addresses.create(
            name=name,
            service=service,
            encrypted_url=vault.encrypt(url, purpose=CHANNEL_URL),
            muted=sorted(muted),
        )


@transaction.atomic
def remove_channel(address: AlertAddress, *, actor: audit.Actor) -> None:
    audit.record(
        address.portfolio, actor, audit.Action.ADDRESS_REMOVED, f"{address.name} ({address.service})"
    )
    address.delete()
