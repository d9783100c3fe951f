"""Filling an empty database from a backup of this version or of any earlier one."""

from collections import Counter
from collections.abc import Callable

import msgspec
from django.core.management import call_command
from django.db import connection, transaction
from django.db.migrations.executor import MigrationExecutor
from django.utils.translation import gettext as _

from portfolio.core import schema
from portfolio.core.errors import Refusal
from portfolio.operations.backups.archive import Manifest, Reader, Rows
from portfolio.operations.backups.tables import Table, tables_at


def manifest_of(reader: Reader) -> Manifest:
    manifest = msgspec.msgpack.decode(next(reader.frames()), type=Manifest)
    if set(manifest.migrations) - schema.known_migrations():
        message = _("This backup was made by a newer Arqueo (%(version)s); upgrade Arqueo to restore it.")
        raise Refusal(message % {"version": manifest.version})
    return manifest


def load(reader: Reader, manifest: Manifest, *, notify: Callable[[str], None]) -> int:
    """Builds the tables as they were, fills them, and upgrades them. Gives the number of rows."""
    executor, applied = MigrationExecutor(connection), set(manifest.migrations)
    if is_older := applied != schema.known_migrations():
        leaves = executor.loader.graph.leaf_nodes()
        plan = executor.migration_plan(leaves)
        executor.migrate(leaves, [step for step in plan if (step[0].app_label, step[0].name) in applied])
    else:
        schema.create_tables()
    tables = tables_at(executor.loader, manifest.migrations)
    with transaction.atomic():
        # Checking the constraints also defers them, which is needed as tables come in no set order.
        connection.check_constraints()
        count, digests = _fill(tables, reader)
        connection.check_constraints()
        for name, table in tables.items():
            if sum(map(table.digest, table.read())) != digests[name]:
                raise Refusal(_("The table %(name)s did not read back as it was written.") % {"name": name})
            table.continue_after(manifest.last_ids[name])
    if is_older:
        notify(_("Upgrading what Arqueo %(version)s stored…") % {"version": manifest.version})
        _upgrade()
    call_command("createcachetable", verbosity=0)
    return count


def _fill(tables: dict[str, Table], reader: Reader) -> tuple[int, Counter[str]]:
    count, digests, frames = 0, Counter[str](), reader.frames()
    next(frames)
    for frame in frames:
        rows = msgspec.msgpack.decode(frame, type=Rows)
        tables[rows.table].write(rows)
        digests[rows.table] += tables[rows.table].digest(rows)
        count += len(rows.values)
    return count, digests


def _upgrade() -> None:
    if connection.vendor == "postgresql":
        # PostgreSQL cannot alter a table while this transaction's rows have checks pending.
        with connection.cursor() as cursor:
            cursor.execute("SET CONSTRAINTS ALL IMMEDIATE")
    call_command("migrate", verbosity=0, interactive=False, skip_checks=True)
    # Defers the constraints again.
    connection.check_constraints()
