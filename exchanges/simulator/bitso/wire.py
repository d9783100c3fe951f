"""Bitso's envelopes, error codes and spellings."""

import json
from datetime import datetime
from decimal import Decimal
from enum import Enum

from ..markets import MARKETS, Market
from ..messages import Reply
from ..money import plain

Json = dict[str, object]

_EIGHT_PLACES = Decimal("0.00000000")


class Problem(Enum):
    CREDENTIALS = ("0201", 401, "The key is missing, unknown or revoked")
    PERMISSION = ("0202", 401, "This key may not call this endpoint")
    NONCE_TYPE = ("0206", 401, "The nonce must be a whole number of up to 19 digits")
    NONCE_VALUE = ("0207", 401, "The nonce is stale or too far from the current time")
    SIGNATURE = ("0215", 401, "The signature does not match the request")
    BOOK = ("0301", 400, "No such book")
    TIME_FRAME = ("0302", 400, "No such time bucket")
    MISSING_FIELD = ("0303", 400, "A required parameter is missing")
    INVALID_FIELD = ("0304", 400, "A parameter has an unusable value")
    CALLBACK_URL = ("0304", 400, "The callback URL must be http or https, on loopback")
    SUBSCRIBED = ("0304", 400, "One of these events already has a subscription")
    WEBHOOK_ID = ("0304", 404, "This user has no such subscription")
    WITHDRAWAL_ID = ("0310", 400, "This user has no such withdrawal")
    FUNDING_ID = ("0311", 400, "This user has no such funding")
    CURRENCY = ("0313", 400, "This currency cannot be funded")
    PAGING = ("0320", 400, "The limit, marker or sort order is unusable")
    TRADE_ID = ("0321", 400, "This user has no such trade")
    RATE_LIMIT = ("0801", 420, "Too many requests; wait out the lockout")
    METHOD = ("0901", 400, "This endpoint does not take that HTTP method")

    def reply(self) -> Reply:
        code, status, message = self.value
        body = encode({"success": False, "error": {"code": code, "message": message}})
        return Reply(status, body, error_code=code)

    def bare_reply(self) -> Reply:
        code, status, message = self.value
        return Reply(status, encode({"error": {"code": code, "message": message}}), error_code=code)


class Refusal(Exception):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem.name)
        self.problem = problem


class NoSuchPath(Exception):
    pass


def success(payload: object) -> Reply:
    return Reply(200, encode({"success": True, "payload": payload}))


def book_name(market: Market) -> str:
    return f"{market.base}_{market.quote}".lower()


BOOKS = {book_name(market): market for market in MARKETS.values()}


def padded(amount: Decimal) -> str:
    return plain(amount + _EIGHT_PLACES)


def compact_time(moment: datetime) -> str:
    return f"{moment:%Y-%m-%dT%H:%M:%S}+0000"


def colon_time(moment: datetime) -> str:
    return moment.isoformat(timespec="seconds")


def encode(document: object) -> bytes:
    return json.dumps(document, ensure_ascii=False, separators=(",", ":"), default=str).encode()
