"""Open pages: many as bare sockets that reconnect as the page's script does, and two in Chromium."""

import json
from contextlib import suppress
from decimal import Decimal
from threading import Event, Thread

from websockets.exceptions import WebSocketException
from websockets.sync.client import connect

MARKET = "BTC/MXN"
_SILENCE_SECONDS = 12


class SocketViewer(Thread):
    def __init__(self, owner, revision):
        super().__init__(daemon=True)
        self.revision, self.book, self.connections, self.went_back = revision, {}, 0, False
        self._owner, self._leaving = owner, Event()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *exception):
        self.leave()

    def leave(self):
        self._leaving.set()

    @property
    def best_bid(self):
        """None unless the book says that it is live."""
        book = self.book
        return tuple(map(Decimal, book["bids"][0][:2])) if book.get("state") == "live" else None

    def run(self):
        while not self._leaving.wait(1 if self.connections else 0):
            with suppress(OSError, WebSocketException):
                self._watch()
            self.book = {}

    def _watch(self):
        options = self._owner.socket_options(f"/p/1/live/?since={self.revision}")
        with connect(**options, close_timeout=0) as socket:
            self.connections += 1
            socket.send(json.dumps({"subscribe": [f"book:bitso:{MARKET}"]}))
            while not self._leaving.is_set():
                message = json.loads(socket.recv(_SILENCE_SECONDS))
                if message["type"] == "changed":
                    self.went_back |= message["revision"] <= self.revision
                    self.revision = message["revision"]
                elif "state" in message:
                    self.book = message


class BrowserViewer:
    def __init__(self, page, owner):
        page.context.add_cookies(
            [{"name": name, "value": value, "url": owner.url} for name, value in owner.cookies.items()]
        )
        self.overview, self.market = page, page.context.new_page()
        self.overview.goto(f"{owner.url}/p/1/")
        self.market.goto(f"{owner.url}/p/1/markets/bitso/{MARKET}/")
        for each in (self.overview, self.market):
            each.evaluate("window.wasNotReloaded = true")

    @property
    def is_undisturbed(self):
        """Neither page was reloaded, and neither says that it is cut off."""
        check = "window.wasNotReloaded && document.getElementById('offline').hidden"
        return all(each.evaluate(check) for each in (self.overview, self.market))

    def holding(self, asset):
        cells = self.overview.locator(f"tr:has(th a:text-is('{asset}')) > td:first-of-type")
        # Cash is shown to the cent, with every digit in its title.
        exact = "cell => cell.querySelector(':scope > .rounded-cash')?.title ?? cell.textContent"
        return [_number(text.split()[0]) for text in cells.evaluate_all(f"cells => cells.map({exact})")]

    @property
    def best_bid(self):
        if not self.market.locator("#book-state").get_by_text("Live").is_visible():
            return None
        cells = self.market.locator("#bids tr").first.evaluate(
            "row => [...row.cells].map(cell => cell.textContent)"
        )
        return tuple(map(_number, cells[:2]))


def _number(text):
    return Decimal(text.replace(",", ""))
