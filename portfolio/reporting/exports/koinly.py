"""Koinly's universal layout. A row holds one amount sent, one received and one fee; more take more rows."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import Any

from django.db.models import QuerySet

from portfolio.models import Entry, EntryLabel
from portfolio.reporting.exports.entries import conversion_in, detailed_entries

COLUMNS = (
    *("Date", "Sent Amount", "Sent Currency", "Received Amount", "Received Currency", "Fee Amount"),
    *("Fee Currency", "Net Worth Amount", "Net Worth Currency", "Label", "Description", "TxHash"),
)

Row = Sequence[str | Decimal | None]
Money = tuple[Decimal, str] | tuple[None, None]
_NOTHING = (None, None)
_SECOND = timedelta(seconds=1)


def rows(entries: QuerySet[Entry]) -> Iterator[Row]:
    return (row for entry in detailed_entries(entries) for row in _rows(entry))


def _rows(entry: dict[str, Any]) -> Iterator[Row]:
    """Koinly knows no wallets within an account, so what only moves between them has no row."""
    sums: defaultdict[tuple[str, bool], Decimal] = defaultdict(Decimal)
    for leg in entry["legs"]:
        sums[leg.asset, leg.is_fee] += leg.amount
    time, description, transfer = entry["time"], _description(entry), entry["transfer"]
    if transfer and transfer.is_swap:
        is_origin = entry["event"] == transfer.from_event
        sums[transfer.asset, False] += transfer.received if is_origin else -transfer.received
    conversion = conversion_in(entry)
    converts_first = conversion is not None and conversion.from_account_id == entry["account_id"]
    if conversion:
        own, other = conversion.asset, conversion.received_asset
        if not converts_first:
            own, other = other, own
        sums[other, False] = moved = sums.pop((own, False))
        pair = (abs(moved), conversion.asset, abs(moved), conversion.received_asset)
        moment = time - _SECOND if converts_first else time + _SECOND
        swap = (_date(moment), *pair, *_NOTHING, *_NOTHING, "swap", description, "")
    if converts_first:
        yield swap

    def amounts(*, is_fee: bool, sign: int) -> list[Money]:
        return [(abs(net), asset) for (asset, fee), net in sums.items() if fee == is_fee and net * sign > 0]

    sent, received = amounts(is_fee=False, sign=-1), amounts(is_fee=False, sign=1)
    fees, rebates = amounts(is_fee=True, sign=-1), amounts(is_fee=True, sign=1)
    moves: list[tuple[Money, Money, str]] = []
    if len(sent) == len(received) == 1:
        moves.append((sent[0], received[0], ""))
    else:
        given_up = entry["label"] if entry["label"] in (EntryLabel.Name.GIFT, EntryLabel.Name.LOST) else ""
        is_income = (entry["label"] or entry["kind"]) == EntryLabel.Name.INCOME
        moves += [(each, _NOTHING, given_up) for each in sent]
        moves += [(_NOTHING, each, "income" if is_income else "") for each in received]
    first_fee = fees.pop(0) if moves and fees else _NOTHING
    moves += [(each, _NOTHING, "cost") for each in fees]
    moves += [(_NOTHING, each, "fee refund") for each in rebates]
    for index, (out, into, label) in enumerate(moves):
        fee = _NOTHING if index else first_fee
        yield _date(time), *out, *into, *fee, *_NOTHING, label, description, entry["tx_hash"]
    if conversion and not converts_first:
        yield swap


def _date(time: datetime) -> str:
    return f"{time.astimezone(UTC):%Y-%m-%d %H:%M:%S} UTC"


def _description(entry: dict[str, Any]) -> str:
    is_correction = entry["kind"] in (Entry.Kind.ADJUSTMENT, Entry.Kind.OPENING)
    description = (
        entry["known_as"] or entry["description"],
        entry["concept"],
        entry["invoice"],
        entry["note"],
    )
    return " · ".join(filter(None, (entry["kind"] if is_correction else "", *description)))
