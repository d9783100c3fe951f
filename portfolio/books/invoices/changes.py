"""What follows every change to invoices."""

from collections.abc import Collection

from portfolio.books.invoices.matching.runner import match_invoices
from portfolio.books.invoices.relations import apply_relations
from portfolio.models import Portfolio


def after_change(portfolio: Portfolio, invoice_ids: Collection[int]) -> None:
    """Call it in the change's transaction, holding the portfolio's lock, with the new and changed ids."""
    match_invoices(portfolio, {*invoice_ids, *apply_relations(portfolio)})
