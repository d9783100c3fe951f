"""Streams entries with their legs, labels and notes, oldest first."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from django.db.models import F, Q, QuerySet

from exchanges.currencies import FIAT
from portfolio.books.labels.labelling import active_labels
from portfolio.books.ledger.bulk_reads import legs_of
from portfolio.books.ledger.ordering import ENTRY_ORDER
from portfolio.books.notes.annotations import with_annotations
from portfolio.books.own_transfers.matching import keys_of, match_transfers
from portfolio.core.pagination import chunks_of, time_windows
from portfolio.models import Entry, Movement, MovementNote, OwnTransfer, Portfolio

_ENTRY_FIELDS = (
    *("id", "sequence", "account_id", "account__name", "event", "time", "kind", "external_id"),
    *("base", "quote", "side", "price", "order_id", "description"),
)
_MOVEMENT_FIELDS = ("counterparty", "concept", "tracking_key", "tx_hash", "known_as")
_NO_NOTE = {"invoice": "", "note": ""}


def chunks_with_legs(entries: QuerySet[Entry]) -> Iterator[list[dict[str, Any]]]:
    for window in time_windows(entries):
        for chunk in chunks_of(window.values(*_ENTRY_FIELDS), ENTRY_ORDER):
            legs = legs_of([entry["id"] for entry in chunk])
            notes = MovementNote.objects.filter(**_in_chunk(chunk))
            noted = {
                (row["account_id"], row["event"]): row
                for row in notes.values("account_id", "event", *_NO_NOTE)
            }
            yield [
                entry
                | noted.get((entry["account_id"], entry["event"]), _NO_NOTE)
                | {"legs": legs[entry["id"]]}
                for entry in chunk
            ]


def _in_chunk(chunk: list[dict[str, Any]]) -> dict[str, Any]:
    return {
        "account__in": {entry["account_id"] for entry in chunk},
        "event__in": [entry["event"] for entry in chunk],
    }


def detailed_entries(entries: QuerySet[Entry]) -> Iterator[dict[str, Any]]:
    """Adds to each entry its `label` and its movement's details, which are empty if it has none.

    `transfer` is the entry's own transfer, but only if that is a swap or arrived as another asset.
    """
    blank = dict.fromkeys((*_MOVEMENT_FIELDS, "label"), "") | {"transfer": None}
    transfers = _changing_transfers(entries)
    for chunk in chunks_with_legs(entries):
        in_chunk = _in_chunk(chunk)
        details: defaultdict[tuple[int, str], dict[str, Any]] = defaultdict(dict)
        movements = with_annotations(Movement.objects.filter(**in_chunk))
        for row in movements.values("account_id", "event", *_MOVEMENT_FIELDS):
            details[row["account_id"], row["event"]] |= row
        labels = active_labels().filter(**in_chunk)
        for account_id, event, name in labels.values_list("account", "event", "name"):
            details[account_id, event]["label"] = name
        for entry in chunk:
            key = entry["account_id"], entry["event"]
            yield blank | entry | details.get(key, {}) | transfers.get(key, {})


def _changing_transfers(entries: QuerySet[Entry]) -> dict[tuple[int, str], dict[str, OwnTransfer]]:
    portfolio = Portfolio.objects.filter(
        pk__in=list(entries.order_by().values_list("portfolio", flat=True)[:1])
    ).first()
    if portfolio is None:
        return {}
    match_transfers(portfolio)
    changing = portfolio.own_transfers.filter(
        Q(from_account=F("to_account")) | ~Q(received_asset=""), is_active=True
    )
    return {key: {"transfer": each} for each in changing for key in keys_of(each)}


def conversion_in(entry: dict[str, Any]) -> OwnTransfer | None:
    """Other programs join the ends of a transfer only in one asset, so the dollar end shows a conversion."""
    transfer: OwnTransfer | None = entry["transfer"]
    if not (transfer and transfer.received_asset):
        return None
    converting = keys_of(transfer)[transfer.received_asset in FIAT]
    return transfer if converting == (entry["account_id"], entry["event"]) else None
