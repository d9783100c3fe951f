"""Reading the checklist, which each run of the gains stores."""

from collections import Counter
from collections.abc import Iterable

import msgspec
from django.db.models import Count, F, QuerySet

from portfolio.books.valuation.holdings import combined, value_accounts
from portfolio.models import ChecklistItem, Portfolio
from portfolio.reporting.gains.causes.items import Item, Kind, accepted_keys, unpriced_key
from portfolio.reporting.gains.stored import Gains, gains_of
from portfolio.reporting.performance.figures import performance_of
from portfolio.reporting.prices.coins import may_mark, open_doubts

_decode = msgspec.json.Decoder(Item).decode


def items_for_year(
    portfolio: Portfolio, year: int, *, method: str, currency: str, official_rate: bool = False
) -> list[Item]:
    """What can still move that year's gain: the largest effect first, then what cannot be valued.

    As with the gains, a worker may still be catching up: see `gains_of(...).is_current`.
    """
    return _decoded(
        _of_year(gains_of(portfolio, method, currency, official_rate=official_rate).checklist, year)
    )


def open_count(portfolio: Portfolio) -> int:
    """The items that can move the gain of any year."""
    return gains_of(portfolio, portfolio.gains_method, portfolio.currency).summary.open_items()


class Checklist:
    """The items of one kind or one year, or all of them."""

    def __init__(
        self, portfolio: Portfolio, gains: Gains, *, kind: str = "", year: int | None = None
    ) -> None:
        stored = _of_year(gains.checklist, year) if year else gains.checklist
        unpriced = [] if year else _unpriced_holdings(portfolio, gains)
        groups = list(stored.order_by().values_list("kind", "is_valued").annotate(count=Count(F("id"))))
        groups.append((Kind.MISSING_PRICE, False, len(unpriced)))
        self.by_kind: Counter[str] = Counter()
        self._counts: Counter[bool] = Counter()
        for each, is_valued, count in groups:
            self.by_kind[each] += count
            self._counts[is_valued] += count if kind in ("", each) else 0
        self._stored = stored.filter(kind=kind) if kind else stored
        self._unpriced = unpriced if kind in ("", Kind.MISSING_PRICE) else []

    def count(self, *, is_valued: bool | None = None) -> int:
        return self._counts.total() if is_valued is None else self._counts[is_valued]

    def page(self, start: int, size: int, *, is_valued: bool) -> list[Item]:
        items = _decoded(self._stored.filter(is_valued=is_valued)[start : start + size])
        if is_valued:
            return items
        skipped = max(0, start - (self._counts[False] - len(self._unpriced)))
        return [*items, *self._unpriced[skipped:]][:size]

    def everything(self) -> list[Item]:
        return [*_decoded(self._stored), *self._unpriced]

    def with_keys(self, keys: Iterable[str]) -> list[Item]:
        wanted = set(keys)
        stored = _decoded(self._stored.filter(key__in=wanted))
        return [*stored, *(item for item in self._unpriced if item.key in wanted)]


def _of_year(rows: QuerySet[ChecklistItem], year: int) -> QuerySet[ChecklistItem]:
    return rows.filter(years__contains=f" {year} ")


def _decoded(rows: QuerySet[ChecklistItem]) -> list[Item]:
    return [_decode(content) for content in rows.values_list("content", flat=True)]


def _unpriced_holdings(portfolio: Portfolio, gains: Gains) -> list[Item]:
    """Assets that today's total or the chart leaves out. They follow live prices, so they are not stored."""
    today = combined(value_accounts(list(portfolio.accounts.all()), portfolio.currency)).unpriced
    assets = {*today, *performance_of(portfolio).figures.unpriced} - gains.summary.missing_prices.keys()
    assets -= {coin.asset for coin in open_doubts(portfolio)}
    accepted = accepted_keys(portfolio)
    return [
        Item(kind=Kind.MISSING_PRICE, key=key, assets=[asset], count=0, may_mark=may_mark(portfolio, asset))
        for asset in sorted(assets)
        if (key := unpriced_key(asset)) not in accepted
    ]
