from django import template

from exchanges.models import Market
from exchanges.registry import EXCHANGES
from portfolio.dashboard.markets.candles import DEFAULT_INTERVAL, INTERVALS
from portfolio.models import User

register = template.Library()


@register.simple_tag
def candle_intervals() -> list[tuple[str, str, bool]]:
    return [(name, interval.label, name == DEFAULT_INTERVAL) for name, interval in INTERVALS.items()]


@register.filter
def starred_by(market: Market, user: User) -> bool:
    return user.stars.filter(market=market).exists()


@register.filter
def exchange_label(market: Market) -> str:
    return EXCHANGES[market.exchange].label
