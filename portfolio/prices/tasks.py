from celery import shared_task

from portfolio.prices.backfill import take_a_turn
from portfolio.sync.tasks import stopping


@shared_task(name="prices.sweep")
def sweep() -> None:
    take_a_turn(should_stop=stopping.is_set)
