"""A backup, an upgrade and a restore that are killed half way."""

import shutil
import signal
import sqlite3
import sys
from contextlib import closing

import pytest

from exchanges.store import private_files
from tests.support.backups import PASSPHRASE, restore, sql
from tests.support.installation import ROOT

_DYING = """
import itertools, os, pkgutil, signal, sys
from unittest import mock
sys.path.insert(0, {root!r})
os.environ["DJANGO_SETTINGS_MODULE"] = "config.settings"
import django
django.setup()
from config.cli import main
real, calls = pkgutil.resolve_name({target!r}), itertools.count()
def die(*arguments, **options):
    if next(calls) == {calls_before}:
        os.kill(os.getpid(), signal.SIGKILL)
    return real(*arguments, **options)
with mock.patch({target!r}, die):
    main()
"""


def kill_at(target, installation, *arguments, calls_before=0):
    program = installation.program
    script = _DYING.format(root=str(ROOT), target=target, calls_before=calls_before)
    installation.program = (sys.executable, "-c", script)
    result = installation.attempt(*arguments, ARQUEO_BACKUP_PASSPHRASE=PASSPHRASE)
    installation.program = program
    assert result.returncode == -signal.SIGKILL, result.stderr


def names(folder):
    return {path.name for path in folder.iterdir() if not path.name.endswith((".lock", "-wal", "-shm"))}


def test_without_nameless_files_a_backup_clears_the_litter_of_the_dead_only(tmp_path, monkeypatch):
    monkeypatch.setattr(private_files, "_open_nameless", lambda folder: None)
    (tmp_path / ".arqueo-dead.partial").mkdir()

    with private_files.new_private_file(tmp_path / "first") as first:
        first.write_text("one")
        with private_files.new_private_file(tmp_path / "second") as second:
            second.write_text("two")

    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"first": "one", "second": "two"}


@pytest.mark.processes
def test_a_killed_backup_leaves_nothing(embedded):
    (folder := embedded.folder / "backups").mkdir()

    kill_at("portfolio.operations.backups.write.Reader", embedded, "backup", folder / "one")

    assert names(folder) == set()


@pytest.mark.processes
@pytest.mark.empty_home
def test_a_first_start_that_is_killed_starts_over(arqueo):
    # With the tables made and half of the migrations recorded; then with all of that committed.
    kill_at("django.db.migrations.recorder.MigrationRecorder.record_applied", arqueo, "sync", calls_before=40)
    kill_at("exchanges.store.vault.check_master_key", arqueo, "sync")

    assert arqueo.export("balances") == []
    assert sql(arqueo, "SELECT count(*) FROM exchanges_canary") == [(1,)]


@pytest.mark.processes
@pytest.mark.before_release
@pytest.mark.empty_home
def test_an_upgrade_that_is_killed_twice_leaves_one_copy_of_the_old_database(embedded):
    older, applied = ROOT / "tests/commands/older_home", "SELECT count(*) FROM django_migrations"
    embedded.home.mkdir(mode=0o700)
    shutil.copy(older / "master.key", embedded.home)
    (embedded.home / "master.key").chmod(0o600)
    with closing(sqlite3.connect(embedded.home / "arqueo.sqlite3")) as database:
        database.executescript((older / "arqueo.sql").read_text())
    before = sql(embedded, applied)

    kill_at("config.database.move_into_place", embedded, "migrate")
    kill_at("django.db.migrations.Migration.apply", embedded, "migrate", calls_before=1)
    assert sql(embedded, applied) > before
    embedded.run("migrate")

    [copy] = names(embedded.home) - {"arqueo.sqlite3", "master.key", "secret.key"}
    with closing(sqlite3.connect(embedded.home / copy)) as database:
        assert database.execute(applied).fetchall() == before


@pytest.mark.processes
@pytest.mark.before_release
@pytest.mark.empty_home
def test_after_a_killed_restore_nothing_sets_up_an_empty_database(arqueo, remote):
    source = {"ARQUEO_HOME": str(arqueo.folder / "source"), "DATABASE_URL": "", "REDIS_URL": ""}
    arqueo.run("connect", "bitso", "--name", "Kept", stdin=f"{remote.key}\n{remote.secret}\n", **source)
    arqueo.run("backup", "backup", ARQUEO_BACKUP_PASSPHRASE=PASSPHRASE, **source)

    for moment in ("config.restore.Reader", "config.restore.make_safe"):
        kill_at(moment, arqueo, "restore", "backup")
        assert "has not finished" in arqueo.refusal("sync")
    assert "passphrase" in arqueo.refusal("restore", "backup", ARQUEO_BACKUP_PASSPHRASE="a wrong one")
    assert "has not finished" in arqueo.attempt("doctor").stderr
    if not arqueo.is_scaled:
        assert names(arqueo.home) == {"restore.unfinished"}

    restore(arqueo, "backup")
    assert sql(arqueo, "SELECT name FROM portfolio_account") == [("Kept",)]
    if arqueo.is_scaled:
        assert sql(arqueo, "SELECT to_regclass('arqueo_restore_unfinished')") == [(None,)]
    else:
        assert "restore.unfinished" not in names(arqueo.home)
