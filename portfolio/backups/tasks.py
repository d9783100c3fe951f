from celery import shared_task

from portfolio.backups.daily import back_up_if_due
from portfolio.sync.tasks import stopping


@shared_task(name="backups.sweep")
def sweep() -> None:
    back_up_if_due(should_stop=stopping.is_set)
