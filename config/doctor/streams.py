"""One order book, taken live from a protocol's stream through the feed's own code."""

import asyncio
import time
from collections.abc import Iterator

from django.utils.translation import gettext as _

from config.doctor.discretion import without_values
from config.doctor.findings import Finding, Verdict
from exchanges.protocols import ExchangeProtocol
from exchanges.records import Pair
from portfolio.live.feed_service import feed_of
from portfolio.threads import DatabaseThreads

_PATIENCE_SECONDS = 15


def check_stream(subject: str, protocol: ExchangeProtocol, pair: Pair) -> Iterator[Finding]:
    problem = asyncio.run(_problem_with(protocol, pair))
    if problem is None:
        yield Finding(Verdict.OK, subject)
    else:
        message = _("No live order book came within %(seconds)d seconds.") % {"seconds": _PATIENCE_SECONDS}
        yield Finding(Verdict.PROBLEM, subject, f"{message} {without_values(problem)}".strip())


async def _problem_with(protocol: ExchangeProtocol, pair: Pair) -> str | None:
    feed = feed_of(protocol, DatabaseThreads("doctor"))
    feed.want(books=[pair])
    tracker, running = feed.watches[pair].tracker, asyncio.create_task(feed.run())
    give_up_at = time.monotonic() + _PATIENCE_SECONDS
    while not (tracker.is_live or running.done()) and time.monotonic() < give_up_at:
        await asyncio.sleep(0.05)
    problem = None if tracker.is_live else tracker.problem
    running.cancel()
    await asyncio.wait([running])
    return problem
