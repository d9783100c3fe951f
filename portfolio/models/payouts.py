import re
from datetime import timedelta
from decimal import Decimal

import msgspec
from django.db import models
from django.urls import reverse
from django.utils import timezone
from django.utils.functional import cached_property
from django.utils.translation import gettext_lazy as _

from exchanges.amounts import ZERO
from exchanges.capabilities.withdrawals import Payee, Rail, WithdrawalMethod, WithdrawalTerms
from exchanges.chains import addresses
from exchanges.chains.networks import NETWORKS
from exchanges.fields import ExactDecimalField
from portfolio.core.errors import explanation
from portfolio.core.text import alphanumeric_key
from portfolio.models.access import Membership, Portfolio, User
from portfolio.models.accounts import Account
from portfolio.models.instructions import Instruction, State
from portfolio.models.ledger import Movement
from portfolio.models.renames import renames_of

PAYOUT_KIND = "payout"
# The kinds of instruction that make a withdrawal.
WITHDRAWING_KINDS = (PAYOUT_KIND, "remittance")
MAX_INVOICE_LENGTH = 100
ENDED_STATUSES = (Movement.Status.COMPLETE, Movement.Status.FAILED)
# A payout that is under way for longer is overdue.
SLOW_PAYOUT, SLOW_WIRE = timedelta(days=1), timedelta(days=7)
CEP_FORM_URL = "https://www.banxico.org.mx/cep/"


class RailName(models.TextChoices):
    SPEI = "spei", _("SPEI")
    CARD = "card", _("Debit card")
    PHONE = "phone", _("Phone")
    CRYPTO = "crypto", _("Crypto")
    WIRE = "wire", _("Wire")
    CASH = "cash", _("Cash")
    EMAIL = "email", _("Email")


def display_number(payee: Payee) -> str:
    return f"•••• {payee.number[-4:]}" if payee.rail is Rail.CARD else payee.number


def invoice_key(invoice: str) -> str:
    """Without the leading zeros that a spreadsheet drops."""
    return re.sub(r"(?<!\d)0+(?=\d)", "", alphanumeric_key(invoice))


class Recipient(models.Model):
    portfolio = models.ForeignKey(Portfolio, models.CASCADE, related_name="recipients")
    stored_payee = models.JSONField()
    rail = models.CharField(max_length=16, choices=RailName)
    # What identifies the recipient: the rail, network, number and tag.
    key = models.TextField()
    bank_name = models.TextField(default="")
    # Bills find their recipient by it.
    rfc = models.CharField(max_length=13, default="", db_default="")
    group = models.TextField(default="", db_default="")
    search = models.TextField()
    # The waiting period runs from here.
    changed_at = models.DateTimeField(default=timezone.now)
    changed_by = models.CharField(max_length=150)
    is_removed = models.BooleanField(default=False)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["portfolio", "key"], condition=models.Q(is_removed=False), name="one_recipient_a_key"
            )
        ]

    def __str__(self) -> str:
        return self.payee.full_name

    @property
    def payee(self) -> Payee:
        return msgspec.convert(self.stored_payee, Payee)

    @property
    def number(self) -> str:
        return display_number(self.payee)

    @property
    def bank_or_network(self) -> str:
        return self.bank_name or NETWORKS.get(self.payee.network, self.payee.network)


class PayoutRequest(models.Model):
    """Payouts that are requested and approved together. Until `requested_at` it is only a preview."""

    portfolio = models.ForeignKey(Portfolio, models.PROTECT, related_name="payout_requests")
    account = models.ForeignKey(Account, models.CASCADE, related_name="payout_requests")
    requester = models.ForeignKey(User, models.PROTECT, related_name="+")
    file_name = models.CharField(max_length=255, default="")
    title = models.TextField(default="", db_default="")
    stored_method = models.JSONField()
    # The account's identity at the exchange when the preview was made.
    identity = models.TextField()
    created_at = models.DateTimeField(default=timezone.now)
    requested_at = models.DateTimeField(null=True)

    class Meta:
        indexes = [models.Index(fields=["portfolio", "requested_at", "id"], name="payout_request_by_time")]

    def get_absolute_url(self) -> str:
        return reverse("payout_request", args=[self.portfolio_id, self.pk])

    @property
    def name(self) -> str:
        return self.title or self.file_name

    @cached_property
    def method(self) -> WithdrawalMethod:
        return msgspec.convert(self.stored_method, WithdrawalMethod)

    @cached_property
    def awaiting_approval(self) -> list["Payout"]:
        return list(self.payouts.filter(instruction__state=State.AWAITING_APPROVAL).order_by("id"))

    @property
    def amount_awaiting_approval(self) -> Decimal:
        return sum((each.terms.amount for each in self.awaiting_approval), ZERO)


