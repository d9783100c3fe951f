from celery import shared_task

from portfolio.alerts import delivery
from portfolio.alerts.conditions import look_at_conditions
from portfolio.alerts.news import look_for_news
from portfolio.sync.tasks import queue, stopping


@shared_task(name="alerts.sweep")
def sweep() -> None:
    look_at_conditions()
    look_for_news()
    for address_id in delivery.due_addresses().values_list("id", flat=True):
        queue(deliver, address_id)


@shared_task(name="alerts.deliver")
def deliver(address_id: int) -> None:
    if not stopping.is_set():
        delivery.deliver(address_id)
