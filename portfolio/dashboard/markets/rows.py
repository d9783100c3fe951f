"""Markets with their day's figures, comparable across exchanges."""

from dataclasses import dataclass
from decimal import Decimal

from django.utils import timezone

from exchanges.models import Market
from exchanges.registry import EXCHANGES, exchanges_with_hosts
from portfolio.books.sync.tasks import queue, refresh_prices
from portfolio.books.valuation.holdings import Freshness
from portfolio.books.valuation.rates import PRICE_FRESH_FOR, Rate, rates_in
from portfolio.models import Portfolio


@dataclass(frozen=True)
class MarketRow:
    market: Market
    rate: Rate | None
    quote_rate: Rate | None

    @property
    def exchange_label(self) -> str:
        return EXCHANGES[self.market.exchange].label

    @property
    def change(self) -> Decimal | None:
        last, change = self.market.last, self.market.change
        return (
            change / (last - change) if last is not None and change is not None and last != change else None
        )

    def gap_to(self, other: Market) -> Decimal | None:
        return self.market.last / other.last - 1 if self.market.last and other.last else None

    @property
    def comparable_price(self) -> Decimal | None:
        """The last price in the reporting currency."""
        last = self.market.last
        return self.quote_rate.value_of(last) if self.quote_rate and last is not None else None

    @property
    def turnover(self) -> Decimal | None:
        """The day's volume in the reporting currency, so that markets can be compared."""
        return (
            self.rate.value_of(self.market.volume) if self.rate and self.market.volume is not None else None
        )

    @property
    def freshness(self) -> Freshness | None:
        return Freshness.of(self.market.observed_at, PRICE_FRESH_FOR)


def market_rows(currency: str) -> list[MarketRow]:
    markets = list(Market.objects.filter(exchange__in=exchanges_with_hosts()).order_by("base", "quote"))
    now = timezone.now()
    # Tickers are refreshed on a schedule only for exchanges with an account, so refresh stale ones here.
    for exchange, protocol in exchanges_with_hosts().items():
        times = [
            market.observed_at for market in markets if market.exchange == exchange and market.observed_at
        ]
        if not times or now - max(times) > PRICE_FRESH_FOR / 2:
            queue(refresh_prices, protocol.name)
    rates = rates_in(currency, markets, now=now)
    return [MarketRow(market, rates.get(market.base), rates.get(market.quote)) for market in markets]


def closed_exchanges(portfolio: Portfolio) -> set[str]:
    """Those that have shut down, unless the portfolio has a key for a host that the operator named."""
    closed = {name for name, protocol in exchanges_with_hosts().items() if protocol.has_shut_down}
    connected = portfolio.accounts.filter(exchange__in=closed, connection__isnull=False)
    return closed - set(connected.values_list("exchange", flat=True))
