"""Giving payments a category, many at once."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal

from django.db import transaction
from django.utils.translation import gettext as _

from portfolio.books.categories.chart import Chart
from portfolio.books.ledger.bulk_reads import plain_entries
from portfolio.books.ledger.bulk_writes import batches
from portfolio.books.own_transfers.ends import EventKey
from portfolio.core.access import audit
from portfolio.core.errors import Refusal
from portfolio.models import CategoryRule, Entry, EventCategory, Portfolio
from portfolio.reporting.journal.payments import Basis, Payment, payments_of


@dataclass(frozen=True)
class Group:
    """One counterparty's payments in one direction, or a single payment that names nobody."""

    payments: list[Payment]

    @property
    def first(self) -> Payment:
        return self.payments[0]

    @property
    def totals(self) -> dict[str, Decimal]:
        totals: defaultdict[str, Decimal] = defaultdict(Decimal)
        for payment in self.payments:
            for asset, amount in payment.entry.principal.items():
                totals[asset] += amount
        return dict(totals)

    @property
    def is_incoming(self) -> bool:
        return all(amount > 0 for amount in self.first.entry.principal.values())


def uncategorised(payments: Iterable[Payment]) -> list[Group]:
    groups = defaultdict(list)
    for each in payments:
        if each.basis is Basis.NONE:
            groups[each.counterparty or each.entry.id].append(each)
    return [Group(each) for each in groups.values()]


@transaction.atomic
def categorise(
    portfolio: Portfolio, chosen: Mapping[int, str], *, remember: bool, actor: audit.Actor
) -> list[Payment]:
    """`chosen` has a category, or "" for none, for each entry's id. Returns the payments as they were."""
    portfolio.lock()
    names = dict(Chart(portfolio).choices()) | {"": ""}
    if not set(chosen.values()) <= set(names):
        raise Refusal(_("Choose a category from the list."))
    payments = _payments_with_ids(portfolio, chosen)
    store_categories({(each.entry.account_id, each.entry.event): chosen[each.entry.id] for each in payments})
    if remember:
        _remember(
            portfolio, {each.counterparty: chosen[each.entry.id] for each in payments if each.counterparty}
        )
    lines = (
        (
            f"{each.entry.time.astimezone(portfolio.zone).date()} {each.name}",
            {"old": "" if each.basis is Basis.NONE else names.get(each.category, ""), "new": names[category]},
        )
        for each in payments
        for category in [chosen[each.entry.id]]
    )
    audit.record_lines(portfolio, actor, audit.Action.CATEGORISED, lines)
    return payments


def _payments_with_ids(portfolio: Portfolio, ids: Collection[int]) -> list[Payment]:
    stored = (Entry.objects.filter(portfolio=portfolio, pk__in=batch) for batch in batches(sorted(ids)))
    payments = list(payments_of(portfolio, [entry for batch in stored for entry in plain_entries(batch)]))
    if len(payments) < len(ids):
        raise Refusal(_("Some of these rows are no longer in the books. Select them again."))
    return payments


def store_categories(categories: Mapping[EventKey, str]) -> None:
    by_account = defaultdict(list)
    for account_id, event in categories:
        by_account[account_id].append(event)
    for account_id, events in by_account.items():
        for batch in batches(events):
            EventCategory.objects.filter(account=account_id, event__in=batch).delete()
    EventCategory.objects.bulk_create(
        EventCategory(account_id=account_id, event=event, category=category)
        for (account_id, event), category in categories.items()
        if category
    )


def _remember(portfolio: Portfolio, categories: Mapping[tuple[str, str], str]) -> None:
    for batch in batches(list(categories)):
        stored = portfolio.category_rules.filter(counterparty__in=[key for _direction, key in batch])
        outdated = [each.pk for each in stored if (each.direction, each.counterparty) in categories]
        portfolio.category_rules.filter(pk__in=outdated).delete()
    CategoryRule.objects.bulk_create(
        CategoryRule(portfolio=portfolio, direction=direction, counterparty=key, category=category)
        for (direction, key), category in categories.items()
        if category
    )
