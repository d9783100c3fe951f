from datetime import date, datetime, time, timedelta
from typing import Any

import django_filters as filters
from django import forms
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db.models import Exists, OuterRef, QuerySet
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy

from exchanges.client.parsing import EARLIEST_YEAR, LATEST_YEAR
from portfolio.books.notes.search import Search
from portfolio.core.text import MAX_SEARCH_LENGTH
from portfolio.dashboard.activity.search import EntryQuery
from portfolio.models import Account, BookedTotal, Entry, Leg, Movement, Portfolio
from portfolio.models.accounts import Side

_DAY = timedelta(days=1)
_ANY = pgettext_lazy("no filter", "All")


def _day_filter(label: Any, method: str) -> Any:
    limits = [MinValueValidator(date(EARLIEST_YEAR, 1, 1)), MaxValueValidator(date(LATEST_YEAR, 12, 31))]
    widget = forms.DateInput(attrs={"type": "date"})
    return filters.DateFilter(
        label=label, method=method, widget=widget, input_formats=["%Y-%m-%d"], validators=limits
    )


class HistoryFilter(filters.FilterSet):  # type: ignore[misc]
    q = filters.CharFilter(
        label=_("Search"),
        method="by_words",
        max_length=MAX_SEARCH_LENGTH,
        widget=forms.SearchInput(attrs={"placeholder": _("Name, amount, invoice or id")}),
    )
    account = filters.ModelChoiceFilter(
        label=_("Account"), empty_label=pgettext_lazy("accounts", "All"), queryset=Account.objects.none()
    )
    asset = filters.ChoiceFilter(label=_("Asset"), empty_label=_ANY, method="by_asset")
    start = _day_filter(_("From"), "from_day")
    end = _day_filter(_("To"), "to_day")

    def __init__(self, data: Any, queryset: QuerySet[Any], *, portfolio: Portfolio) -> None:
        super().__init__(data, queryset.filter(portfolio=portfolio))
        self._portfolio, self._zone = portfolio, portfolio.zone
        for name in ("start", "end"):
            self.filters.move_to_end(name)
        accounts = portfolio.accounts.all()
        self.filters["account"].queryset = accounts
        assets = {
            *BookedTotal.objects.filter(account__in=accounts).values_list("asset", flat=True),
            *Movement.objects.filter(account__in=accounts, status__in=_UNBOOKED).values_list(
                "asset", flat=True
            ),
        }
        self.filters["asset"].extra["choices"] = [(asset, asset) for asset in sorted(assets)]

    def by_words(self, queryset: QuerySet[Any], name: str, value: str) -> QuerySet[Any]:
        return Search(self._portfolio, value).among(queryset)

    def by_asset(self, queryset: QuerySet[Any], name: str, value: str) -> QuerySet[Any]:
        if queryset.model is Movement:
            return queryset.filter(asset=value)
        return queryset.filter(Exists(Leg.objects.filter(entry=OuterRef("pk"), asset=value)))

    def from_day(self, queryset: QuerySet[Any], name: str, value: date) -> QuerySet[Any]:
        return queryset.filter(time__gte=self._start_of(value))

    def to_day(self, queryset: QuerySet[Any], name: str, value: date) -> QuerySet[Any]:
        return queryset.filter(time__lt=self._start_of(value + _DAY))

    def _start_of(self, day: date) -> datetime:
        return datetime.combine(day, time.min, self._zone)

    def entry_query(self, kinds: tuple[str, ...] = ()) -> EntryQuery:
        """The same entries as `qs`, for a page of them."""
        given = self.form.cleaned_data
        return EntryQuery(
            self._portfolio,
            account_id=given["account"] and given["account"].pk,
            kind=given.get("kind"),
            side=given.get("side"),
            asset=given["asset"],
            since=given["start"] and self._start_of(given["start"]),
            until=given["end"] and self._start_of(given["end"] + _DAY),
            words=given["q"],
            kinds=kinds,
        )


_UNBOOKED = [status for status in Movement.Status if status != Movement.Status.COMPLETE]


class LedgerFilter(HistoryFilter):
    kind = filters.ChoiceFilter(label=_("Kind"), empty_label=_ANY, choices=Entry.Kind.choices)


class TradeFilter(HistoryFilter):
    side = filters.ChoiceFilter(label=_("Side"), empty_label=_ANY, choices=Side.choices)


class MovementFilter(HistoryFilter):
    status = filters.ChoiceFilter(label=_("Status"), empty_label=_ANY, choices=Movement.Status.choices)
