from celery import shared_task

from portfolio.books.sync.tasks import queue, refresh_prices, stopping
from portfolio.reporting.prices import backfill, general_source


@shared_task(name="prices.sweep")
def sweep() -> None:
    backfill.fetch_batch(should_stop=stopping.is_set)
    fetch_source()


@shared_task(name="prices.start_source")
def start_source() -> None:
    """The exchanges link the source's prices to cash, and a new portfolio may not have read them yet."""
    refresh_prices()
    sweep()


@shared_task(name="prices.fetch_source")
def fetch_source() -> None:
    """Goes on at once unless it has to wait, which it leaves to the next sweep."""
    if general_source.fetch_batch(should_stop=stopping.is_set) == 0 and not stopping.is_set():
        queue(fetch_source)
