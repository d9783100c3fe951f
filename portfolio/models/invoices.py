"""Invoices, whom they are from or to, and their links with payments."""

from decimal import Decimal

from django.db import models
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy

from exchanges.amounts import ZERO
from exchanges.fields import ExactDecimalField
from portfolio.core.text import searchable_text
from portfolio.models.access import Portfolio
from portfolio.models.accounts import Account
from portfolio.models.ledger import MAX_EVENT_LENGTH


class Party(models.Model):
    """A customer, a supplier, or both."""

    portfolio = models.ForeignKey(Portfolio, models.CASCADE, related_name="parties", db_index=False)
    # The RFC. The name is added where there is none, or only one of SAT's generic ones, which many share.
    key = models.TextField()
    rfc = models.CharField(max_length=13)
    name = models.TextField()
    # Days from an invoice's date until it is due. Null for the default.
    terms = models.PositiveSmallIntegerField(null=True)
    search = models.TextField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["portfolio", "key"], name="one_party_a_key")]

    def __str__(self) -> str:
        return self.name or self.rfc

    def get_absolute_url(self) -> str:
        return reverse("party", args=[self.portfolio_id, self.pk])


class PartyAccount(models.Model):
    """A CLABE or an address known to be a party's. It tells who paid, and never where to pay."""

    party = models.ForeignKey(Party, models.CASCADE, related_name="accounts", db_index=False)
    number = models.TextField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["party", "number"], name="one_party_account_a_number")]


class Invoice(models.Model):
    """An invoice, or a credit note or payment receipt that applies to invoices."""

    class Kind(models.TextChoices):
        INVOICE = "invoice", _("Invoice")
        CREDIT_NOTE = "credit_note", _("Credit note")
        RECEIPT = "receipt", _("Payment receipt")

    class Direction(models.TextChoices):
        ISSUED = "issued", pgettext_lazy("invoice", "Issued")
        RECEIVED = "received", pgettext_lazy("invoice", "Received")

    class Source(models.TextChoices):
        XML = "xml"
        # SAT's list gives no folio, currency, method or relations. They stay empty until the XML comes.
        METADATA = "metadata"
        TYPED = "typed"

    class Settlement(models.TextChoices):
        ELSEWHERE = "elsewhere", pgettext_lazy("invoice", "Paid elsewhere")
        WRITTEN_OFF = "written_off", pgettext_lazy("invoice", "Written off")

    class Status(models.TextChoices):
        OPEN = "open", pgettext_lazy("invoice", "Open")
        PARTIAL = "partial", pgettext_lazy("invoice", "Partly paid")
        PAID = "paid", pgettext_lazy("invoice", "Paid")
        OVERPAID = "overpaid", pgettext_lazy("invoice", "Overpaid")
        CANCELLED = "cancelled", pgettext_lazy("invoice", "Cancelled")

    portfolio = models.ForeignKey(Portfolio, models.CASCADE, related_name="invoices", db_index=False)
    party = models.ForeignKey(Party, models.RESTRICT, related_name="invoices")
    kind = models.CharField(max_length=16, choices=Kind, default=Kind.INVOICE)
    direction = models.CharField(max_length=16, choices=Direction)
    source = models.CharField(max_length=16, choices=Source)
    # In upper case. Only a typed invoice may lack one.
    uuid = models.CharField(max_length=36, default="")
    series = models.CharField(max_length=25, default="")
    folio = models.CharField(max_length=40, default="")
    description = models.TextField(default="")
    issued = models.DateField()
    stated_due = models.DateField(null=True)
    currency = models.CharField(max_length=32)
    # Pesos for one unit of the currency, if the invoice says.
    rate = ExactDecimalField(null=True)
    total = ExactDecimalField()
    # PUE, paid at once, or PPD, paid later or in parts.
    method = models.CharField(max_length=3, default="")
    is_cancelled = models.BooleanField(default=False)
    cancelled_on = models.DateField(null=True)
    # What a person has said of whatever payments and credit notes leave open.
    settlement = models.CharField(max_length=16, choices=Settlement, default="")
    settled_on = models.DateField(null=True)
    search = models.TextField(default="")
    # The inbox's warning that a person has put away: "unpaid" or "cancelled".
    dismissed_warning = models.CharField(max_length=16, default="")

    # `books.invoices.relations` keeps these two. For a credit note, `credited` is how much of it applies.
    replaced_by = models.ForeignKey("self", models.SET_NULL, null=True, related_name="replaces")
    credited = ExactDecimalField(default=ZERO)

    # `books.invoices.balances.refresh` keeps the rest. Other kinds have no status, and nothing open.
    due = models.DateField()
    # By links, by receipts for payments that are not in the books, or elsewhere.
    paid = ExactDecimalField(default=ZERO)
    written_off = ExactDecimalField(default=ZERO)
    # Negative when overpaid.
    open = ExactDecimalField(default=ZERO)
    # What payments can still be linked to. More than `open` when only a receipt tells of a payment.
    linkable = ExactDecimalField(default=ZERO)
    status = models.CharField(max_length=16, choices=Status, default="")

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["portfolio", "uuid"], condition=~models.Q(uuid=""), name="one_invoice_a_uuid"
            )
        ]
        indexes = [
            models.Index(fields=["portfolio", "uuid"], name="invoice_by_uuid"),
            models.Index(fields=["portfolio", "direction", "issued", "id"], name="invoice_by_date"),
            models.Index(fields=["portfolio", "direction", "status", "due"], name="invoice_by_status"),
        ]

    def __str__(self) -> str:
        return self.number

    def get_absolute_url(self) -> str:
        return reverse("invoice", args=[self.portfolio_id, self.pk])

    def searchable_text(self) -> str:
        return searchable_text(f"{self.number} {self.description}")

    @property
    def number(self) -> str:
        """What people call it: "A-1042", or the start of the UUID if it has no folio."""
        return "-".join(filter(None, (self.series, self.folio))) if self.folio else self.uuid[:8]

    @property
    def is_issued(self) -> bool:
        return self.direction == self.Direction.ISSUED

    @property
    def is_in_force(self) -> bool:
        return not self.is_cancelled and self.replaced_by_id is None

    @property
    def is_unpaid(self) -> bool:
        return self.status in UNPAID_STATUSES

    @property
    def days_overdue(self) -> int:
        return max((timezone.localdate() - self.due).days, 0) if self.is_unpaid else 0

    @property
    def overpayment(self) -> Decimal:
        return max(-self.open, ZERO)


