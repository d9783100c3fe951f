"""Fixed replies for Bittrex and Bitso v2, by the last word of the path. Both check signatures."""

import hashlib
import hmac
import json
from dataclasses import dataclass
from urllib.parse import parse_qsl, urlsplit

from exchanges import Credentials
from tests.support.canned import CannedServer


@dataclass
class Call:
    endpoint: str
    values: dict


def result(value):
    text = value if isinstance(value, str) else json.dumps(value)
    return f'{{"success":true,"message":"","result":{text}}}'.encode()


def refusal(message):
    return json.dumps({"success": False, "message": message, "result": None}).encode()


class _Canned(CannedServer):
    def __init__(self, base_path, replies):
        self.calls, self.replies = [], replies
        super().__init__(base_path)

    def asked(self, endpoint):
        return [call.values for call in self.calls if call.endpoint == endpoint]

    def _reply_to(self, path, values):
        endpoint = urlsplit(path).path.rpartition("/")[2]
        self.calls.append(Call(endpoint, values))
        reply = self.replies.get(endpoint, (404, b"Not found"))
        return reply(values) if callable(reply) else reply


class CannedBittrex(_Canned):
    """It takes any key that is signed with `secret`."""

    secret = "a-canned-secret"
    credentials = Credentials("a-canned-key", secret)

    def __init__(self):
        lists = "markets currencies marketsummaries balances openorders orderhistory"
        lists += " deposithistory withdrawalhistory"
        replies = {f"get{name}": result([]) for name in lists.split()}
        super().__init__("/api/v1.1", replies | {"getdepositaddress": refusal("INVALID_CURRENCY")})

    def answer(self, path, headers, body):
        url = f"http://{headers['Host']}{path}"
        expected = hmac.new(self.secret.encode(), url.encode(), hashlib.sha512).hexdigest()
        if "/public/" not in path and headers["apisign"] != expected:
            return refusal("INVALID_SIGNATURE")
        return self._reply_to(path, dict(parse_qsl(urlsplit(path).query)))


class CannedBitsoV2(_Canned):
    credentials = Credentials("a-canned-key", "a-canned-secret", "1234")

    def __init__(self):
        self.transactions = []
        replies = {
            "ticker": b'{"last":"5000.10","bid":"5000","ask":"5001","volume":"2.5","timestamp":"1447000000"}',
            "balance": b'{"btc_balance":"0","mxn_balance":"0","fee":"0.6500"}',
            "open_orders": b"[]",
            "user_transactions": lambda values: json.dumps(
                self.transactions[values["offset"] :][: values["limit"]]
            ).encode(),
            "bitcoin_deposit_address": b'"3AnAddressOfOurOwnMaking000000000"',
        }
        super().__init__("/v2", replies)

    def answer(self, path, headers, body):
        if not body:
            return self._reply_to(path, dict(parse_qsl(urlsplit(path).query)))
        values = json.loads(body)
        message = f"{values['nonce']}{self.credentials.client_id}{values['key']}".encode()
        if values["signature"] != hmac.new(self.credentials.secret.encode(), message, "sha256").hexdigest():
            return b'{"error":{"code":101,"message":"Invalid API Code or Invalid Signature"}}'
        return self._reply_to(path, values)


def order_row(uuid="order-1", **changes):
    """Two litecoin, bought for 0.02 BTC and a commission."""
    row = {
        "OrderUuid": uuid,
        "Exchange": "BTC-LTC",
        "TimeStamp": "2019-03-01T10:00:00.5",
        "Closed": "2019-03-01T11:00:00",
        "OrderType": "LIMIT_BUY",
        "Limit": 0.011,
        "Quantity": 2,
        "QuantityRemaining": 0,
        "Commission": 0.00005,
        "Price": 0.02,
        "PricePerUnit": 0.01,
    }
    return {name: value for name, value in (row | changes).items() if value is not ...}


def deposit_row(id=1, amount=1):
    return {"Id": id, "Amount": amount, "Currency": "BTC", "LastUpdated": "2019-02-01T00:00:00", "TxId": "ab"}


def balances(**totals):
    return result(
        [{"Currency": code, "Balance": total, "Available": total} for code, total in totals.items()]
    )
