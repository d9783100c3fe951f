"""Mexico's official figures: the dollar rate, and an owner's additions to the INPC and the UMA."""

from django.db import models

from exchanges.fields import ExactDecimalField
from portfolio.models.access import Portfolio


class DofYear(models.Model):
    """The reading of one year from the DOF's service. All portfolios share it."""

    year = models.IntegerField(primary_key=True)
    is_wanted = models.BooleanField(default=False)
    retry_at = models.DateTimeField(null=True)
    # Why the last reading failed.
    problem = models.TextField(default="")
    # Rises when a reading changes what is known.
    version = models.BigIntegerField(default=0)


class PublishedRate(models.Model):
    """The FIX rate by its day of publication: from the DOF's service or, with a portfolio, from a file."""

    portfolio = models.ForeignKey(Portfolio, models.CASCADE, null=True, related_name="published_rates")
    day = models.DateField()
    # Null where the service's value is unusable, or where a file says that no rate was published.
    rate = ExactDecimalField(null=True)
    file_name = models.CharField(max_length=255, default="")

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["portfolio", "day"], name="one_own_rate_a_day"),
            models.UniqueConstraint(
                fields=["day"], condition=models.Q(portfolio=None), name="one_published_rate_a_day"
            ),
        ]


class OwnFigure(models.Model):
    """A month's INPC or a year's UMA, as an owner typed it. It replaces the figure that Arqueo ships."""

    class Series(models.TextChoices):
        INPC = "inpc", "INPC"
        UMA = "uma", "UMA"

    portfolio = models.ForeignKey(Portfolio, models.CASCADE, related_name="own_figures", db_index=False)
    series = models.CharField(max_length=8, choices=Series)
    # The first day of the month or year.
    period = models.DateField()
    value = ExactDecimalField()

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["portfolio", "series", "period"], name="one_figure_a_period")
        ]
