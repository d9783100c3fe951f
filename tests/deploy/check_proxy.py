"""The real proxy in front of the real server, on loopback. It needs `caddy` on the PATH."""

import json
import ssl

import pytest
from requests.adapters import HTTPAdapter
from websockets.sync.client import connect

from exchanges.files.archives import MAX_FILE_BYTES
from tests.support.backups import sql
from tests.support.installation import ROOT, Session, eventually, free_port, is_listening
from tests.support.people import PASSWORD

CLIENT = "127.0.0.7"


def start_proxy(installation, url, *ports):
    on_loopback = f"admin off\ndefault_bind 127.0.0.1\nhttp_port {free_port()}"
    caddyfile = (ROOT / "deploy/Caddyfile").read_text().replace("admin off", on_loopback)
    (installation.folder / "Caddyfile").write_text(caddyfile)
    installation.environment.update(
        ARQUEO_PUBLIC_URL=url,
        ARQUEO_UPSTREAM=" ".join(f"127.0.0.1:{port}" for port in ports),
        ARQUEO_LOG_FORMAT="json",
        XDG_DATA_HOME=str(installation.folder),
        XDG_CONFIG_HOME=str(installation.folder),
    )
    return installation.spawn(["caddy", "run"])


@pytest.mark.processes
def test_a_dead_web_of_two_fails_no_request_and_an_oversized_webhook_gets_413(embedded):
    port, alive, dead = free_port(), free_port(), free_port()
    url = f"http://127.0.0.1:{port}"
    start_proxy(embedded, url, dead, alive)
    embedded.start("serve", "--port", str(alive)).wait_for("Ctrl-C")
    eventually(lambda: is_listening(port))
    client = Session(url)

    assert [client.get("/auth/login/").status_code for _ in range(10)] == [200] * 10
    assert [client.post("/hooks/1/none/", json={}).status_code for _ in range(10)] == [404] * 10
    for size in (256 * 1024 + 1, 8 * 2**20):
        assert [client.post("/hooks/1/none/", data=b" " * size).status_code for _ in range(20)] == [413] * 20


@pytest.mark.processes
def test_client_addresses_sockets_and_uploads_pass_through_the_proxy(embedded):
    port, upstream = free_port(), free_port()
    url = f"https://localhost:{port}"
    proxy, server = start_proxy(embedded, url, upstream), embedded.start("serve", "--port", str(upstream))
    link = server.wait_for(r"https://\S+/link/\S+")
    proxy.wait_for("certificate obtained successfully")
    authority = str(embedded.folder / "caddy/pki/authorities/local/root.crt")
    browser, adapter = Session(url), HTTPAdapter()
    adapter.init_poolmanager(1, 1, source_address=(CLIENT, 0))
    browser.mount("https://", adapter)
    browser.verify = authority
    browser.headers.update({"Origin": url, "X-Forwarded-For": "127.0.0.99"})

    values = {"username": "owner", "password1": PASSWORD, "password2": PASSWORD, "name": "Main"}
    page = browser.submit(link, **values, kind="company", currency="MXN", time_zone="UTC")
    assert "max-age" in page.headers["Strict-Transport-Security"]
    assert all(cookie.secure for cookie in browser.cookies)

    options = browser.socket_options("/p/1/live/?since=0")
    with connect(**options, ssl=ssl.create_default_context(cafile=authority)) as socket:
        browser.submit("/p/1/freeze/")
        eventually(lambda: json.loads(socket.recv(30))["type"] == "changed")
    assert sql(embedded, "SELECT address FROM portfolio_auditevent WHERE action = 'portfolio.frozen'") == [
        (CLIENT,)
    ]

    form = {"csrfmiddlewaretoken": browser.cookies["arqueo_csrf"], "account": "Old"}
    upload = browser.post(
        "/p/1/imports/", data=form, files={"file": ("big.csv", b"x" * MAX_FILE_BYTES)}, timeout=300
    )
    assert upload.url.endswith("/imports/1/"), upload.text
    assert browser.post("/auth/login/", data=b"x" * (2**20 + 1)).status_code == 413

    report = embedded.attempt("doctor", SSL_CERT_FILE=authority).stdout
    assert "It answers" in report

    server.kill()
    assert browser.post("/hooks/1/SECRET/", headers={"Referer": link}).status_code in (502, 503)
    proxy.wait_for('"status":50[23]')
    assert not any(secret in proxy.output for secret in ("SECRET", "/link/"))
