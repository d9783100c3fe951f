"""Which requests go wrong, and how."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from enum import Enum, auto
from random import Random
from threading import Lock

from .messages import Request


class Fault(Enum):
    """DROP, TRUNCATED and STALL spoil the reply to a request that was carried out; the others replace it."""

    HTML_500 = auto()
    UNAVAILABLE = auto()
    NOT_FOUND = auto()
    DROP = auto()
    TRUNCATED = auto()
    GARBAGE = auto()
    STALL = auto()
    THROTTLE = auto()
    STALE_NONCE = auto()
    REDIRECT = auto()

    def can_strike(self, request: Request) -> bool:
        return request.private or self is not Fault.STALE_NONCE


@dataclass(slots=True, eq=False)
class _Injection:
    fault: Fault
    endpoint: str | None
    times: int | None
    skip: int


class Faults:
    def __init__(self, seed: int, endpoints: Collection[str]) -> None:
        self.stall_seconds: float = 2
        self._endpoints = endpoints
        self._lock = Lock()
        self._injections: list[_Injection] = []
        self._random = Random(f"{seed}:faults")
        self._percent = 0
        self._kinds: list[Fault] = []

    def inject(self, fault: Fault, endpoint: str | None = None, times: int | None = 1, skip: int = 0) -> None:
        """Strike `times` matching requests (None: until cleared), after letting `skip` of them pass."""
        if endpoint is not None and endpoint not in self._endpoints:
            raise ValueError(f"There is no endpoint {endpoint!r}.")
        if skip < 0 or (times is not None and times < 1):
            raise ValueError("`times` must be at least 1 and `skip` at least 0.")
        with self._lock:
            self._injections.append(_Injection(fault, endpoint, times, skip))

    def randomise(self, percent: int = 20, kinds: Iterable[Fault] | None = None) -> None:
        if not 0 <= percent <= 100:
            raise ValueError("`percent` must be between 0 and 100.")
        with self._lock:
            self._percent = percent
            # Sorted, because the order of a set would differ from run to run.
            self._kinds = sorted(Fault if kinds is None else kinds, key=lambda fault: fault.value)

    def clear(self) -> None:
        with self._lock:
            self._injections.clear()
            self._percent = 0

    def draw(self, request: Request) -> Fault | None:
        with self._lock:
            return self._injected(request) or self._by_chance(request)

    def _injected(self, request: Request) -> Fault | None:
        for injection in self._injections:
            if injection.endpoint not in (None, request.endpoint) or not injection.fault.can_strike(request):
                continue
            if injection.skip:
                injection.skip -= 1
                continue
            if injection.times is not None:
                injection.times -= 1
                if not injection.times:
                    self._injections.remove(injection)
            return injection.fault
        return None

    def _by_chance(self, request: Request) -> Fault | None:
        if not self._percent or self._random.randrange(100) >= self._percent:
            return None
        kinds = [fault for fault in self._kinds if fault.can_strike(request)]
        return self._random.choice(kinds) if kinds else None
