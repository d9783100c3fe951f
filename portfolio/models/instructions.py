from django.db import models
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from portfolio.core.errors import explanation
from portfolio.models.access import Portfolio, User
from portfolio.models.accounts import Account
from portfolio.models.orders import Order

MAX_REQUEST_ID_LENGTH = 200


class State(models.TextChoices):
    DRAFT = "draft", _("Draft")
    AWAITING_APPROVAL = "awaiting_approval", _("Awaiting approval")
    READY = "ready", _("Ready")
    SENDING = "sending", _("Sending")
    ACCEPTED = "accepted", _("Accepted")
    REJECTED = "rejected", _("Rejected")
    UNKNOWN = "unknown", _("Unknown")
    EXPIRED = "expired", _("Expired")
    DECLINED = "declined", _("Declined")
    WITHDRAWN = "withdrawn", _("Cancelled before sending")


UNSENT = (State.DRAFT, State.AWAITING_APPROVAL, State.READY)
# The exchange has the instruction, may have it, or is about to get it.
COMMITTED_STATES = (State.READY, State.SENDING, State.ACCEPTED, State.UNKNOWN)


class Instruction(models.Model):
    """One request to change something at an exchange. Only `instructions.states.move` changes its state."""

    portfolio = models.ForeignKey(Portfolio, models.PROTECT, related_name="instructions", db_index=False)
    account = models.ForeignKey(
        Account, models.CASCADE, related_name="instructions", db_index=False, verbose_name=_("account")
    )
    request_id = models.CharField(max_length=MAX_REQUEST_ID_LENGTH)
    # Instructions of one bundle are confirmed or approved together.
    bundle = models.CharField(max_length=MAX_REQUEST_ID_LENGTH)
    kind = models.CharField(max_length=32)
    terms = models.JSONField()
    # The terms in one untranslated line, and what the person was shown before confirming them.
    summary = models.TextField(_("order"))
    review = models.JSONField(default=dict)
    replaces = models.ForeignKey(Order, models.CASCADE, null=True, related_name="replacements")
    state = models.CharField(_("state"), max_length=24, choices=State, default=State.DRAFT)

    # Null for the command line.
    user = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    actor = models.CharField(_("by"), max_length=150)
    # The account's identity at the exchange when the instruction was made.
    identity = models.TextField()
    client_id = models.CharField(max_length=32)

    created_at = models.DateTimeField(default=timezone.now)
    confirmed_at = models.DateTimeField(null=True)
    expires_at = models.DateTimeField()
    sent_at = models.DateTimeField(null=True)
    # Later than the call can end. Until then only the sender may touch the row.
    deadline = models.DateTimeField(null=True)
    # When to ask the exchange again, while the outcome is in doubt.
    check_at = models.DateTimeField(null=True)
    checked_at = models.DateTimeField(null=True)

    external_id = models.CharField(max_length=100, default="")
    reply = models.TextField(default="")
    advice = models.TextField(default="")
    cause = models.TextField(default="")
    settled_by = models.CharField(max_length=150, default="")
    settled_at = models.DateTimeField(null=True)
    # The ids of the lookalikes that were there when a person said that it was not placed.
    ruled_out = models.JSONField(default=list)

    class Meta:
        verbose_name = _("instruction")
        verbose_name_plural = _("instructions")
        constraints = [
            models.UniqueConstraint(fields=["account", "request_id"], name="one_instruction_a_request"),
            models.UniqueConstraint(
                fields=["account", "kind", "external_id"],
                condition=~models.Q(external_id=""),
                name="one_instruction_a_record",
            ),
            models.UniqueConstraint(
                fields=["replaces"],
                condition=models.Q(state__in=COMMITTED_STATES),
                name="one_replacement_an_order",
            ),
        ]
        indexes = [
            models.Index(fields=["state", "portfolio"], name="instruction_by_state"),
            models.Index(fields=["account", "bundle"], name="instruction_by_bundle"),
            models.Index(fields=["portfolio", "created_at", "id"], name="instruction_by_time"),
            models.Index(
                fields=["check_at"], condition=models.Q(check_at__isnull=False), name="instruction_due"
            ),
        ]

    def __str__(self) -> str:
        return self.summary

    def get_absolute_url(self) -> str:
        if self.kind == "order":
            return reverse("admin:portfolio_instruction_change", args=[self.pk])
        return reverse("instruction", args=[self.portfolio_id, self.pk])

    @property
    def problem(self) -> str:
        return explanation(self.advice, self.cause) if self.advice else ""

    @property
    def bundled(self) -> models.QuerySet["Instruction"]:
        return Instruction.objects.filter(account=self.account_id, bundle=self.bundle).order_by("id")
