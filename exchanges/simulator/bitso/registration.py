"""Registering callback URLs: one for everything in v3, or subscriptions by event in v4."""

from itertools import count
from typing import get_args

from ..callbacks import Callback
from ..messages import Incoming, Reply
from ..records import Direction
from .account import BitsoAccount, Subscription
from .body import read_fields, required_field
from .call import Call
from .wire import Json, Problem, Refusal, encode, success


class Registrar:
    def __init__(self) -> None:
        self._ids = count(101)

    def answer(self, account: BitsoAccount, incoming: Incoming, call: Call) -> Reply:
        if call.version == 3:
            return _register(account, incoming)
        try:
            return self._answer_v4(account, incoming, call.tail)
        except Refusal as refusal:
            return refusal.problem.bare_reply()

    def _answer_v4(self, account: BitsoAccount, incoming: Incoming, subscription_id: str) -> Reply:
        match incoming.method, bool(subscription_id):
            case "GET", False:
                return Reply(200, encode([_row(each) for each in account.subscriptions.values()]))
            case "POST", False:
                return Reply(201, encode(_row(self._subscribe(account, read_fields(incoming.body)))))
            case "DELETE", True:
                if account.subscriptions.pop(subscription_id, None) is None:
                    raise Refusal(Problem.WEBHOOK_ID)
                return Reply(204, b"")
        raise Refusal(Problem.METHOD)

    def _subscribe(self, account: BitsoAccount, fields: Json) -> Subscription:
        url, events = _callback_url(fields), _events(fields)
        if any(event in each.events for each in account.subscriptions.values() for event in events):
            raise Refusal(Problem.SUBSCRIBED)
        subscription = Subscription(next(self._ids), url, events)
        account.subscriptions[str(subscription.id)] = subscription
        return subscription


def _register(account: BitsoAccount, incoming: Incoming) -> Reply:
    if incoming.method != "POST":
        raise Refusal(Problem.METHOD)
    account.v3_callback_url = _callback_url(read_fields(incoming.body))
    # The URL comes back, as it does from Bitso: a client must keep this reply out of its logs.
    return success(f"Events will be posted to {account.v3_callback_url}")


def _row(subscription: Subscription) -> Json:
    return {
        "id": subscription.id,
        "callback_url": subscription.callback_url,
        "events": subscription.events,
        "is_active": True,
    }


def _callback_url(fields: Json) -> str:
    url = required_field(fields, "callback_url")
    if not isinstance(url, str):
        raise Refusal(Problem.CALLBACK_URL)
    try:
        Callback.parse(url)
    except ValueError:
        raise Refusal(Problem.CALLBACK_URL) from None
    return url


def _events(fields: Json) -> tuple[Direction, ...]:
    events = required_field(fields, "events")
    if not (isinstance(events, list) and events and all(event in get_args(Direction) for event in events)):
        raise Refusal(Problem.INVALID_FIELD)
    return tuple(dict.fromkeys(events))
