import asyncio
import time
from statistics import median
from urllib.parse import urlsplit

import uvloop

from tests.support.books import csv_rows
from tests.support.browser import become_owner, chromium_page
from tests.support.installation import eventually

BURST = 1000
NEXT_TOAST = """() => {
  window.shown = new Promise((resolve) => new MutationObserver((changes) => {
    if (changes.some((change) => change.addedNodes.length)) resolve(Date.now());
  }).observe(document.querySelector(".toasts"), { childList: true }));
}"""
SYNC_NOW = """() => {
  const form = document.querySelector("form[action$='/sync/']");
  fetch(form.action, { method: "POST", body: new FormData(form), redirect: "manual" });
}"""


def mode_of(arqueo):
    return "scaled" if arqueo.is_scaled else "embedded"


def test_from_deposit_to_toast(arqueo, remote, sim, report):
    sim.bitso.stream.frames_per_second = 0
    remote.fund("MXN", "1")
    arqueo.serve_in_public(remote)
    with chromium_page() as page:
        become_owner(page, arqueo)
        page.goto(f"{arqueo.url}/p/1/accounts/1/")

        def delay(then=lambda: None):
            page.wait_for_timeout(1000)
            page.evaluate(NEXT_TOAST)
            started = time.time() * 1000
            remote.receive_spei()
            then()
            return page.evaluate("window.shown") - started

        delay()
        ours = median(delay() for _ in range(15))
        sim.bitso.webhooks.enabled = False
        by_sync = median(delay(lambda: page.evaluate(SYNC_NOW)) for _ in range(5))

    name = f"Median from deposit to toast, {mode_of(arqueo)}"
    report(
        name, f"{ours:.0f} ms (with “Sync now” it is {by_sync:.0f})", "the 250 allowed", ours / 250, at_most=1
    )


async def all_at_once(port, requests):
    async def send(request):
        started = time.perf_counter()
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        writer.write(request)
        status = (await asyncio.wait_for(reader.readline(), 120)).split()[1]
        writer.close()
        return int(status), time.perf_counter() - started

    return await asyncio.gather(*map(send, requests))


def test_a_burst(arqueo, remote, sim, report):
    hooks = sim.bitso.webhooks
    hooks.enabled = False
    arqueo.serve_in_public(remote)
    url, requests = urlsplit(arqueo.hook), []
    for _ in range(BURST):
        body, headers = hooks.message(remote, remote.receive_spei())
        lines = "".join(
            f"{name}: {value}\r\n" for name, value in (headers | {"Content-Length": len(body)}).items()
        )
        requests.append(f"POST {url.path} HTTP/1.1\r\nHost: localhost\r\n{lines}\r\n".encode() + body)

    answers = uvloop.run(all_at_once(url.port, requests))

    def outcomes():
        return [row["outcome"] for row in csv_rows(arqueo.run("webhook", "Bitso", "--deliveries").stdout)]

    assert [status for status, _ in answers] == [200] * BURST
    assert len(outcomes()) == BURST
    eventually(lambda: set(outcomes()) <= {"confirmed", "known"}, 120)
    assert len(arqueo.export("movements")) == BURST
    plain = uvloop.run(
        all_at_once(url.port, [b"GET /static/none HTTP/1.1\r\nHost: localhost\r\n\r\n"] * BURST)
    )
    ours, theirs = (max(seconds for _, seconds in each) for each in (answers, plain))
    name = f"Slowest of {BURST} deliveries at once, {mode_of(arqueo)}"
    report(
        name,
        f"{ours:.2f} s (Django takes {theirs:.2f} to refuse as many)",
        "Bitso's 5",
        ours / 5,
        at_most=0.5,
    )
