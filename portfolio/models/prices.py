from datetime import date
from decimal import Decimal

import msgspec
from django.db import models
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy

from exchanges.fields import ExactDecimalField
from portfolio.models.access import Portfolio


class PriceSeries(models.Model):
    """The daily prices of one pair from one source: an exchange's candles, or a portfolio's own."""

    class Kind(models.TextChoices):
        # Without a portfolio, an exchange's candles.
        IMPORTED = ""
        TYPED = "typed"
        # From the general price source.
        FETCHED = "fetched"

    portfolio = models.ForeignKey(Portfolio, models.CASCADE, null=True, related_name="price_series")
    kind = models.CharField(max_length=16, default="", db_default="")
    # The exchange, or the file's name.
    source = models.CharField(max_length=255)
    base = models.CharField(max_length=32)
    quote = models.CharField(max_length=32)
    # Of a fetched series: the coin that it prices, and whether its prices wait for a check or an answer.
    asset = models.CharField(max_length=32, default="", db_default="")
    is_withheld = models.BooleanField(default=False, db_default=False)
    # The days that the exchange has been asked for, whether or not it had a price.
    first_requested_day = models.DateField(null=True)
    last_requested_day = models.DateField(null=True)
    asked_at = models.DateTimeField(null=True)
    retry_at = models.DateTimeField(null=True)
    problem = models.TextField(default="")
    # By day, the closes that failed their checks and are not used; and when to read them again.
    doubtful = models.JSONField(null=True)
    recheck_at = models.DateTimeField(null=True)
    # Rises when a price of the series changes.
    version = models.BigIntegerField(default=0)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["source", "base", "quote"],
                condition=models.Q(portfolio=None),
                name="one_series_a_market",
            )
        ]

    @property
    def doubtful_closes(self) -> dict[date, Decimal]:
        return {date.fromisoformat(day): Decimal(price) for day, price in (self.doubtful or {}).items()}


class DailyPrice(models.Model):
    series = models.ForeignKey(PriceSeries, models.CASCADE, related_name="prices", db_index=False)
    day = models.DateField()
    price = ExactDecimalField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["series", "day"], name="one_price_a_day")]


class Doubt(msgspec.Struct, frozen=True):
    """Two prices, both in `currency`, that can hardly be of one coin."""

    currency: str
    # A trade's price or, at a break, the source's own last price before it.
    day: date
    price: Decimal
    source_day: date
    source_price: Decimal
    is_break: bool = False


class Coin(models.Model):
    """What a portfolio's people have decided about a ticker, or have yet to."""

    class Mark(models.TextChoices):
        WORTHLESS = "worthless", _("Worthless")
        HIDDEN = "hidden", pgettext_lazy("a coin", "Hidden")

    class Answer(models.TextChoices):
        SAME = "same_coin", _("The same coin")
        OTHER = "other_coin", _("Another coin")

    portfolio = models.ForeignKey(Portfolio, models.CASCADE, related_name="coins", db_index=False)
    asset = models.CharField(max_length=32)
    mark = models.CharField(max_length=16, choices=Mark, default="")
    marked_on = models.DateField(null=True)
    # Why the general source's coin of this ticker may be another, and what a person has said about that.
    doubt = models.JSONField(null=True)
    answer = models.CharField(max_length=16, choices=Answer, default="")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["portfolio", "asset"], name="one_row_a_coin")]

    @property
    def evidence(self) -> Doubt | None:
        return msgspec.convert(self.doubt, Doubt) if self.doubt else None
