"""Setting up an empty database, upgrading an older one, and refusing any other."""

import json
import sqlite3
import sys
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from django.conf import settings
from django.core.cache import cache
from django.core.management import call_command
from django.db import DatabaseError, connection
from django.utils import timezone
from django.utils.translation import gettext as _

from config import home, restore_marker
from config.environment import StartupError
from exchanges.models import Canary
from exchanges.store import vault
from exchanges.store.private_files import move_into_place, write_private_file
from portfolio.core import schema
from portfolio.models.operations import Correction
from portfolio.operations.corrections.runner import correct_books

_SETUP_LOCK_ID = int.from_bytes(b"arqueo")
_UPGRADE_MARKER = "upgrade.unfinished"


def prepare_database(*, may_upgrade: bool, needs_key: bool = True) -> None:
    try:
        with database_setup_lock():
            _prepare(may_upgrade=may_upgrade, check_key=vault.check_master_key if needs_key else lambda: None)
    except vault.VaultError as error:
        raise StartupError(str(error)) from None
    except DatabaseError as error:
        raise StartupError(
            _("The database cannot be used: %(reason)s") % {"reason": str(error).splitlines()[0]}
        ) from None


def is_set_up() -> bool:
    """A first setup writes the canary last, so an interrupted setup starts over."""
    return Canary._meta.db_table in connection.introspection.table_names() and Canary.objects.exists()


def holds_data() -> bool:
    """`is_set_up` for commands that set nothing up, not even an empty file."""
    return (settings.IS_SCALED or home.has_database(settings.HOME)) and is_set_up()


def has_pending_migrations() -> bool:
    """A database that is ahead is refused."""
    applied, known = schema.applied_migrations(), schema.known_migrations()
    if applied - known:
        raise StartupError(_("This database was written by a newer Arqueo; upgrade Arqueo to open it."))
    return applied != known


def is_upgraded() -> bool:
    """Books that are half corrected are as unfit for use as an older schema."""
    return not has_pending_migrations() and not Correction.unfinished().exists()


def upgrade_needed_error() -> StartupError:
    return StartupError(_("This database is from an older Arqueo; run `arqueo migrate` to upgrade it."))


def _prepare(*, may_upgrade: bool, check_key: Callable[[], None]) -> None:
    is_older, has_data = has_pending_migrations(), is_set_up()
    if not has_data:
        restore_marker.refuse_if_marked()
    else:
        if restore_marker.is_marked():
            restore_marker.unmark()
        check_key()
        if not may_upgrade and (is_older or Correction.unfinished().exists()):
            raise upgrade_needed_error()
        if is_older and connection.vendor == "sqlite":
            _copy_before_upgrade()
    if is_older or not has_data:
        if not schema.applied_migrations():
            schema.create_tables()
        # On new tables, this only adds Django's content types and permissions.
        call_command("migrate", verbosity=0, interactive=False, skip_checks=True)
        call_command("createcachetable", verbosity=0)
        # The cache holds pickles, which name the classes of the version that wrote them.
        cache.clear()
        check_key()
    if connection.vendor == "sqlite":
        (settings.HOME / _UPGRADE_MARKER).unlink(missing_ok=True)
    if may_upgrade:
        correct_books(notify=lambda line: print(line, file=sys.stderr))


@contextmanager
def database_setup_lock() -> Iterator[None]:
    if not settings.IS_SCALED:
        with home.setup_lock(settings.HOME):
            yield
        return
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_advisory_lock(%s)", [_SETUP_LOCK_ID])
    try:
        yield
    finally:
        # Ending the session frees the lock, whatever state it is in.
        connection.close()


def _copy_before_upgrade() -> None:
    """Leaves one whole copy of the database as it was, however often the upgrade is interrupted."""
    marker, applied = settings.HOME / _UPGRADE_MARKER, len(schema.applied_migrations())
    earlier_name, applied_then = json.loads(marker.read_text()) if marker.exists() else ("", 0)
    earlier = settings.HOME / earlier_name
    if earlier.is_file() and applied > applied_then:
        path = earlier
    else:
        # Nothing was upgraded yet, so the older version may have been used since any earlier copy.
        if earlier.is_file():
            earlier.unlink()
        path = settings.HOME / f"before-upgrade-{timezone.now():%Y%m%dT%H%M%SZ}.sqlite3"
        write_private_file(marker, json.dumps([path.name, applied]))
        _copy_to(path)
    print(_("Upgrading the database. The old one is kept as %(path)s.") % {"path": path}, file=sys.stderr)


def _copy_to(path: Path) -> None:
    partial = settings.HOME / home.PARTIAL_DATABASE
    try:
        partial.touch(mode=0o600)
        with closing(sqlite3.connect(partial)) as copy:
            connection.connection.backup(copy)
        move_into_place(partial, path)
    finally:
        home.remove_partial_files(settings.HOME)
