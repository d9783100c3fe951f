"""Each set of books has a database to itself, so that the small never pay for the large."""

from contextlib import contextmanager

import environ
import psycopg
from django.db import connections
from django.db.utils import ConnectionHandler

from tests.settings import SQLITE


def database_of(installation):
    return "PostgreSQL" if installation.is_scaled else "SQLite"


def connection_to(installation):
    if installation.is_scaled:
        described = environ.Env.db_url_config(installation.environment["DATABASE_URL"])
    else:
        described = SQLITE | {"NAME": installation.home / "arqueo.sqlite3"}
    return ConnectionHandler({"default": described})["default"]


@contextmanager
def using(connection):
    """As this thread's default."""
    before, connections["default"] = connections["default"], connection
    try:
        yield
    finally:
        connections["default"] = before


def server_seconds(installation):
    """How long PostgreSQL has worked for the sessions that have ended. SQLite works in its caller."""
    if not installation.is_scaled:
        return 0
    with psycopg.connect(installation.environment["DATABASE_URL"]) as server:
        statistics = "SELECT active_time FROM pg_stat_database WHERE datname = current_database()"
        return server.execute(statistics).fetchone()[0] / 1000
