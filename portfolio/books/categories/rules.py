"""Who a movement's counterparty is, for remembering its category."""

from typing import Any

from django.db.models import Case, F, OuterRef, Q, QuerySet, Subquery, TextField, Value, When
from django.db.models.functions import Coalesce, Concat

from portfolio.books.categories.chart import CUSTOMERS, SUPPLIERS
from portfolio.models import CategoryRule, Entry, EventCategory, Movement


def with_remembered_category(movements: QuerySet[Movement]) -> QuerySet[Any]:
    """Adds `counterparty_key`, empty if nobody is named, and `remembered`, a category or null."""

    def joined(first: str, second: str) -> Concat:
        return Concat(first, Value(" "), second, output_field=TextField())

    key = Case(
        # Two people's cards may end in the same four digits.
        When(counterparty_account__startswith="*", then=joined("counterparty_account", "counterparty")),
        When(~Q(counterparty_account=""), then=F("counterparty_account")),
        # A deposit's address is our own.
        When(~Q(address="") & Q(direction=Movement.Direction.WITHDRAWAL), then=joined("address", "tag")),
        default=F("counterparty"),
        output_field=TextField(),
    )
    rules = CategoryRule.objects.filter(
        portfolio=OuterRef("portfolio"),
        direction=OuterRef("direction"),
        counterparty=OuterRef("counterparty_key"),
    )
    return movements.annotate(counterparty_key=key).annotate(remembered=rules.values("category"))


def may_need_invoice(entries: QuerySet[Entry]) -> QuerySet[Entry]:
    """Leaves out those with a category that has no invoices, such as the payroll."""
    same = {"account": OuterRef("account"), "event": OuterRef("event")}
    category = Coalesce(
        Subquery(EventCategory.objects.filter(**same).values("category")),
        Subquery(with_remembered_category(Movement.objects.filter(**same)).values("remembered")),
        Value(""),
    )
    return entries.alias(category=category).filter(category__in=("", CUSTOMERS, SUPPLIERS))
