"""Telling Bitso where to post events: through today's v4 API, or else through the deprecated v3 call."""

from urllib.parse import quote

import msgspec

from exchanges.bitso.deliveries import load_public_key
from exchanges.bitso.session import BitsoSession
from exchanges.errors import BadCredentials, ExchangeError, RateLimited, Refused, UnreadableReply
from exchanges.text import gettext_noop
from exchanges.wire import BadField, Fields, split_list

EVENTS = ["funding", "withdrawal"]


class _Taken(Refused):
    advice = gettext_noop(
        "Another program already receives this account's events. Remove its webhook at Bitso first."
    )


def register(v3: BitsoSession, v4: BitsoSession, url: str, *, replaces: tuple[str, ...]) -> str:
    try:
        _register_v4(v4, url, replaces)
    except (_Taken, BadCredentials, RateLimited):
        raise
    except ExchangeError:
        if _is_subscribed(v4, url):
            return "v4"
        v3.change("POST", "webhooks", {"callback_url": url}, secret_url=url)
        return "v3"
    return "v4"


def _register_v4(v4: BitsoSession, url: str, replaces: tuple[str, ...]) -> None:
    subscription = {"callback_url": url, "events": EVENTS}
    try:
        v4.change("POST", "webhooks", subscription, secret_url=url)
    except Refused as refusal:
        # Each event can be subscribed to once.
        rivals = [row for row in _rows(v4.private("webhooks"), "webhooks") if _overlaps(row)]
        if not rivals or type(refusal) is not Refused:
            raise
        if not all(row.text("callback_url").startswith(replaces) for row in rivals):
            raise _Taken from None
        for row in rivals:
            v4.change(
                "DELETE", f"webhooks/{quote(row.text('id'), safe='')}", secret_url=row.text("callback_url")
            )
        v4.change("POST", "webhooks", subscription, secret_url=url)


def callback_urls(v4: BitsoSession) -> list[str]:
    return [row.text("callback_url") for row in _rows(v4.private("webhooks"), "webhooks")]


def _is_subscribed(v4: BitsoSession, url: str) -> bool:
    """It may be only the reply that was lost."""
    try:
        return url in callback_urls(v4)
    except ExchangeError:
        return False


def _overlaps(subscription: Fields) -> bool:
    return any(event in str(subscription.values.get("events", EVENTS)).lower() for event in EVENTS)


def signing_keys(v4: BitsoSession) -> dict[str, str]:
    """Clients disagree on how this reply spells its fields, so every reported spelling is read."""
    keys = {}
    for row in _rows(v4.public("webhooks/public-key", is_hurried=True), "keys"):
        text = str(next(filter(None, map(row.values.get, ("public_key", "publicKey", "key"))), ""))
        load_public_key(text)
        keys[row.text("key_id", "keyId", "id")] = text
    return keys


def _rows(payload: msgspec.Raw, wrapper: str) -> list[Fields]:
    try:
        if not bytes(payload).startswith(b"{"):
            return [Fields.decode(raw) for raw in split_list(payload, what=wrapper)]
        reply = Fields.decode(payload)
        return reply.children(wrapper) if reply.has(wrapper) else [reply]
    except BadField as error:
        raise UnreadableReply(f"{wrapper}: {error}") from None
