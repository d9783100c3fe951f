import asyncio
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass
from typing import Any

SIGNED_OUT = 4401


@dataclass(frozen=True)
class Login:
    """What must go on being true for a socket to stay open."""

    session_key: str
    user_id: int
    password_hash: str
    portfolio_id: int


class Viewer:
    """One socket's outbox. It holds one message a subject, so a slow reader gets the latest of each."""

    def __init__(
        self, login: Login, revision: int, send: Callable[[Mapping[str, Any]], Awaitable[None]]
    ) -> None:
        self.login = login
        # The portfolio's revision that this browser has been told of.
        self.revision = revision
        self.topics: set[str] = set()
        self._send = send
        self._outbox: dict[str, Mapping[str, Any]] = {}
        self._has_mail = asyncio.Event()

    def offer(self, subject: str, message: Mapping[str, Any]) -> None:
        self._outbox[subject] = message
        self._has_mail.set()

    def is_waiting_for(self, subject: str) -> bool:
        return subject in self._outbox

    def close(self, code: int, reason: str = "") -> None:
        self._outbox.clear()
        self.offer("close", {"type": "websocket.close", "code": code, "reason": reason})

    async def write(self) -> None:
        while True:
            await self._has_mail.wait()
            self._has_mail.clear()
            while self._outbox:
                subject = next(iter(self._outbox))
                await self._send(self._outbox.pop(subject))
                if subject == "close":
                    return


def text_message(text: str) -> Mapping[str, Any]:
    return {"type": "websocket.send", "text": text}
