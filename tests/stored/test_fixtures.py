"""What each release stored must open in this one, as a database and as a backup."""

import json
import re
import sqlite3
from collections import Counter
from contextlib import closing

import pytest

from tests.support.backups import restore
from tests.support.books import csv_rows
from tests.support.installation import ROOT

pytestmark = [pytest.mark.processes, pytest.mark.empty_home]
DATABASES = sorted(path.parent for path in ROOT.glob("tests/stored/*/arqueo.sql"))
BACKUPS = sorted(path.parent for path in ROOT.glob("tests/*/**/arqueo.backup"))
ENDED_BY_A_RESTORE = {"django_session", "exchanges_lease", "portfolio_apitoken", "portfolio_link"}


def check(installation, fixture, exports, *, may_shrink=()):
    command = "from tests.stored.opening import report; report()"
    opened = json.loads(installation.run("shell", "--no-imports", "-c", command).stdout)
    stored = Counter(re.findall(r'^INSERT INTO "(\w+)"', (fixture / "arqueo.sql").read_text(), re.MULTILINE))
    assert {table for table, count in opened["rows"].items() if count < stored[table]} <= set(may_shrink)
    assert opened["secrets"] >= stored["exchanges_connection"] > 0
    for name in exports:
        before, after = csv_rows((fixture / f"{name}.csv").read_text()), csv_rows(opened["exports"][name])
        assert [{column: row[column] for column in before[0]} for row in after] == before


@pytest.mark.parametrize("fixture", DATABASES, ids=lambda path: path.name)
def test_a_stored_database_opens(embedded, fixture):
    embedded.home.mkdir(mode=0o700)
    (embedded.home / "master.key").write_text((fixture / "master.key").read_text())
    with closing(sqlite3.connect(embedded.home / "arqueo.sqlite3")) as database:
        database.executescript((fixture / "arqueo.sql").read_text())

    embedded.run("migrate")

    check(embedded, fixture, [path.stem for path in fixture.glob("*.csv")])


@pytest.mark.parametrize("fixture", BACKUPS, ids=lambda path: path.name)
def test_a_stored_backup_is_restored_and_upgraded_on_postgresql(scaled, fixture):
    restore(scaled, fixture / "arqueo.backup")

    check(scaled, fixture, ["balances", "ledger", "movements"], may_shrink=ENDED_BY_A_RESTORE)
