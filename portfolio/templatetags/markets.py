from django import template

from portfolio.dashboard.markets.candles import DEFAULT_INTERVAL, INTERVALS

register = template.Library()


@register.simple_tag
def candle_intervals() -> list[tuple[str, str, bool]]:
    return [(name, interval.label, name == DEFAULT_INTERVAL) for name, interval in INTERVALS.items()]
