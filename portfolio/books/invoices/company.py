"""The company's own RFC and legal name."""

from django.db import transaction
from django.db.models import QuerySet
from django.utils.translation import gettext as _

from portfolio.books.invoices.changes import after_change
from portfolio.books.invoices.parties import drop_unused_parties
from portfolio.core.access import audit, changes
from portfolio.core.errors import Refusal
from portfolio.core.rfc import clean_rfc
from portfolio.models import Invoice, Portfolio

MAX_LEGAL_NAME_LENGTH = 300


def imported_invoices(portfolio: Portfolio) -> QuerySet[Invoice]:
    return portfolio.invoices.exclude(source=Invoice.Source.TYPED)


@transaction.atomic
def set_company(
    portfolio: Portfolio, *, rfc: str, legal_name: str, removes_imported: bool = False, actor: audit.Actor
) -> None:
    """The RFC has decided the direction of each imported invoice, so they cannot stay under another."""
    portfolio.lock()
    portfolio.refresh_from_db(fields=["rfc", "legal_name"])
    before = {"rfc": portfolio.rfc, "name": portfolio.legal_name}
    after = {"rfc": rfc and clean_rfc(rfc), "name": " ".join(legal_name.split())[:MAX_LEGAL_NAME_LENGTH]}
    if after["rfc"] != before["rfc"] and (count := imported_invoices(portfolio).count()):
        if not removes_imported:
            message = _(
                "This portfolio has invoices of %(rfc)s. Use another portfolio for another company, "
                "or remove them under Settings → Company."
            )
            raise Refusal(message % {"rfc": portfolio.rfc})
        imported_invoices(portfolio).delete()
        drop_unused_parties(portfolio)
        after_change(portfolio, list(portfolio.invoices.values_list("id", flat=True)))
        audit.record(portfolio, actor, audit.Action.INVOICE_REMOVED, f"{portfolio.rfc} ({count})")
    if after != before:
        portfolio.rfc, portfolio.legal_name = after["rfc"], after["name"]
        portfolio.save(update_fields=["rfc", "legal_name"])
        audit.record(portfolio, actor, audit.Action.PORTFOLIO_CHANGED, **changes.diff(before, after))
