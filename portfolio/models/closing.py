"""Categories with their account codes, and closed months."""

from django.db import models
from django.utils import timezone

from exchanges.fields import ExactDecimalField
from portfolio.models.access import Portfolio
from portfolio.models.accounts import Account
from portfolio.models.ledger import MAX_EVENT_LENGTH

MAX_CODE_LENGTH = 30


class LedgerAccount(models.Model):
    """An account in the accountant's chart: a standard one whose code was edited, or an added category."""

    portfolio = models.ForeignKey(Portfolio, models.CASCADE, related_name="ledger_accounts", db_index=False)
    key = models.CharField(max_length=40)
    # Only an added category has a name of its own.
    name = models.TextField(default="")
    code = models.CharField(max_length=MAX_CODE_LENGTH)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["portfolio", "key"], name="one_ledger_account_a_key")]


class EventCategory(models.Model):
    """Tied to the event's name, like a note. A change replaces the row, so the highest id tells of it."""

    account = models.ForeignKey(Account, models.CASCADE, related_name="categories", db_index=False)
    event = models.CharField(max_length=MAX_EVENT_LENGTH)
    category = models.CharField(max_length=40)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["account", "event"], name="one_category_an_event")]


class CategoryRule(models.Model):
    """The category of a counterparty's movements that have none of their own. A change replaces the row."""

    portfolio = models.ForeignKey(Portfolio, models.CASCADE, related_name="category_rules", db_index=False)
    direction = models.CharField(max_length=16)
    counterparty = models.TextField()
    category = models.CharField(max_length=40)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["portfolio", "direction", "counterparty"], name="one_category_a_counterparty"
            )
        ]


class TypedRate(models.Model):
    """Pesos for one unit, from a person, for a day on which nothing else gives a rate."""

    portfolio = models.ForeignKey(Portfolio, models.CASCADE, related_name="typed_rates", db_index=False)
    asset = models.CharField(max_length=32)
    day = models.DateField()
    rate = ExactDecimalField()

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["portfolio", "asset", "day"], name="one_typed_rate_a_day")
        ]


class ClosedMonth(models.Model):
    """A month as it was closed. `reporting.statements.snapshots` reads and writes its JSON."""

    portfolio = models.ForeignKey(Portfolio, models.CASCADE, related_name="closed_months", db_index=False)
    # The first day of the month.
    month = models.DateField()
    time_zone = models.CharField(max_length=64)
    closed_at = models.DateTimeField(default=timezone.now)
    closed_by = models.CharField(max_length=150)
    figures = models.TextField()
    journal = models.TextField()
    movements = models.TextField()
    # On the latest closed month: the corrections as last found, and a hash of what they were found from.
    corrections = models.TextField(default="")
    corrections_inputs = models.CharField(max_length=64, default="")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["portfolio", "month"], name="one_closing_a_month")]
