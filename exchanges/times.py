"""Times as the older APIs write them."""

from contextlib import suppress
from datetime import UTC, datetime

from exchanges.wire import Fields


def utc_time(row: Fields, name: str) -> datetime:
    """An ISO 8601 time, which is in UTC unless it names a zone."""
    with suppress(ValueError):
        if (moment := datetime.fromisoformat(row.text(name))).tzinfo is None:
            row = Fields({name: moment.replace(tzinfo=UTC).isoformat()})
    return row.time(name)


def epoch_time(row: Fields, name: str) -> datetime:
    return Fields({name: int(row.amount(name) * 1000)}).epoch_ms(name)
