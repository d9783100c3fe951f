"""What a person asks to pay, before any exchange has been asked about it."""

import re
from dataclasses import dataclass, replace
from decimal import Decimal

from django.utils.translation import gettext as _

from exchanges.capabilities.withdrawals import ExtraField, Rail
from portfolio.core.errors import Refusal
from portfolio.models import Invoice, Payout, Recipient
from portfolio.models.payouts import MAX_INVOICE_LENGTH

MAX_CONCEPT_LENGTHS = {Rail.SPEI: 40, Rail.CARD: 40, Rail.PHONE: 40, Rail.WIRE: 140}
MAX_REFERENCE_DIGITS = 7
MAX_BATCH_ROWS = 500
PESOS = "MXN"


@dataclass(frozen=True, kw_only=True)
class PayoutInput:
    recipient: Recipient
    amount: Decimal
    concept: str = ""
    reference: str = ""
    invoice: str = ""
    bill: Invoice | None = None
    max_fee: Decimal | None = None
    is_express: bool = False
    details: tuple[ExtraField, ...] = ()
    redirects: str = ""
    line: int | None = None
    name_in_file: str = ""

    @classmethod
    def again(cls, payout: Payout) -> "PayoutInput":
        of_terms = ("amount", "concept", "reference", "max_fee", "is_express")
        return cls(
            recipient=payout.recipient,
            invoice=payout.invoice,
            bill=payout.bill,
            line=payout.line,
            name_in_file=payout.name_in_file,
            **{name: getattr(payout.terms, name) for name in of_terms},
        )


def clean_input(payout_input: PayoutInput) -> PayoutInput:
    concept, invoice = (" ".join(text.split()) for text in (payout_input.concept, payout_input.invoice))
    longest = MAX_CONCEPT_LENGTHS.get(payout_input.recipient.payee.rail, 0)
    if payout_input.amount <= 0:
        raise Refusal(_("The amount must be more than zero."))
    if len(concept) > longest or not concept.isprintable():
        raise Refusal(_("The concepto has at most %(most)d printable characters.") % {"most": longest})
    if not re.fullmatch(f"[0-9]{{0,{MAX_REFERENCE_DIGITS}}}", payout_input.reference):
        raise Refusal(
            _("The numeric reference has at most %(most)d digits.") % {"most": MAX_REFERENCE_DIGITS}
        )
    if len(invoice) > MAX_INVOICE_LENGTH or not invoice.isprintable():
        raise Refusal(
            _("An invoice number has at most %(most)d printable characters.") % {"most": MAX_INVOICE_LENGTH}
        )
    return replace(payout_input, concept=concept, invoice=invoice)
