from decimal import Decimal

from django.db import models
from django.utils.translation import gettext_lazy as _

from exchanges.fields import ExactDecimalField


class BookState(models.TextChoices):
    RECONCILED = "reconciled", _("Reconciled")
    DIFFERS = "differs", _("Differs")
    UNVERIFIED = "unverified", _("Unverified")


class ReconciliationLine(models.Model):
    """One asset's books beside the exchange's balance, as of the last sync."""

    class Doubt(models.TextChoices):
        INCOMPLETE = "incomplete", _("The history has not been read to its end.")
        CHANGED = "changed", _("It has changed since the last sync that finished.")
        SET_ASIDE = "set_aside", _("Some rows could not be read.")
        NOT_REPORTED = "not_reported", _("The exchange reports no balance for this asset.")
        MOVING = "moving", _("The balance kept changing during the sync.")

    account = models.ForeignKey("Account", models.CASCADE, related_name="reconciliation", db_index=False)
    wallet = models.CharField(max_length=32)
    asset = models.CharField(max_length=32)
    reported = ExactDecimalField(null=True)
    booked = ExactDecimalField()
    state = models.CharField(max_length=16, choices=BookState)
    doubt = models.CharField(max_length=16, choices=Doubt, default="")
    # The pending movements and unlisted fills that account for part of the difference.
    explained = models.JSONField(default=list)
    remainder = ExactDecimalField(null=True)
    # The total after the history was read; `reported` is the one before it when the books agree with that.
    checked_total = ExactDecimalField(null=True)
    # Since when there has been a remainder without a break, and since when it has been this one.
    since = models.DateTimeField(null=True)
    unchanged_since = models.DateTimeField(null=True)
    is_alarm = models.BooleanField(default=False)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["account", "wallet", "asset"], name="one_line_an_asset")
        ]

    @property
    def difference(self) -> Decimal | None:
        return None if self.reported is None else self.reported - self.booked
