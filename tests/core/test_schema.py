"""A first start makes its tables from the models, while an upgrade runs the migrations."""

import re
import sys
from contextlib import closing

import pytest
from django.db.migrations.loader import MigrationLoader

from portfolio.core.schema import known_migrations
from tests.benchmarks.databases import connection_to
from tests.support.installation import ROOT, Installation

_PRAGMAS = ("journal_mode", "auto_vacuum", "page_size", "encoding", "user_version")
_SEEDED = (
    "SELECT app || ' ' || name FROM django_migrations",
    "SELECT app_label || ' ' || model FROM django_content_type",
    "SELECT codename FROM auth_permission",
)
_MIGRATE = f"""
import sys; sys.path.insert(0, {str(ROOT)!r})
from django.core.management import execute_from_command_line
execute_from_command_line(["django", "migrate", "--skip-checks", "--settings=config.settings"])
"""
_POSTGRES = """
SELECT concat_ws(' ', attrelid::regclass, attname, format_type(atttypid, atttypmod), attnotnull, attidentity,
    attgenerated, attcollation::regcollation, pg_get_expr(adbin, adrelid))
FROM pg_attribute JOIN pg_class ON pg_class.oid = attrelid
LEFT JOIN pg_attrdef ON (adrelid, adnum) = (attrelid, attnum)
WHERE relnamespace = 'public'::regnamespace AND relkind IN ('r', 'v') AND attnum > 0 AND NOT attisdropped
UNION ALL SELECT concat_ws(' ', conrelid::regclass, conname, pg_get_constraintdef(oid))
FROM pg_constraint WHERE connamespace = 'public'::regnamespace AND contype != 'n'
UNION ALL SELECT indexdef FROM pg_indexes WHERE schemaname = 'public'
UNION ALL SELECT pg_get_triggerdef(oid) FROM pg_trigger WHERE NOT tgisinternal
UNION ALL SELECT pg_get_functiondef(oid) FROM pg_proc WHERE pronamespace = 'public'::regnamespace
"""
# Django finds these by their columns. Their names keep what a column was called before it was renamed.
_AUTOMATIC_NAME = re.compile(r"\w+_([0-9a-f]{8}(_uniq|_like|_fk\w*)?|key|pkey|check)\b")


def _sqlite_statements(cursor):
    """A table is split into its columns and constraints, whose order means nothing."""
    for name, sql in cursor.execute("SELECT name, sql FROM sqlite_master WHERE sql IS NOT NULL").fetchall():
        if sql.startswith('CREATE TABLE "'):
            parts = re.split(r', (?="\w+" \w|CONSTRAINT )', sql.partition("(")[2].removesuffix(")"))
            yield from (f"{name} {part}" for part in parts)
        else:
            yield sql


def _described(installation):
    with closing(connection_to(installation)) as connection, connection.cursor() as cursor:
        if installation.is_scaled:
            statements = [row[0] for row in cursor.execute(_POSTGRES).fetchall()]
        else:
            statements = list(_sqlite_statements(cursor))
            statements += [f"{name} {cursor.execute(f'PRAGMA {name}').fetchone()}" for name in _PRAGMAS]
        statements += [row[0] for query in _SEEDED for row in cursor.execute(query).fetchall()]
        for table in connection.introspection.table_names():
            [(count,)] = cursor.execute(f"SELECT count(*) FROM {table}").fetchall()
            statements.append(f"{table} has {count} rows")
    # Django's own migrations give this unused column another width than its model does.
    kept = (each for each in statements if not each.startswith("auth_group_permissions id "))
    return sorted(_AUTOMATIC_NAME.sub("automatic", statement) for statement in kept)


def test_the_files_name_the_migrations_that_django_finds():
    assert known_migrations() == set(MigrationLoader(None).disk_migrations)


@pytest.mark.processes
@pytest.mark.empty_home
def test_a_first_start_makes_what_the_migrations_make(arqueo, tmp_path_factory, django_db_blocker):
    arqueo.run("migrate")
    with Installation(tmp_path_factory.mktemp("migrated"), {}, is_scaled=arqueo.is_scaled) as migrated:
        migrated.home.mkdir(mode=0o700)
        (migrated.home / "secret.key").write_text("only for this test")
        django = migrated.spawn([sys.executable, "-c", _MIGRATE])
        assert django.popen.wait() == 0, django.output
        migrated.run("migrate")

        with django_db_blocker.unblock():
            short_way, long_way = _described(arqueo), _described(migrated)

    assert set(short_way) ^ set(long_way) == set()
    assert short_way == long_way
    assert any("audit_refuses" in statement for statement in short_way)
    assert any("entry_trigrams" in statement for statement in short_way)
