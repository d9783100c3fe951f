"""The trigram index of the entries' own text: FTS5 on SQLite, and pg_trgm on PostgreSQL."""

from collections.abc import Sequence
from typing import Any

from django.db import connection
from django.db.models import QuerySet
from django.db.models.expressions import RawSQL

from portfolio.models import Entry

_TRIGRAM = 3
_TRIGRAMS_A_WORD = 8
_SQLITE_INDEX = "portfolio_entry_trigrams"


def ids_from_the_index(words: Sequence[str]) -> QuerySet[Entry, Any] | None:
    """The ids of at least all the entries that have every word. None where no index can tell."""
    if not (words := [word for word in words if len(word) >= _TRIGRAM]):
        return None
    ids = Entry.objects.values("id")
    if connection.vendor == "postgresql":
        for word in words:
            ids = ids.filter(search__contains=word)
        return ids
    if _SQLITE_INDEX not in connection.introspection.table_names():
        return None
    trigrams = {trigram.replace('"', '""') for word in words for trigram in _telling_trigrams(word)}
    match = " ".join(f'"{trigram}"' for trigram in sorted(trigrams))
    return ids.filter(pk__in=RawSQL(f"SELECT rowid FROM {_SQLITE_INDEX}(%s)", [match]))


def _telling_trigrams(word: str) -> list[str]:
    """Each has a list to read, and one that overlaps another rules out little more."""
    last = len(word) - _TRIGRAM
    starts = [*range(0, last, max(_TRIGRAM, len(word) // _TRIGRAMS_A_WORD)), last]
    return [word[start : start + _TRIGRAM] for start in starts]