class Payout(models.Model):
    """One row of a request. It has no instruction in a preview, or if it was left out."""

    portfolio = models.ForeignKey(Portfolio, models.PROTECT, related_name="payouts", db_index=False)
    request = models.ForeignKey(PayoutRequest, models.CASCADE, related_name="payouts")
    instruction = models.OneToOneField(Instruction, models.CASCADE, null=True, related_name="payout")
    recipient = models.ForeignKey(Recipient, models.PROTECT, related_name="payouts")
    # As it was at the preview.
    recipient_rfc = models.CharField(max_length=13, default="", db_default="")
    # For a row that was left out, the reason is under the key "left_out".
    stored_terms = models.JSONField()
    # The payee's number in lower case, by which repeats are looked up.
    destination = models.TextField()
    time = models.DateTimeField(default=timezone.now)
    # The line in the uploaded file, and the file's name for the payee if it differs from the saved name.
    line = models.PositiveIntegerField(null=True)
    name_in_file = models.TextField(default="")
    invoice = models.CharField(max_length=MAX_INVOICE_LENGTH, default="")
    invoice_key = models.TextField(default="")
    # The bill that it pays, if it was made from one.
    bill = models.ForeignKey("Invoice", models.SET_NULL, null=True, related_name="payouts")
    # What the bill had open at the preview. It stays if the bill is removed.
    bill_open = ExactDecimalField(null=True)
    # The value that counts against the policy's limits.
    worth = ExactDecimalField(null=True)
    worth_currency = models.CharField(max_length=32, default="")
    # The earlier payouts and withdrawals that the requester accepted as duplicates.
    repeats = models.JSONField(default=list)

    movement = models.OneToOneField(Movement, models.SET_NULL, null=True, related_name="payout")
    was_paid = models.BooleanField(default=False)
    check_at = models.DateTimeField(null=True)
    # The return went unnoticed until an upgrade, so someone may have paid again by hand.
    is_old_return = models.BooleanField(default=False, db_default=False)

    class Meta:
        indexes = [
            models.Index(fields=["portfolio", "time", "id"], name="payout_by_time"),
            models.Index(fields=["portfolio", "invoice_key"], name="payout_by_invoice"),
            models.Index(fields=["portfolio", "destination"], name="payout_by_destination"),
            models.Index(fields=["check_at"], condition=models.Q(check_at__isnull=False), name="payout_due"),
        ]

    def get_absolute_url(self) -> str:
        return f"{reverse('payout_request', args=[self.portfolio_id, self.request_id])}#payout-{self.pk}"

    @cached_property
    def terms(self) -> WithdrawalTerms:
        return msgspec.convert(self.stored_terms, WithdrawalTerms)

    def leave_out(self, advice: str, cause: str = "") -> None:
        """The caller saves the payout. The advice is untranslated, since it is stored."""
        self.stored_terms = self.stored_terms | {"left_out": [advice, cause]}

    @property
    def why_left_out(self) -> str:
        reason = self.stored_terms.get("left_out")
        return explanation(*reason) if reason else ""

    @property
    def number(self) -> str:
        return display_number(self.terms.payee)

    @property
    def bank_or_network(self) -> str:
        """Empty if the recipient has been edited since."""
        return self.recipient.bank_or_network if self.recipient.payee.is_same_as(self.terms.payee) else ""

    @property
    def has_details(self) -> bool:
        return bool(self.terms.details or self.terms.payee.bank)

    @property
    def added_fee(self) -> Decimal | None:
        """What is charged on top of the amount. None if neither the exchange nor a maximum says."""
        method = self.request.method
        if method.is_fee_deducted:
            return ZERO
        return self.terms.max_fee if method.fee is None else method.fee

    @property
    def cost(self) -> Decimal:
        """What leaves the account, as far as the fee is known."""
        return self.terms.amount + (self.added_fee or ZERO) if self.request.method.takes_funds else ZERO

    @property
    def net_amount(self) -> Decimal | None:
        method = self.request.method
        if not method.is_fee_deducted:
            return self.terms.amount
        return None if method.fee is None else self.terms.amount - method.fee

    @cached_property
    def booked_as(self) -> tuple[str, Decimal]:
        """The asset's ticker in the books, and the ratio to it. They differ only after a coin rename."""
        return renames_of(self.request.account).resolve(self.terms.asset)

    def has_amount_of(self, movement: Movement) -> bool:
        """With the fee or without, since exchanges differ in which they list."""
        ratio = 1 if movement.asset == self.terms.asset else self.booked_as[1]
        amount, fee = movement.amount / ratio, (movement.fee or ZERO) / ratio
        return self.terms.amount in (amount, amount + fee) or self.net_amount == amount

    def has_payee_of(self, movement: Movement) -> bool | None:
        """None if the exchange does not say."""
        payee = self.terms.payee
        stated = list(filter(None, (movement.counterparty_account, movement.address)))
        if not stated:
            return None
        if payee.rail is Rail.CRYPTO:
            return any(addresses.same_address(each, payee.number) for each in stated)
        return any(
            payee.number.endswith(each.lstrip("*"))
            if each.startswith("*")
            else alphanumeric_key(each) == self.destination
            for each in stated
        )

    @property
    def is_paid(self) -> bool:
        is_complete = self.movement is not None and self.movement.status == Movement.Status.COMPLETE
        return is_complete and not self.is_awaiting_refund

    @property
    def cep_url(self) -> str:
        """The exchange's link to the CEP, or else Banxico's form, which finds one by its tracking key."""
        if (movement := self.movement) is None:
            return ""
        return movement.receipt_url or (
            CEP_FORM_URL if movement.tracking_key and not self.terms.is_internal else ""
        )

    @property
    def is_awaiting_refund(self) -> bool:
        return self.movement is not None and self.movement.is_awaiting_refund

    @property
    def is_overdue(self) -> bool:
        instruction = self.instruction
        if not (instruction and instruction.sent_at) or (
            self.movement and self.movement.status in ENDED_STATUSES
        ):
            return False
        is_late = timezone.now() - instruction.sent_at > (
            SLOW_WIRE if self.terms.payee.rail is Rail.WIRE else SLOW_PAYOUT
        )
        return is_late and (instruction.kind, instruction.state) == (PAYOUT_KIND, State.ACCEPTED)

    @property
    def has_failed(self) -> bool:
        """Failed, and the money is back. A withdrawal that only looks like this payout does not count."""
        movement = self.movement
        is_failed = movement is not None and movement.status == Movement.Status.FAILED
        is_failed = is_failed and not self.is_awaiting_refund
        return is_failed and self.instruction is not None and bool(self.instruction.external_id)

    @property
    def was_returned(self) -> bool:
        """The money left and came back. If no sync saw it complete, a tracking key shows that it left."""
        movement = self.movement
        has_left = movement is not None and (self.was_paid or movement.returned_at or movement.tracking_key)
        return self.has_failed and bool(has_left)


class Approval(models.Model):
    request = models.ForeignKey(PayoutRequest, models.CASCADE, related_name="approvals", db_index=False)
    # Null once the member can no longer approve, which voids the approval for good.
    membership = models.ForeignKey(Membership, models.SET_NULL, null=True, related_name="approvals")
    name = models.CharField(max_length=150)
    # The requester's own confirmation, made while nobody else could approve.
    is_self_approval = models.BooleanField(default=False)
    # A digest of each instruction as it was shown. Any other instruction is not approved.
    digests = models.JSONField()
    time = models.DateTimeField(default=timezone.now)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["request", "membership"], name="one_approval_a_member")
        ]
