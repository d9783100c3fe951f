"""The index of words also gets keys for each entry's periods and shape. `reports.word_index` explains them."""

from importlib import import_module
from typing import Any

from django.db import DatabaseError, migrations, transaction

before = import_module("portfolio.migrations.0013_entry_trigrams")

_INDEX = "portfolio_entry_trigrams"
_COLUMNS = "rowid, search, short, medium, long, shape"


def _keys(seconds: str) -> list[str]:
    return [f"3 * ({seconds} >> {bits}) + {level}" for level, bits in enumerate((17, 21, 25))]


def _values(row: str) -> str:
    """A key is a character from beyond every script, three times over, which makes one trigram."""
    codes = [f"0xE0000 + {key}" for key in _keys(f"strftime('%s', substr({row}.time, 1, 19))")]
    codes.append(f"0x100000 + ({row}.shape_id & 0x7FFF)")
    return ", ".join([f"{row}.id", f"{row}.search", *(f"char({code}, {code}, {code})" for code in codes)])


_ADD = f"INSERT INTO {_INDEX} ({_COLUMNS}) VALUES ({_values('new')});"
_REMOVE = f"INSERT INTO {_INDEX} ({_INDEX}, {_COLUMNS}) VALUES ('delete', {_values('old')});"
_SECONDS = "floor(date_part('epoch', moment - '1970-01-01 00:00+00'::timestamptz))::bigint"
_FUNCTION = (
    "CREATE FUNCTION portfolio_periods(moment timestamptz) RETURNS integer[] LANGUAGE sql IMMUTABLE "
    f"PARALLEL SAFE AS $$ SELECT ARRAY[{', '.join(_keys(_SECONDS))}]::integer[] $$"
)
# The first of each is what fails where the database lacks the means.
STATEMENTS = {
    "sqlite": [
        f"CREATE VIRTUAL TABLE {_INDEX} USING fts5"
        "(search, short, medium, long, shape, content='', tokenize=trigram, detail=none, columnsize=0)",
        f"INSERT INTO {_INDEX} ({_COLUMNS}) SELECT {_values('entry')} FROM portfolio_entry entry ORDER BY id",
        f"CREATE TRIGGER trigrams_insert AFTER INSERT ON portfolio_entry BEGIN {_ADD} END",
        f"CREATE TRIGGER trigrams_delete AFTER DELETE ON portfolio_entry BEGIN {_REMOVE} END",
        "CREATE TRIGGER trigrams_update AFTER UPDATE OF search, time, shape_id ON portfolio_entry "
        "WHEN (old.search, old.time, old.shape_id) IS NOT (new.search, new.time, new.shape_id) "
        f"BEGIN {_REMOVE} {_ADD} END",
    ],
    "postgresql": [
        f"CREATE EXTENSION IF NOT EXISTS pg_trgm; CREATE INDEX {_INDEX} ON portfolio_entry "
        "USING gin (search gin_trgm_ops, portfolio_periods(time), (ARRAY[shape_id])) "
        "WITH (gin_pending_list_limit = 256)",
    ],
}
UNDOING = before.UNDOING


def add_keys(apps: Any, editor: Any) -> None:
    before.remove_index(apps, editor)
    if editor.connection.vendor == "postgresql":
        editor.execute(_FUNCTION)
    first, *rest = STATEMENTS[editor.connection.vendor]
    try:
        with transaction.atomic(editor.connection.alias):
            editor.execute(first, None)
    except DatabaseError:
        return
    for statement in rest:
        editor.execute(statement, None)


def remove_keys(apps: Any, editor: Any) -> None:
    before.remove_index(apps, editor)
    if editor.connection.vendor == "postgresql":
        editor.execute("DROP FUNCTION portfolio_periods")
    before.add_index(apps, editor)


class Migration(migrations.Migration):
    dependencies = [("portfolio", "0016_words_of_shapes")]
    operations = [migrations.RunPython(add_keys, remove_keys)]
