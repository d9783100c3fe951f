"""A database that is already migrated, made once for all the installations of a test run."""

import sqlite3
from contextlib import closing

import psycopg
from filelock import FileLock

from tests.support.installation import Installation

# Without its canary, each copy is set up under a master key of its own.
_FORGET_THE_KEY = "DELETE FROM exchanges_canary"


def sqlite_schema(folder):
    path = folder / "schema.sqlite3"
    with FileLock(folder / "schema.lock"):
        if not path.exists():
            (folder / "schema").mkdir(exist_ok=True)
            installation = Installation(folder / "schema", {}, is_scaled=False)
            installation.run("migrate")
            with closing(sqlite3.connect(installation.home / "arqueo.sqlite3", isolation_level=None)) as made:
                made.execute(_FORGET_THE_KEY)
                made.execute("VACUUM INTO ?", [str(path)])
    return path


def postgres_schema(installation):
    """Gives the name of its database, which lasts as long as it does."""
    installation.run("migrate")
    url = installation.environment["DATABASE_URL"]
    with psycopg.connect(url) as made:
        made.execute(_FORGET_THE_KEY)
    return url.rpartition("/")[2]
