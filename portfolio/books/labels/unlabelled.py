"""The entries that need a label."""

from django.db.models import Exists, QuerySet

from portfolio.books.own_transfers.unexplained import labels_of_outer_entry, unexplained
from portfolio.models import Entry, Portfolio


def unlabelled(portfolio: Portfolio) -> QuerySet[Entry]:
    return unexplained(portfolio).filter(~Exists(labels_of_outer_entry().exclude(name="", value=None)))
