"""The trigram index of `Entry.search`: FTS5 on SQLite, and pg_trgm on PostgreSQL."""

from collections.abc import Sequence

from django.db import connection
from django.db.models import Q
from django.db.models.expressions import RawSQL

from portfolio.books.notes.search import Spellings, contains_any

_SQLITE_INDEX = "portfolio_entry_trigrams"


def index_filter(words: Sequence[Spellings]) -> Q | None:
    """Holds for at least the entries that have a spelling of every word. None if the index cannot help."""
    if not (words := [spellings for spellings in words if min(map(len, spellings)) >= 3]):
        return None
    if connection.vendor == "postgresql":
        return Q(*map(contains_any, words))
    if _SQLITE_INDEX not in connection.introspection.table_names():
        return None
    match = " AND ".join(f"({' OR '.join(map(_all_trigrams, spellings))})" for spellings in words)
    return Q(pk__in=RawSQL(f"SELECT rowid FROM {_SQLITE_INDEX}(%s)", [match]))


def _all_trigrams(text: str) -> str:
    trigrams = {text[start : start + 3] for start in range(len(text) - 2)}
    return " ".join('"{}"'.format(trigram.replace('"', '""')) for trigram in sorted(trigrams))
