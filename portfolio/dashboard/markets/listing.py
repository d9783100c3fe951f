"""Which markets the list shows, and in what order."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy

from portfolio.books.valuation.holdings import combined, value_accounts
from portfolio.core.sorting import Sorting
from portfolio.core.text import MAX_SEARCH_LENGTH, folded
from portfolio.dashboard.markets.rows import MarketRow
from portfolio.models import Portfolio, User

MAX_LISTED = 100
STARRED, HELD, OTHER = "starred", "held", "other"
_HEADINGS = {
    STARRED: pgettext_lazy("markets", "Starred"),
    HELD: _("Assets you hold"),
    OTHER: _("Other markets"),
}
SORTING: Sorting[MarketRow] = Sorting(
    {
        "market": (_("Market"), lambda row: (row.market.base, row.market.quote, row.exchange_label)),
        "price": (_("Price"), lambda row: row.comparable_price),
        "change": (_("24 h"), lambda row: row.change),
        "volume": (_("24 h volume"), lambda row: row.turnover),
    },
    default="-volume",
)


class MarketFilter(forms.Form):
    q = forms.CharField(label=_("Search"), required=False, max_length=MAX_SEARCH_LENGTH)
    show = forms.ChoiceField(
        label=pgettext_lazy("markets", "Show"),
        required=False,
        choices=[
            ("", pgettext_lazy("filter", "All markets")),
            (STARRED, _HEADINGS[STARRED]),
            (HELD, _HEADINGS[HELD]),
        ],
    )
    exchange = forms.ChoiceField(label=_("Exchange"), required=False)
    quote = forms.ChoiceField(label=_("Priced in"), required=False)

    def __init__(self, data: Any, rows: list[MarketRow]) -> None:
        super().__init__(data)
        self.fields["q"].widget = forms.SearchInput(
            {"placeholder": _("Asset, such as BTC"), "maxlength": MAX_SEARCH_LENGTH}
        )
        for name, everything, choices in (
            ("exchange", _("All exchanges"), {(row.market.exchange, row.exchange_label) for row in rows}),
            ("quote", _("Any currency"), {(row.market.quote, row.market.quote) for row in rows}),
        ):
            self.fields[name].choices = [("", everything), *sorted(choices)]  # type: ignore[attr-defined]

    @property
    def folded_count(self) -> int:
        return sum(bool(self.data.get(name)) for name in ("show", "exchange", "quote"))


@dataclass(frozen=True)
class Group:
    name: str
    heading: str
    rows: list[MarketRow]


def held_assets(portfolio: Portfolio) -> set[str]:
    valuation = combined(value_accounts(list(portfolio.accounts.all()), portfolio.currency))
    return {holding.asset for holding in (*valuation.holdings, *valuation.uncounted) if holding.amount}


def grouped(
    rows: list[MarketRow], portfolio: Portfolio, user: User, *, choice: dict[str, str], order: str
) -> tuple[list[Group], int]:
    """The first `MAX_LISTED` matches, starred and held ones first, and how many match in all."""
    starred, held = set(user.stars.values_list("market_id", flat=True)), held_assets(portfolio)
    tests: dict[str, Callable[[MarketRow], bool]] = {
        STARRED: lambda row: row.market.pk in starred,
        HELD: lambda row: row.market.base in held,
        OTHER: lambda row: True,
    }
    words = folded(choice["q"]).replace("_", " ").replace("-", " ").split()
    found = [
        row
        for row in rows
        if tests[choice["show"] or OTHER](row)
        and choice["exchange"] in ("", row.market.exchange)
        and choice["quote"] in ("", row.market.quote)
        and all(word in folded(f"{row.market.pair} {row.exchange_label}") for word in words)
    ]
    groups = {name: Group(name, str(heading), []) for name, heading in _HEADINGS.items()}
    named = [
        (next(name for name in tests if tests[name](row)), row) for row in SORTING.in_order(found, order)
    ]
    for name, row in sorted(named, key=lambda each: list(groups).index(each[0]))[:MAX_LISTED]:
        groups[name].rows.append(row)
    return [group for group in groups.values() if group.rows], len(found)
