import json
import socket as socket_module
import time
from contextlib import ExitStack, suppress

import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from tests.support.installation import Session, eventually, free_port
from tests.support.people import PASSWORD

pytestmark = pytest.mark.processes
BOOK = "book:bitso:BTC/MXN"


def next_message(socket, **wanted):
    """`toasts=True` waits for one that has any."""
    for _ in range(2000):
        message = json.loads(socket.recv(30))
        if all(
            message.get(name) == value or (value is True and message.get(name))
            for name, value in wanted.items()
        ):
            return message
    raise AssertionError(f"no message with {wanted}")


def close_code(socket):
    with pytest.raises(ConnectionClosed) as closed:
        next_message(socket, type="none such")
    return closed.value.rcvd.code


def invited(arqueo, owner, username):
    page = owner.submit("/p/1/invitations/", role="viewer").text
    link = page[page.index(f"{arqueo.url}/link/") :].partition("<")[0]
    session = Session(arqueo.url)
    session.submit(link, username=username, password1=PASSWORD, password2=PASSWORD)
    return session


def test_who_may_open_a_socket_what_it_carries_and_when_it_ends(embedded, remote, sim):
    embedded.serve_in_public(remote)
    owner = embedded.owner_session()
    owner.submit("/portfolios/new/", name="Other", kind="personal", currency="MXN", time_zone="UTC")
    leaver, removed, reset = (invited(embedded, owner, name) for name in ("leaver", "removed", "reset"))
    for refused in [
        Session(embedded.url).socket_options(),
        owner.socket_options() | {"origin": "http://127.0.0.1:1"},
        owner.socket_options() | {"origin": None},
        owner.socket_options("/elsewhere/"),
        leaver.socket_options("/p/2/live/"),
    ]:
        with pytest.raises(InvalidStatus, match="403"):
            connect(**refused)

    for messages, code in [
        (["x" * 9000], 1009),
        (["{}"], 1008),
        ([b"binary"], 1008),
        ([json.dumps({"subscribe": [f"price:bitso:A{index}/B" for index in range(51)]})], 1008),
        ([json.dumps({"subscribe": [f"{BOOK}:{index}" for index in range(5)]})], 1008),
        (['{"subscribe": []}'] * 50, 1008),
    ]:
        with connect(**owner.socket_options()) as socket:
            with suppress(ConnectionClosed):
                for message in messages:
                    socket.send(message)
            assert close_code(socket) == code

    with ExitStack() as sockets:
        other = sockets.enter_context(connect(**owner.socket_options("/p/2/live/")))
        members = [
            sockets.enter_context(connect(**each.socket_options())) for each in (leaver, removed, reset)
        ]
        remote.fund("MXN", "12.5")
        assert [next_message(socket, toasts=True)["toasts"][0]["title"] for socket in members] == [
            "12.50 MXN received"
        ] * 3
        other.send(json.dumps({"subscribe": ["book:bitso:NO/PE", "nonsense"]}))
        assert next(
            message for message in map(json.loads, other) if message["type"] not in ("beat", "prices")
        ) == {
            "type": "unknown",
            "topics": ["book:bitso:NO/PE", "nonsense"],
        }

        leaver.submit("/auth/logout/")
        owner.submit("/p/1/members/4/remove/")
        link = embedded.run("reset_login", "reset").stdout.strip()
        Session(embedded.url).submit(link, password1="a new password", password2="a new password")

        assert [close_code(socket) for socket in members] == [4401] * 3
    assert sim.bitso.stream.connections == 0
    assert "Traceback" not in embedded.server.output


@pytest.mark.before_release
def test_a_browser_resumes_from_its_revision_and_hears_of_a_commands_work(embedded, remote, sim):
    embedded.serve_in_public(remote)
    owner = embedded.owner_session()
    sim.bitso.webhooks.enabled = False
    with connect(**owner.socket_options()) as socket:
        remote.fund("MXN", "1")
        embedded.run("sync")
        revision = next_message(socket, toasts=True)["revision"]
    for _ in range(2):
        remote.fund("MXN", "2")
        remote.withdraw("MXN", "1")
        embedded.run("sync")

    with connect(**owner.socket_options(f"/p/1/live/?since={revision}")) as socket:
        [toast] = next_message(socket, type="changed")["toasts"]

    assert toast["title"] == "4 deposits and withdrawals are new or have changed"


