from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from exchanges.fields import ExactDecimalField
from exchanges.models import Market
from portfolio.core.text import MAX_NAME_LENGTH
from portfolio.models.access import Membership, Portfolio
from portfolio.models.accounts import Account


class Alert(models.Model):
    """`key` names what happened, so an alert fires once. The text is built when it is shown."""

    class Kind(models.TextChoices):
        DEPOSIT = "deposit", _("Deposit")
        WITHDRAWAL = "withdrawal", _("Withdrawal that Arqueo did not send")
        FILL = "fill", _("Filled order")
        APPROVAL = "approval", _("Approval waiting")
        UNKNOWN = "unknown", _("Unknown outcome")
        UNPAID = "unpaid", _("Payout not paid")
        SYNC = "sync", _("Failing sync")
        DIFFERENCE = "difference", _("New difference")
        PRICE = "price", _("Price alert")
        LIQUIDATION = "liquidation", _("Near liquidation")
        ANNOUNCEMENT = "announcement", _("Announcement")

    portfolio = models.ForeignKey(Portfolio, models.CASCADE, related_name="alerts", db_index=False)
    kind = models.CharField(max_length=16, choices=Kind)
    key = models.TextField()
    time = models.DateTimeField(default=timezone.now)
    detail = models.JSONField()
    path = models.TextField(default="")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["portfolio", "kind", "key"], name="one_alert_a_key")]
        indexes = [
            models.Index(fields=["portfolio", "time", "id"], name="alert_by_time"),
            models.Index(fields=["portfolio", "id"], name="alert_by_id"),
        ]


class AlertsRead(models.Model):
    membership = models.OneToOneField(Membership, models.CASCADE, primary_key=True, related_name="+")
    through_id = models.BigIntegerField()


class AlertCursor(models.Model):
    """How far an account's books have been scanned for alerts."""

    account = models.OneToOneField(Account, models.CASCADE, primary_key=True, related_name="+")
    # Nothing older than this raises an alert.
    since = models.DateTimeField()
    last_movement_id = models.BigIntegerField()
    last_entry_id = models.BigIntegerField()
    # The account's `ledger_version` at the end of the last full scan.
    ledger_version = models.BigIntegerField(null=True)
    # The ids of movements to look at again, since it is too early to decide on an alert.
    undecided = models.JSONField(default=list)


class AlertAddress(models.Model):
    portfolio = models.ForeignKey(Portfolio, models.CASCADE, related_name="alert_addresses")
    name = models.CharField(max_length=MAX_NAME_LENGTH)
    service = models.CharField(max_length=100)
    encrypted_url = models.TextField()
    # Muted kinds are stored, so that kinds added by later versions are sent by default.
    muted = models.JSONField(default=list)
    delivered_at = models.DateTimeField(null=True)
    failures = models.PositiveIntegerField(default=0)
    due_at = models.DateTimeField(default=timezone.now)


class UnsentAlert(models.Model):
    """An alert waiting for delivery to one address. Deleted once delivered."""

    address = models.ForeignKey(AlertAddress, models.CASCADE, related_name="unsent")
    alert = models.ForeignKey(Alert, models.CASCADE, related_name="+")


class PriceThreshold(models.Model):
    portfolio = models.ForeignKey(Portfolio, models.CASCADE, related_name="thresholds")
    market = models.ForeignKey(Market, models.CASCADE, related_name="+")
    price = ExactDecimalField()
    is_above = models.BooleanField()
