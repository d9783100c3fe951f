import json
from datetime import UTC, datetime
from decimal import Decimal

import msgspec
import pytest

from exchanges.adapters.bitcoin.transactions import is_in_mempool, read_row, stored_text
from exchanges.records import LedgerRow

TIP = 3_000_000


def row_of(document, own, tip=TIP):
    return read_row(stored_text(msgspec.Raw(json.dumps(document).encode()), own, tip))


def figures(record):
    if isinstance(record, LedgerRow):
        return "fee", *(change.amount * 10**8 for change in record.changes)
    return record.direction, record.amount * 10**8, record.fee and record.fee * 10**8


def transaction(inputs, outputs, **changes):
    def coins(amounts):
        return [{"scriptpubkey_address": address, "value": value} for address, value in amounts.items()]

    return {
        "txid": "ab" * 32,
        "vin": [{"prevout": coin, "is_coinbase": False} for coin in coins(inputs)],
        "vout": coins(outputs),
        "fee": sum(inputs.values()) - sum(outputs.values()),
        "status": {"confirmed": True, "block_height": 100, "block_time": 1_600_000_000},
    } | changes


@pytest.mark.parametrize(
    ("inputs", "outputs", "expected"),
    [
        ({"x": 1000}, {"a": 300, "b": 200, "y": 450}, ("funding", 500, None)),
        ({"a": 600, "b": 400}, {"x": 700, "c": 250}, ("withdrawal", 700, 50)),
        ({"a": 600, "b": 400}, {"c": 950}, ("fee", -50)),
        # Others put in coins too, so no fee is the wallet's.
        ({"a": 600, "x": 400}, {"b": 580, "y": 370}, ("withdrawal", 20, None)),
        ({"a": 600, "x": 400}, {"b": 900, "y": 50}, ("funding", 300, None)),
        ({"a": 600, "x": 400}, {"b": 600, "y": 350}, ("fee",)),
    ],
)
def test_a_transaction_is_netted_over_the_wallet(inputs, outputs, expected):
    assert figures(row_of(transaction(inputs, outputs), {"a", "b", "c"}).record) == expected


def test_a_mined_reward_is_income():
    reward = transaction({}, {"a": 625}, vin=[{"prevout": None, "is_coinbase": True}], fee=0)

    record = row_of(reward, {"a"}).record

    assert (figures(record), record.is_income) == (("funding", 625, None), True)


@pytest.mark.parametrize(
    ("change", "problem"),
    [
        ({"fee": 51}, "fee is '51': not the inputs less the outputs"),
        ({"vout": [{"scriptpubkey_address": "x", "value": 0.5}]}, "not a whole number"),
        ({"vin": [{"prevout": None}]}, "value is missing"),
        ({"status": {"confirmed": True, "block_height": 100}}, "block_time is missing"),
        ({"txid": "../x"}, "not a hash"),
    ],
)
def test_a_transaction_that_cannot_be_right_is_set_aside(change, problem):
    row = row_of(transaction({"a": 1000}, {"x": 950}, **change), {"a"})

    assert (row.record, problem in row.problem) == (None, True)


def test_a_recorded_transaction_in_the_mempool_is_told_from_a_mined_one(samples):
    replies = (
        msgspec.Raw((samples / f"esplora/tx-{name}.json").read_bytes()) for name in ("fe38c68a", "87f4cf75")
    )

    assert [is_in_mempool(stored_text(reply, (), TIP)) for reply in replies] == [True, False]


@pytest.mark.parametrize("name", ["19c6cd6b", "87f4cf75"])
def test_a_recorded_transaction_is_read_from_either_side(samples, name):
    tx = json.loads((samples / f"esplora/tx-{name}.json").read_text())
    senders = {each["prevout"]["scriptpubkey_address"] for each in tx["vin"]}
    paid = [each for each in tx["vout"] if each.get("scriptpubkey_address") not in senders]
    payee = paid[0]["scriptpubkey_address"]

    sent, received = row_of(tx, senders), row_of(tx, {payee})

    assert figures(sent.record) == ("withdrawal", sum(each["value"] for each in paid), tx["fee"])
    assert received.record.amount == Decimal(paid[0]["value"]) / 10**8
    assert (received.record.fee, received.record.details.address) == (None, payee)
    assert (sent.key, sent.record.details.tx_hash) == (tx["txid"], tx["txid"])
    assert sent.record.time == datetime.fromtimestamp(tx["status"]["block_time"], UTC)
    statuses = [row_of(tx, senders, tx["status"]["block_height"] + more).record.status for more in (1, 2)]
    assert (statuses, "witness" in sent.raw) == (["pending", "complete"], False)