@pytest.mark.before_release
def test_a_second_feed_takes_over_and_an_emptied_redis_loses_nothing(scaled, remote, sim):
    scaled.serve_in_public(remote)
    first, second = scaled.start_feed(), scaled.start("feed")
    owner, stream = scaled.owner_session(), sim.bitso.stream
    with (
        connect(**owner.socket_options(), max_queue=None) as one,
        connect(**owner.socket_options(), max_queue=None) as two,
    ):

        def goes_live():
            since = time.time() * 1000
            while next_message(one, state="live")["observed_at"] < since + 300:
                pass

        for socket in (one, two):
            socket.send(json.dumps({"subscribe": [BOOK]}))
            next_message(socket, state="live")
        assert (stream.connections, "now runs" in second.output) == (1, False)

        first.kill()
        second.wait_for("now runs")
        goes_live()

        scaled.redis.kill()
        remote.fund("MXN", "77")
        sim.bitso.webhooks.wait_until_idle()
        assert [delivery.status for delivery in sim.bitso.webhooks.deliveries] == [200]
        owner.submit("/p/1/accounts/1/sync/")
        scaled.start_redis()

        assert next_message(two, toasts=True)["toasts"][0]["title"] == "77.00 MXN received"
        goes_live()
    eventually(lambda: stream.connections == 0)
    eventually(lambda: [row["state"] for row in scaled.export("reconciliation")] == ["reconciled"], 90)


@pytest.mark.before_release
def test_a_viewer_who_stops_reading_holds_nobody_up_and_then_skips_ahead(embedded, remote, sim):
    embedded.serve_in_public(remote)
    owner = embedded.owner_session()
    narrow = socket_module.socket()
    narrow.setsockopt(socket_module.SOL_SOCKET, socket_module.SO_RCVBUF, 32768)
    narrow.connect(("127.0.0.1", int(embedded.url.rpartition(":")[2])))
    request = json.dumps({"subscribe": [BOOK, f"{BOOK}:1", f"{BOOK}:2", f"{BOOK}:3"]})
    with (
        connect(**owner.socket_options(), sock=narrow, max_queue=1, close_timeout=0) as stalled,
        connect(**owner.socket_options(), close_timeout=0) as reading,
    ):
        for socket in (stalled, reading):
            socket.send(request)
        times = [next_message(reading, state="live", topic=BOOK)["observed_at"] for _ in range(100)]

        late = 0
        while next_message(stalled, state="live", topic=BOOK)["observed_at"] < times[-1]:
            late += 1

        assert late < 60


def test_behind_a_tls_proxy_only_the_public_origin_gets_a_socket(embedded):
    port, public = free_port(), "https://books.example.com"
    embedded.environment["ARQUEO_PUBLIC_URL"] = public
    server = embedded.start("serve", "--port", str(port))
    link = server.wait_for(r"https://books\.example\.com(/link/\S+)")
    proxy = Session(f"http://127.0.0.1:{port}")
    proxy.headers.update({"Host": "books.example.com", "X-Forwarded-Proto": "https", "Origin": public})
    token = proxy.get(link).cookies["arqueo_csrf"]
    form = {
        "username": "owner",
        "password1": PASSWORD,
        "password2": PASSWORD,
        "name": "Main",
        "currency": "MXN",
    }
    form |= {"kind": "personal", "time_zone": "UTC", "csrfmiddlewaretoken": token}

    signed_in = proxy.post(link, data=form, headers={"Cookie": f"arqueo_csrf={token}"}, allow_redirects=False)

    assert [cookie.secure for cookie in signed_in.cookies if cookie.name == "arqueo_session"] == [True]
    with connect(**proxy.socket_options() | {"origin": public}) as socket:
        assert next_message(socket, type="beat")
    with pytest.raises(InvalidStatus, match="403"):
        connect(**proxy.socket_options() | {"origin": "http://books.example.com"})
