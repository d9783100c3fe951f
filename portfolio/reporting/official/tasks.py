from celery import shared_task

from portfolio.books.sync.tasks import stopping
from portfolio.reporting.official.reading import read_wanted


@shared_task(name="official.sweep")
def sweep() -> None:
    read_wanted(stopping.is_set)