UNPAID_STATUSES = (Invoice.Status.OPEN, Invoice.Status.PARTIAL)


class InvoiceRelation(models.Model):
    """A CFDI's mention of another, which may arrive later or never."""

    document = models.ForeignKey(Invoice, models.CASCADE, related_name="relations")
    # SAT's TipoRelacion.
    code = models.CharField(max_length=2)
    uuid = models.CharField(max_length=36)
    # Set only if both are between the same two RFCs.
    target = models.ForeignKey(Invoice, models.SET_NULL, null=True, related_name="mentions")
    # The part of a credit note that goes to the target, in the target's currency.
    amount = ExactDecimalField(default=ZERO)


class ReceiptLine(models.Model):
    """What a payment receipt says that one payment gave to one invoice."""

    receipt = models.ForeignKey(Invoice, models.CASCADE, related_name="lines")
    uuid = models.CharField(max_length=36)
    # Set only while the receipt is in force, and if both are between the same two RFCs.
    invoice = models.ForeignKey(Invoice, models.SET_NULL, null=True, related_name="receipt_lines")
    # In the invoice's currency.
    amount = ExactDecimalField()
    currency = models.CharField(max_length=32)
    paid_on = models.DateField()
    # The receipt's NumOperacion, in upper case.
    tracking_key = models.TextField(default="")
    payment_currency = models.CharField(max_length=32)
    # This line's share of the payment, and the whole payment.
    payment_amount = ExactDecimalField()
    payment_total = ExactDecimalField()
    payer_account = models.TextField(default="")
    payee_account = models.TextField(default="")


class InvoiceLink(models.Model):
    """Part of a payment, allotted to an invoice. It names the payment by event, so it survives rebooking."""

    class State(models.TextChoices):
        PROPOSED = "proposed", _("Proposed")
        CONFIRMED = "confirmed", _("Confirmed")
        # Kept, so that the pair is not linked or proposed again.
        REJECTED = "rejected", _("Rejected")

    class Reason(models.TextChoices):
        RECEIPT = "receipt", _("A payment receipt names its tracking key")
        PAYOUT = "payout", _("Paid from Arqueo")
        CONCEPT = "concept", _("The concepto names the invoice")
        NOTE = "note", _("Someone typed the invoice number")
        PARTY = "party", _("Same customer or supplier, and same amount")
        AMOUNT = "amount", _("Same amount")
        PERSON = "person", _("Chosen by a person")

    invoice = models.ForeignKey(Invoice, models.CASCADE, related_name="links", db_index=False)
    account = models.ForeignKey(Account, models.CASCADE, related_name="invoice_links", db_index=False)
    event = models.CharField(max_length=MAX_EVENT_LENGTH)
    state = models.CharField(max_length=16, choices=State)
    reason = models.CharField(max_length=16, choices=Reason)
    # Empty unless a person confirmed or rejected it.
    decided_by = models.CharField(max_length=150, default="")
    # False while the payment is out of the books, has come back, or was sent back.
    is_active = models.BooleanField(default=True)
    # In the invoice's currency: what is allotted to the invoice, and what was paid beyond that.
    amount = ExactDecimalField()
    excess = ExactDecimalField(default=ZERO)
    # What those two take of the payment, in its asset.
    payment_amount = ExactDecimalField()
    # Where a payment has equal candidates, each way to allot it has a number from 1.
    alternative = models.PositiveSmallIntegerField(default=0)
    # The CLABE or address that this link has shown to be the party's.
    party_number = models.TextField(default="")
    # A person has put away the warning that the payment has no receipt.
    is_warning_dismissed = models.BooleanField(default=False)
    # Copied from the payment.
    asset = models.CharField(max_length=32)
    time = models.DateTimeField()

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["invoice", "account", "event"], name="one_link_a_pair")
        ]
        indexes = [
            models.Index(fields=["account", "event"], name="invoice_link_by_event"),
            models.Index(fields=["account", "state", "time"], name="invoice_link_by_state"),
        ]

    @property
    def counts(self) -> bool:
        return self.is_active and self.state == self.State.CONFIRMED
