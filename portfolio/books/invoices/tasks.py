from celery import shared_task

from portfolio.books.invoices.matching.runner import try_to_match
from portfolio.models import Portfolio
from portfolio.models.ledger import QueuedPayment


@shared_task(name="invoices.sweep")
def sweep() -> None:
    for portfolio in Portfolio.objects.filter(pk__in=QueuedPayment.objects.values("account__portfolio")):
        try_to_match(portfolio)
