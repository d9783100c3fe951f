"""An index of the entries' words. It needs FTS5 in SQLite 3.34, or pg_trgm; without it a search is only slower."""

from typing import Any

from django.db import DatabaseError, migrations, transaction

_INDEX = "portfolio_entry_trigrams"
_ADD = f"INSERT INTO {_INDEX} (rowid, search) VALUES (new.id, new.search);"
_REMOVE = f"INSERT INTO {_INDEX} ({_INDEX}, rowid, search) VALUES ('delete', old.id, old.search);"
# The first of each is what fails where the database lacks the means.
STATEMENTS = {
    "sqlite": [
        f"CREATE VIRTUAL TABLE {_INDEX} USING fts5"
        "(search, content=portfolio_entry, content_rowid=id, tokenize=trigram, detail=none, columnsize=0)",
        f"INSERT INTO {_INDEX} ({_INDEX}) VALUES ('rebuild')",
        f"CREATE TRIGGER trigrams_insert AFTER INSERT ON portfolio_entry BEGIN {_ADD} END",
        f"CREATE TRIGGER trigrams_delete AFTER DELETE ON portfolio_entry BEGIN {_REMOVE} END",
        "CREATE TRIGGER trigrams_update AFTER UPDATE OF search ON portfolio_entry "
        f"WHEN old.search != new.search BEGIN {_REMOVE} {_ADD} END",
    ],
    "postgresql": [
        f"CREATE EXTENSION IF NOT EXISTS pg_trgm; CREATE INDEX {_INDEX} ON portfolio_entry "
        "USING gin (search gin_trgm_ops) WITH (gin_pending_list_limit = 256)",
    ],
}
UNDOING = {
    "sqlite": [
        *(f"DROP TRIGGER IF EXISTS trigrams_{action}" for action in ("insert", "delete", "update")),
        f"DROP TABLE IF EXISTS {_INDEX}",
    ],
    "postgresql": [f"DROP INDEX IF EXISTS {_INDEX}"],
}


def add_index(apps: Any, editor: Any) -> None:
    first, *rest = STATEMENTS[editor.connection.vendor]
    try:
        with transaction.atomic(editor.connection.alias):
            editor.execute(first, None)
    except DatabaseError:
        return
    for statement in rest:
        editor.execute(statement)


def remove_index(apps: Any, editor: Any) -> None:
    for statement in UNDOING[editor.connection.vendor]:
        editor.execute(statement)


class Migration(migrations.Migration):
    dependencies = [("portfolio", "0012_entry_shapes")]
    operations = [migrations.RunPython(add_index, remove_index)]
