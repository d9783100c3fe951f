"""Backups made in the tests' own process, and a look inside the installations that restore them."""

import sqlite3
from contextlib import closing

import psycopg

PASSPHRASE = "una contraseña bastante larga"


def restore(installation, path):
    return installation.run("restore", path, ARQUEO_BACKUP_PASSPHRASE=PASSPHRASE)


def sql(installation, statement):
    if installation.is_scaled:
        database = psycopg.connect(installation.environment["DATABASE_URL"])
    else:
        database = sqlite3.connect(installation.home / "arqueo.sqlite3")
    with closing(database):
        cursor = database.execute(statement)
        rows = cursor.fetchall() if cursor.description else None
        database.commit()
        return rows
