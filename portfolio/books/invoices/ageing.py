"""What is owed, by how long it is overdue. Currencies are never added together."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import date, timedelta
from decimal import Decimal

from django.db.models import Case, Count, Q, QuerySet, Sum, Value, When
from django.utils.translation import gettext_lazy as _

from exchanges.amounts import ZERO
from portfolio.models import Invoice, Portfolio
from portfolio.models.invoices import UNPAID_STATUSES

# Each age's label, with its fewest and most days overdue.
AGES = {
    "current": (_("Not due yet"), None, 0),
    "30": (_("1–30 days late"), 1, 30),
    "60": (_("31–60 days late"), 31, 60),
    "90": (_("61–90 days late"), 61, 90),
    "older": (_("Over 90 days late"), 91, None),
}


@dataclass
class Owed:
    """Unpaid invoices in one currency."""

    currency: str
    count: int = 0
    by_age: dict[str, Decimal] = field(default_factory=lambda: dict.fromkeys(AGES, ZERO))

    @property
    def total(self) -> Decimal:
        return sum(self.by_age.values(), ZERO)

    @property
    def overdue(self) -> Decimal:
        return self.total - self.by_age["current"]

    @property
    def ages(self) -> list[tuple[str, str, Decimal]]:
        return [(age, str(AGES[age][0]), amount) for age, amount in self.by_age.items()]


def of_age(age: str, today: date) -> Q:
    _label, fewest, most = AGES[age]
    early_enough = Q() if fewest is None else Q(due__lte=today - timedelta(days=fewest))
    return early_enough & (Q() if most is None else Q(due__gte=today - timedelta(days=most)))


def owed(invoices: QuerySet[Invoice], today: date) -> list[Owed]:
    """Pesos first. Invoices that are known only from SAT's list have no currency, and come last."""
    return _owed_by(invoices, today).get((), [])


def owed_by_party(
    portfolio: Portfolio, party_ids: Collection[int], today: date
) -> dict[tuple[object, ...], list[Owed]]:
    """By the party's id and the direction."""
    return _owed_by(portfolio.invoices.filter(party__in=party_ids), today, "party", "direction")


def _owed_by(invoices: QuerySet[Invoice], today: date, *columns: str) -> dict[tuple[object, ...], list[Owed]]:
    age = Case(*(When(of_age(each, today), then=Value(each)) for each in AGES))
    groups = invoices.filter(status__in=UNPAID_STATUSES).annotate(age=age).values(*columns, "currency", "age")
    found: dict[tuple[object, ...], dict[str, Owed]] = defaultdict(dict)
    for row in groups.annotate(amount=Sum("open"), count=Count("id")).order_by():
        currencies = found[tuple(row[name] for name in columns)]
        each = currencies.setdefault(row["currency"], Owed(row["currency"]))
        each.by_age[row["age"]] = row["amount"]
        each.count += row["count"]
    return {
        key: sorted(each.values(), key=lambda one: (one.currency != "MXN", not one.currency, one.currency))
        for key, each in found.items()
    }


def overpaid(invoices: QuerySet[Invoice]) -> list[tuple[str, Decimal]]:
    """By currency: what was paid beyond invoices, or for cancelled ones."""
    sums: dict[str, Decimal] = defaultdict(Decimal)
    for each in invoices.filter(
        Q(status=Invoice.Status.OVERPAID) | Q(status=Invoice.Status.CANCELLED, paid__gt=0)
    ):
        sums[each.currency] += each.overpayment if each.is_in_force else each.paid
    return sorted(sums.items())
