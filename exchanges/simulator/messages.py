"""Requests, replies and the log of both."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from email.message import Message
from threading import Lock
from typing import Literal, overload


@dataclass(slots=True)
class Request:
    """A request as logged. `status` is None until it is answered, and stays so if the reply is dropped."""

    method: str
    path: str
    endpoint: str
    private: bool
    status: int | None = None
    error_code: str | None = None


@dataclass(frozen=True, slots=True)
class Incoming:
    """A request as it came off the wire. Its credentials stay out of the log."""

    method: str
    path: str
    headers: Message
    body: bytes


@dataclass(frozen=True, slots=True)
class Reply:
    status: int
    body: bytes
    content_type: str = "application/json"
    error_code: str | None = None
    headers: dict[str, str] = field(default_factory=dict)
    delivery: Literal["whole", "half", "none"] = "whole"


def html_page(status: int, title: str) -> Reply:
    return Reply(status, f"<html><body><h1>{title}</h1></body></html>".encode(), "text/html")


class RequestLog(Sequence[Request]):
    """The latest requests, oldest first. Safe to read while more arrive."""

    def __init__(self, capacity: int = 100_000) -> None:
        self._requests: deque[Request] = deque(maxlen=capacity)
        self._lock = Lock()

    def append(self, request: Request) -> None:
        with self._lock:
            self._requests.append(request)

    def clear(self) -> None:
        with self._lock:
            self._requests.clear()

    def __len__(self) -> int:
        return len(self._requests)

    def __iter__(self) -> Iterator[Request]:
        with self._lock:
            return iter(list(self._requests))

    @overload
    def __getitem__(self, index: int) -> Request: ...

    @overload
    def __getitem__(self, index: slice) -> list[Request]: ...

    def __getitem__(self, index: int | slice) -> Request | list[Request]:
        return list(self)[index] if isinstance(index, slice) else self._requests[index]

    def __repr__(self) -> str:
        return f"RequestLog({list(self)!r})"
