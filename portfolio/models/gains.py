"""The last computed gains. All of this can be rebuilt from the books."""

from typing import TypeAlias

from django.db import models
from django.utils.translation import gettext_lazy as _

from exchanges.fields import ExactDecimalField
from portfolio.models.access import Portfolio


class GainsReport(models.Model):
    Method: TypeAlias = Portfolio.Method

    portfolio = models.ForeignKey(Portfolio, models.CASCADE, related_name="gains_reports", db_index=False)
    method = models.CharField(max_length=16, choices=Method)
    currency = models.CharField(max_length=32)
    # Dollars count at the DOF's rate, and not at the market's.
    official_rate = models.BooleanField(default=False, db_default=False)
    # The report is out of date, and a worker is to rebuild it.
    needs_rebuild = models.BooleanField(default=False)
    # A digest of the books and prices that the report was built from.
    inputs_digest = models.CharField(max_length=64, default="")
    made_at = models.DateTimeField(null=True)
    # The report shows this run's disposals; the next run's are written beside them.
    run = models.BigIntegerField(default=0)
    summary = models.TextField(default="")
    # Apart from the summary, since only the yearly report reads it.
    years = models.TextField(default="", db_default="")

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["portfolio", "method", "currency", "official_rate"], name="one_report_a_method"
            )
        ]


class Disposal(models.Model):
    """The piece of one lot that one entry used up. A value that is not known is null."""

    class Kind(models.TextChoices):
        SALE = "sale", _("Sale")
        PAYMENT = "payment", _("Payment")
        FEE = "fee", _("Fee")
        TRANSFER_FEE = "transfer_fee", _("Transfer fee")
        WITHDRAWAL = "withdrawal", _("Withdrawal")

    # No constraint: it took a tenth of a run on PostgreSQL, and the run's lease protects the report.
    report = models.ForeignKey(
        GainsReport, models.CASCADE, related_name="disposals", db_index=False, db_constraint=False
    )
    run = models.BigIntegerField()
    number = models.BigIntegerField()
    year = models.IntegerField()
    asset = models.CharField(max_length=32)
    acquired = models.DateTimeField(null=True)
    disposed = models.DateTimeField()
    quantity = ExactDecimalField()
    proceeds = ExactDecimalField(null=True)
    cost = ExactDecimalField(null=True)
    fees = ExactDecimalField(null=True)
    gain = ExactDecimalField(null=True)
    kind = models.CharField(max_length=16, choices=Kind)
    # Why the gain is unknown: `missing_price`, `unknown_cost` or `unlabelled`.
    flag = models.CharField(max_length=16, default="")
    # Plain ids instead of foreign keys, so that the books can change without touching these rows.
    account_id = models.BigIntegerField()
    entry_id = models.BigIntegerField()
    lot_entry_id = models.BigIntegerField(null=True)
    # The part of `cost` that is the purchase's fees. Only reports at the official rate have it.
    buy_fees = ExactDecimalField(null=True)
    # The days whose official dollar rates went into the proceeds and the cost.
    rate_day = models.DateField(null=True)
    lot_rate_day = models.DateField(null=True)

    class Meta:
        indexes = [models.Index(fields=["report", "run", "number"], name="disposal_in_order")]
