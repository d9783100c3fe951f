"""A request limit with a lockout."""

from collections import deque
from datetime import datetime, timedelta


class RateLimit:
    """The window slides, so a client that passes here passes wherever the real windows begin."""

    def __init__(self) -> None:
        self._admitted: deque[datetime] = deque()
        self._locked_at: datetime | None = None

    def admits(self, now: datetime, limit: int | None, window_seconds: float) -> bool:
        if limit is None:
            return True
        window_start = now - timedelta(seconds=window_seconds)
        if self._locked_at is not None and self._locked_at > window_start:
            return False
        while self._admitted and self._admitted[0] <= window_start:
            self._admitted.popleft()
        if len(self._admitted) >= limit:
            self._locked_at = now
            return False
        self._admitted.append(now)
        return True
