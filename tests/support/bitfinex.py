"""Fixed Bitfinex replies behind a real socket, and rows to fill them with."""

import json
from dataclasses import dataclass
from urllib.parse import parse_qsl, urlsplit

from exchanges import Credentials
from tests.support.canned import CannedServer

KEY = Credentials("a-canned-key", "a-canned-secret")
NOW_MS = 1_700_000_000_000


@dataclass
class Call:
    endpoint: str
    values: dict
    headers: object
    body: bytes


class CannedBitfinex(CannedServer):
    """A reply is bytes, something to spell as JSON, a status with either, or a function of the parameters."""

    def __init__(self, version):
        self.replies, self.calls = {}, []
        super().__init__(f"/{version}")

    def answer(self, path, headers, body):
        parts = urlsplit(path)
        endpoint = parts.path.split("/", 2)[2]
        values = json.loads(body) if body else dict(parse_qsl(parts.query))
        self.calls.append(Call(endpoint, values, headers, body))
        reply = self.replies.get(endpoint, (404, b"Not found"))
        reply = reply(values) if callable(reply) else reply
        status, content = reply if isinstance(reply, tuple) else (200, reply)
        return status, content if isinstance(content, bytes) else json.dumps(content).encode()

    def sent(self, endpoint):
        return [call.values for call in self.calls if call.endpoint == endpoint]


def array(length, fields):
    return [fields.get(place) for place in range(length)]


def error(code, text):
    return 500, ["error", code, text]


def note(data, status="SUCCESS", text="Submitting."):
    return [NOW_MS, "on-req", None, None, data, None, status, text]


def ledger_row(number, time, description="Margin Funding Payment on wallet funding"):
    return [number, "USD", None, time, None, 1, number, None, description]


def movement(number, started, updated, amount=1, status="COMPLETED", fee=0):
    return array(22, {0: number, 1: "UST", 5: started, 6: updated, 9: status, 12: amount, 13: fee})


def order(number, cid=None, status="ACTIVE", kind="EXCHANGE LIMIT"):
    fields = {0: number, 2: cid, 3: "tBTCUSD", 4: NOW_MS, 6: -0.25, 7: -1, 8: kind, 13: status}
    return array(32, fields | {16: 30000, 18: 50, 19: 29000})


def v1_order(number, **changes):
    return {
        "id": number,
        "symbol": "btcusd",
        "price": "30000.0",
        "side": "sell",
        "type": "exchange limit",
        "timestamp": "1700000000.252370982",
        "is_live": True,
        "is_cancelled": False,
        "original_amount": "1.0",
        "remaining_amount": "1.0",
    } | changes


def pages(client, source):
    found = [client.history(source)]
    while found[-1].next_marker:
        found.append(client.history(source, found[-1].next_marker))
    return found
