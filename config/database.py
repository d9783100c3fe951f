"""Setting up an empty database, upgrading an older one, and refusing any other."""

import sqlite3
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager

from django.conf import settings
from django.core.management import call_command
from django.db import DatabaseError, connection
from django.db.migrations.executor import MigrationExecutor
from django.utils import timezone
from django.utils.translation import gettext as _

from config.environment import StartupError
from config.home import setup_lock
from exchanges import vault
from exchanges.models import Canary

_SETUP_LOCK_ID = int.from_bytes(b"arqueo")


def prepare_database(*, may_upgrade: bool) -> None:
    try:
        with _one_process_at_a_time():
            _prepare(may_upgrade=may_upgrade)
    except vault.VaultError as error:
        raise StartupError(str(error)) from None
    except DatabaseError as error:
        raise StartupError(
            _("The database cannot be used: %(reason)s") % {"reason": str(error).splitlines()[0]}
        ) from None


def _prepare(*, may_upgrade: bool) -> None:
    executor = MigrationExecutor(connection)
    if set(executor.loader.applied_migrations) - set(executor.loader.disk_migrations):
        raise StartupError(_("This database was written by a newer Arqueo; upgrade Arqueo to open it."))
    # The canary is the last thing that a first setup writes, so one that was cut off starts over.
    is_set_up = Canary._meta.db_table in connection.introspection.table_names() and Canary.objects.exists()
    is_behind = bool(executor.migration_plan(executor.loader.graph.leaf_nodes()))
    if is_set_up:
        vault.check_master_key()
        if is_behind and not may_upgrade:
            raise StartupError(
                _("This database is from an older Arqueo; run `arqueo migrate` to upgrade it.")
            )
        if is_behind and connection.vendor == "sqlite":
            _back_up()
    if is_behind or not is_set_up:
        call_command("migrate", verbosity=0, interactive=False, skip_checks=True)
        call_command("createcachetable", verbosity=0)
        vault.check_master_key()


def _back_up() -> None:
    path = settings.HOME / f"before-upgrade-{timezone.now():%Y%m%dT%H%M%SZ}.sqlite3"
    path.touch(mode=0o600)
    with closing(sqlite3.connect(path)) as copy:
        connection.connection.backup(copy)
    print(_("Upgrading the database. The old one is kept as %(path)s.") % {"path": path}, file=sys.stderr)


@contextmanager
def _one_process_at_a_time() -> Iterator[None]:
    if not settings.IS_SCALED:
        with setup_lock(settings.HOME):
            yield
        return
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_advisory_lock(%s)", [_SETUP_LOCK_ID])
    try:
        yield
    finally:
        # Ending the session frees the lock, whatever state it is in.
        connection.close()
