"""What the general source has given a portfolio, coin by coin."""

from dataclasses import dataclass, field
from datetime import date

from django.db.models import OuterRef, Subquery

from exchanges.currencies import FIAT
from portfolio.books.valuation.rates import BRIDGES
from portfolio.models import Coin, DailyPrice, Portfolio, PriceSeries
from portfolio.reporting.prices.backfill import is_refused
from portfolio.reporting.prices.trade_checks import fetched_series


@dataclass
class FetchedCoin:
    coin: Coin
    first: date
    last: date
    is_withheld: bool
    doubtful_days: int

    @property
    def may_be_another(self) -> bool:
        return self.coin.asset not in FIAT and self.coin.asset not in BRIDGES


@dataclass
class SourceStatus:
    coins: list[FetchedCoin] = field(default_factory=list)
    unknown: list[str] = field(default_factory=list)
    # A series whose last request failed, and will soon be repeated.
    failed: PriceSeries | None = None


def source_status(portfolio: Portfolio) -> SourceStatus:
    days = DailyPrice.objects.filter(series=OuterRef("pk")).values("day")
    series = fetched_series(portfolio).annotate(
        first=Subquery(days.order_by("day")[:1]), last=Subquery(days.order_by("-day")[:1])
    )
    decided = {coin.asset: coin for coin in portfolio.coins.all()}
    status, found, asked = SourceStatus(), dict[str, FetchedCoin](), set()
    for each in series.order_by("asset"):
        if each.problem and not is_refused(each):
            status.failed = each
        elif each.asked_at:
            asked.add(each.asset)
        if each.first:
            coin = decided.get(each.asset) or Coin(asset=each.asset)
            row = found.setdefault(each.asset, FetchedCoin(coin, each.first, each.last, each.is_withheld, 0))
            row.first, row.last = min(row.first, each.first), max(row.last, each.last)
            row.doubtful_days += len(each.doubtful or ())
    status.coins, status.unknown = list(found.values()), sorted(asked - found.keys() - FIAT)
    return status
