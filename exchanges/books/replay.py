"""Running a recording through the code that the live feed uses."""

from collections.abc import Iterable

from exchanges.books.book import Book
from exchanges.books.stream import Diff, Stream
from exchanges.books.tracker import BookTracker
from exchanges.errors import ExchangeError
from exchanges.text import gettext_noop

_BROKEN = gettext_noop("The recording does not make a whole book.")


def replay(stream: Stream, lines: Iterable[str]) -> Book:
    """The first line that is not blank is the snapshot, and the rest are one market's frames."""
    tracker, pair = BookTracker(), None
    for number, line in enumerate(lines, start=1):
        if not line.strip():
            continue
        try:
            if tracker.book is None:
                tracker.on_snapshot(stream.decode_snapshot(line.encode()))
            elif isinstance(event := stream.decode(line), Diff):
                if event.pair != (pair := pair or event.pair):
                    raise ExchangeError(f"a frame of {event.pair} among those of {pair}")
                tracker.on_diff(event)
            if not tracker.is_live:
                raise ExchangeError(tracker.problem)
        except ExchangeError as error:
            raise ExchangeError(f"line {number}: {error.cause}", advice=_BROKEN) from None
    if tracker.book is None:
        raise ExchangeError("it is empty", advice=_BROKEN)
    return tracker.book
