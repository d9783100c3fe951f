import base64
import re
import socket
import subprocess
from contextlib import contextmanager

import pytest

from tests.support.books import csv_rows
from tests.support.installation import Process, Session, eventually
from tests.support.people import PASSWORD

pytestmark = pytest.mark.processes
ACCOUNT = "/p/1/accounts/1/"


@contextmanager
def broker_traffic(arqueo):
    """Gives a function that returns every command that Redis has received, with task bodies decoded."""
    if not arqueo.is_scaled:
        yield lambda: ""
        return
    monitor = Process(
        ["redis-cli", "-p", str(arqueo.redis_port), "monitor"], None, arqueo.folder / "monitor.txt"
    )

    def traffic():
        bodies = re.findall(r'body\\": \\"([\w+/=]+)', monitor.output)
        assert "sync.sync_account" in monitor.output
        assert bodies
        return monitor.output + str([base64.b64decode(body) for body in bodies])

    try:
        yield traffic
    finally:
        monitor.kill()


def stored_bytes(arqueo):
    if arqueo.is_scaled:
        return subprocess.run(
            ["pg_dump", arqueo.environment["DATABASE_URL"]], capture_output=True, check=True
        ).stdout
    return b"".join(path.read_bytes() for path in arqueo.home.glob("arqueo.sqlite3*"))


def test_a_key_entered_in_the_browser_is_synced_by_celery_and_leaks_nowhere(arqueo, remote, sim):
    remote.make_history(trades=250, fundings=20, withdrawals=10)
    with broker_traffic(arqueo) as traffic:
        arqueo.serve()
        link, owner = arqueo.link, arqueo.owner_session()
        form = {"protocol": "bitso", "name": "Caja", "key": remote.key, "secret": remote.secret}
        pages = [owner.submit("/p/1/accounts/add/", **form).text]
        eventually(lambda: "Reconciled" in owner.get(ACCOUNT).text)
        assert len(csv_rows(owner.get("/p/1/trades/?format=csv").text)) == 750
        sim.stop()
        owner.submit(f"{ACCOUNT}sync/")
        eventually(lambda: "The last sync failed" in owner.get(ACCOUNT).text)
        paths = [
            ACCOUNT,
            f"{ACCOUNT}manage/",
            f"{ACCOUNT}replace-key/",
            "/p/1/audit/",
            "/admin/portfolio/account/1/change/",
        ]
        pages += [owner.get(path).text for path in paths]
        assert Session(arqueo.url).post(link).status_code == 403
        logs = "".join(process.output for process in arqueo.processes)
        stored = stored_bytes(arqueo)
        everything = "".join([*pages, logs, traffic()]).encode() + stored

    assert b"Caja" in stored
    assert not [secret for secret in (remote.key, remote.secret, PASSWORD) if secret.encode() in everything]
    assert logs.count(link.split("/")[-2]) == 1
    assert "Traceback" not in logs


def test_a_feed_that_a_script_started_in_the_background_can_be_stopped(scaled):
    scaled.program = ("sh", "-c", 'trap "" INT; exec "$@"', "sh", *scaled.program)
    feed = scaled.start_feed()

    feed.popen.terminate()

    assert feed.popen.wait(30) == 0


def test_beat_picks_up_an_account_that_a_command_added_and_ctrl_c_stops_everything(arqueo, remote):
    arqueo.serve()
    assert Session(arqueo.url).get("/healthz").text == "ok\n"
    remote.fund("MXN", "5")

    arqueo.connect(remote)

    eventually(lambda: [row["state"] for row in arqueo.export("reconciliation")] == ["reconciled"])
    for process in [
        arqueo.server,
        *([arqueo.worker, arqueo.beat, arqueo.start_feed()] if arqueo.is_scaled else []),
    ]:
        assert process.interrupt() == 0
        assert "Traceback" not in process.output


@pytest.mark.empty_home
@pytest.mark.before_release
def test_each_start_prints_a_link_until_there_is_an_owner(embedded):
    embedded.serve()
    first = embedded.link
    assert "already running" in embedded.refusal("serve", "--port", "0")
    taken = embedded.url.rpartition(":")[2]
    assert "Address already in use" in embedded.refusal("serve", "--demo", "--port", taken)
    embedded.server.interrupt()

    embedded.serve()
    assert embedded.link.split("/")[-2] != first.split("/")[-2]
    embedded.owner_session()
    embedded.server.interrupt()

    assert "/link/" not in embedded.serve().output
    reset = embedded.run("reset_login", "owner", ARQUEO_PUBLIC_URL=embedded.url).stdout.strip()
    assert "New password for owner" in Session(embedded.url).get(reset).text


@pytest.mark.empty_home
@pytest.mark.before_release
def test_the_demo_keeps_to_itself_and_says_what_it_is_on_every_page(embedded, sim):
    embedded.environment.update(DATABASE_URL="postgresql://127.0.0.1:1/real", REDIS_URL="redis://127.0.0.1:1")
    for _ in range(2):
        embedded.serve("--demo")
        visitor = Session(embedded.url)
        assert "Simulated data" in visitor.get("/auth/login/").text
        visitor.get(embedded.link)
        eventually(lambda visitor=visitor: visitor.get("/p/2/accounts/").text.count("Reconciled") == 4, 180)
        for path in ("/p/1/ledger/", "/auth/2fa/", "/admin/", "/nowhere/"):
            assert "Simulated data" in visitor.get(path).text
        assert "DEBUG" not in visitor.get("/nowhere/").text
        assert embedded.server.interrupt() == 0

    assert [path.name for path in embedded.home.iterdir()] == ["demo"]
    assert {path.name for path in embedded.folder.iterdir() if path.suffix != ".log"} == {"home"}
    assert not sim.requests


def test_an_oversized_body_is_refused_with_or_without_a_length(embedded):
    embedded.serve()
    for header, body in [
        (b"Content-Length: 1073741824", b""),
        (b"Transfer-Encoding: chunked", b"100001\r\n" + b"x" * 0x100001),
    ]:
        with socket.create_connection(
            ("127.0.0.1", int(embedded.url.rpartition(":")[2])), timeout=30
        ) as client:
            client.sendall(b"POST /auth/login/ HTTP/1.1\r\nHost: localhost\r\n%b\r\n\r\n%b" % (header, body))

            assert client.recv(12) == b"HTTP/1.1 413"
