import json
import shutil
import sqlite3
import stat
import threading
from contextlib import closing
from decimal import Decimal
from pathlib import Path

import pytest

from tests.support.books import HISTORY, csv_rows, held, in_threads, private_calls

pytestmark = pytest.mark.processes


def sql(installation, statement):
    with closing(sqlite3.connect(installation.home / "arqueo.sqlite3")) as database, database:
        return database.execute(statement).fetchall()


def test_connect_sync_and_export(arqueo, remote):
    remote.make_history(trades=120, fundings=20, withdrawals=10)
    remote.fund("BIG", "123456789012.123456789012345678")
    arqueo.connect(remote, "Tesorería")

    result = arqueo.run("sync")

    assert (result.stdout, result.stderr.strip().endswith("books: reconciled")) == ("", True)
    lines = arqueo.export("reconciliation", "--account", "Tesorería")
    assert {row["asset"]: Decimal(row["booked"]) for row in lines if Decimal(row["booked"])} == held(remote)
    balances = json.loads(arqueo.run("export", "balances", "--format", "json").stdout)
    assert {row["asset"]: row["total"] for row in balances}["BIG"] == "123456789012.123456789012345678"


def test_sigkill_in_a_backfill_loses_only_the_page_in_flight(arqueo, remote, sim):
    remote.make_history(trades=650, fundings=20, withdrawals=10)
    arqueo.connect(remote)
    reached, killed = threading.Event(), threading.Event()

    def hold_the_fifth_page(request):
        if private_calls(sim).count("user_trades") == 5:
            reached.set()
            killed.wait(60)

    sim.before_request = hold_the_fifth_page
    process = arqueo.start("sync")
    assert reached.wait(60)
    process.kill()
    sim.before_request = None
    killed.set()
    in_flight = sim.requests[-1].path
    sim.requests.clear()

    arqueo.run("sync")

    assert next(request.path for request in sim.requests if request.endpoint in HISTORY) == in_flight
    assert {row["state"] for row in arqueo.export("reconciliation")} == {"reconciled"}


@pytest.mark.empty_home
@pytest.mark.before_release
def test_commands_that_race_on_an_empty_home_set_it_up_once(arqueo):
    results = in_threads(3, lambda _: arqueo.run("export", "ledger").stdout)

    assert [
        result.startswith("account,time,kind,external_id,wallet,asset,amount,is_fee") for result in results
    ] == [True] * 3
    assert arqueo.home.exists() != arqueo.is_scaled


@pytest.mark.before_release
def test_managing_an_account_with_connect(embedded, remote):
    connect = ("connect", "bitso", "--name")
    assert "API secret is missing" in embedded.refusal(*connect, "A", stdin="only-a-key\n")
    assert "does not accept this key" in embedded.refusal(
        *connect, "A", "--portfolio", "Typo", stdin="wrong\nwrong\n"
    )
    assert sql(embedded, "SELECT name FROM portfolio_portfolio") == []
    embedded.run(*connect, "A", "--allow-trading", stdin=f"\ufeff{remote.key}\r\n{remote.secret}")
    embedded.run(*connect, "A", "--rename", "B")
    embedded.run(*connect, "B", "--pause")
    assert "paused" in embedded.refusal("sync", "B")
    embedded.run(*connect, "B", "--resume")
    remote.revoke(remote.key)
    assert "B: The exchange does not accept this key" in embedded.refusal("sync")
    embedded.run(*connect, "B", stdin="\n".join(remote.new_key()))
    assert "works" in embedded.run(*connect, "B", "--test").stderr
    assert sql(embedded, "SELECT name, paused, trading_allowed FROM portfolio_account") == [("B", "", 1)]

    embedded.run(*connect, "B", "--remove")

    assert "has no key" in embedded.refusal("sync", "B")


@pytest.mark.before_release
def test_sync_rides_out_a_brief_outage_but_names_a_lasting_one(embedded, canned):
    embedded.environment["ARQUEO_BITSO_URL"] = canned.url
    embedded.connect(canned)
    replies = [(500, b"<html>"), canned.replies["fundings"]]
    canned.replies["fundings"] = lambda path: replies.pop(0) if replies else (503, b"")

    assert "done" in embedded.run("sync").stderr
    assert "HTTP 503" in embedded.refusal("sync")


