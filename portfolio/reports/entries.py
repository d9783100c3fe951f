"""Entries with their legs and what people have said of them, oldest first and in flat memory."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from django.db.models import QuerySet

from portfolio.keyset import chunks_of
from portfolio.ledger.reading import legs_of
from portfolio.models import Entry, Movement
from portfolio.notes.annotating import with_annotations
from portfolio.transfers.decisions import labels_in_force

IN_ORDER = ("time", "sequence", "id")
_OF_ENTRY = (
    *("id", "sequence", "account_id", "account__name", "event", "time", "kind", "external_id"),
    *("base", "quote", "side", "price", "order_id", "description"),
)
_OF_MOVEMENT = ("counterparty", "concept", "tracking_key", "tx_hash", "known_as", "invoice", "note")


def chunks_with_legs(entries: QuerySet[Entry]) -> Iterator[list[dict[str, Any]]]:
    for chunk in chunks_of(entries.values(*_OF_ENTRY), IN_ORDER):
        legs = legs_of([entry["id"] for entry in chunk])
        yield [entry | {"legs": legs[entry["id"]]} for entry in chunk]


def in_detail(entries: QuerySet[Entry]) -> Iterator[dict[str, Any]]:
    """Each also has a `label` and its movement's details, which are empty where there are none."""
    blank = dict.fromkeys((*_OF_MOVEMENT, "label"), "")
    for chunk in chunks_with_legs(entries):
        these = {
            "account__in": {entry["account_id"] for entry in chunk},
            "event__in": [entry["event"] for entry in chunk],
        }
        details: defaultdict[tuple[int, str], dict[str, Any]] = defaultdict(dict)
        movements = with_annotations(Movement.objects.filter(**these))
        for row in movements.values("account_id", "event", *_OF_MOVEMENT):
            details[row["account_id"], row["event"]] |= row
        labels = labels_in_force().filter(**these)
        for account_id, event, name in labels.values_list("account", "event", "name"):
            details[account_id, event]["label"] = name
        for entry in chunk:
            yield blank | entry | details.get((entry["account_id"], entry["event"]), {})