@pytest.mark.parametrize(
    ("arguments", "variables", "cause"),
    [
        (["frobnicate"], {}, "no command 'frobnicate'"),
        (["export", "everything"], {}, "invalid choice"),
        (["export", "ledger", "--account", "Nobody"], {}, "no account “Nobody”"),
        (["reset_login", "nobody"], {}, "Nobody has a login yet"),
        (["migrate", "portfolio", "zero"], {}, "takes no arguments"),
        (["reset_login", "\udcff"], {}, "not UTF-8"),
        (["worker"], {}, "needs DATABASE_URL"),
        (["serve", "--demo", "--host", "0.0.0.0"], {}, "loopback only"),
        (["sync"], {"REDIS_URL": "redis://127.0.0.1:1"}, "Set both"),
        (
            ["sync"],
            {"REDIS_URL": "redis://127.0.0.1:1", "DATABASE_URL": "postgresql://127.0.0.1:1/x"},
            "generates no keys",
        ),
        (["sync"], {"ARQUEO_MASTER_KEYS": "short"}, "at least 32 characters"),
        (["sync"], {"ARQUEO_SYNC_MINUTES": "0"}, "from 1 to 1440"),
        (["sync"], {"ARQUEO_PUBLIC_URL": "example.com"}, "must look like"),
    ],
)
def test_a_failure_is_one_line_that_names_the_cause(embedded, arguments, variables, cause):
    assert cause in embedded.refusal(*arguments, **variables)


@pytest.mark.empty_home
def test_help_and_checks_write_nothing(embedded):
    assert "reset_login" in embedded.run("--help").stdout
    assert "--demo" in embedded.run("serve", "--help").stdout
    embedded.run("check")

    assert not embedded.home.exists()


def test_the_master_key_is_private_rotates_and_is_never_made_again(embedded, remote):
    embedded.connect(remote)
    key_file = embedded.home / "master.key"
    old = key_file.read_text()

    embedded.run("rotate_keys")

    assert {
        stat.S_IMODE((embedded.home / name).stat().st_mode)
        for name in ("master.key", "secret.key", "arqueo.sqlite3")
    } == {0o600}
    key_file.write_text(key_file.read_text().split()[0])
    embedded.run("sync")
    key_file.write_text(old)
    assert "not the one" in embedded.refusal("sync")
    key_file.unlink()
    assert "master key is missing" in embedded.refusal("serve")
    assert not key_file.exists()


@pytest.mark.empty_home
def test_an_older_database_is_upgraded_only_on_purpose_and_a_newer_one_never(embedded):
    older = Path(__file__).with_name("older_home")
    embedded.home.mkdir(mode=0o700)
    Path(shutil.copy(older / "master.key", embedded.home)).chmod(0o600)
    with closing(sqlite3.connect(embedded.home / "arqueo.sqlite3")) as database:
        database.executescript((older / "arqueo.sql").read_text())
    assert "run `arqueo migrate`" in embedded.refusal("sync")

    migrated = embedded.run("migrate")

    assert "is up to date" in migrated.stderr
    assert "No migrations" not in migrated.stdout
    for exported in older.glob("*.csv"):
        before, after = csv_rows(exported.read_text()), embedded.export(exported.stem)
        assert [{column: row[column] for column in before[0]} for row in after] == before
    assert sql(embedded, "SELECT status FROM portfolio_order ORDER BY status") == [("closed",), ("open",)]
    with pytest.raises(sqlite3.IntegrityError, match="append-only"):
        sql(embedded, "DELETE FROM portfolio_auditevent")
    assert len(list(embedded.home.glob("before-upgrade-*.sqlite3"))) == 1

    sql(
        embedded,
        "INSERT INTO django_migrations (app, name, applied) VALUES ('portfolio', '9999_later', '2030-01-01')",
    )
    assert "newer Arqueo" in embedded.refusal("migrate")


def test_simulate_prints_what_connect_needs(embedded):
    simulator = embedded.start("simulate", "--port", "0")
    simulator.wait_for("Ctrl-C")
    embedded.environment["ARQUEO_BITSO_URL"] = simulator.wait_for(r"ARQUEO_BITSO_URL=(\S+)")
    key, secret = simulator.wait_for(r"key (\S+)"), simulator.wait_for(r"secret (\S+)")

    embedded.run("connect", "bitso", "--name", "Simulated", stdin=f"{key}\n{secret}\n")

    assert "reconciled" in embedded.run("sync").stderr
    assert simulator.interrupt() == 0


def test_replay_book_prints_the_book_or_names_the_gap(embedded, sim):
    stream, recording = sim.bitso.stream, embedded.folder / "recording.jsonl"
    stream.frames_per_second = 0
    lines = [stream.snapshot_text("BTC/MXN"), *stream.advance("BTC/MXN", 300)]
    recording.write_text("\r\n".join(lines), encoding="utf-16")
    bids, asks = stream.levels("BTC/MXN")

    rows = csv_rows(embedded.run("replay_book", "bitso", recording, "--depth", "3").stdout)

    assert [(row["side"], Decimal(row["price"]), Decimal(row["amount"])) for row in rows] == [
        *(("bid", *level) for level in bids[:3]),
        *(("ask", *level) for level in asks[:3]),
    ]
    stream.skip("BTC/MXN")
    recording.write_text("\n".join([*lines, *stream.advance("BTC/MXN", 2)]))
    assert "a gap in the sequence" in embedded.refusal("replay_book", "bitso", recording)
    assert "No such file" in embedded.refusal("replay_book", "bitso", "missing.jsonl")
