"""The list of payouts, in which a batch is one line."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, time
from decimal import Decimal

from django.db import models
from django.db.models import Case, Exists, OuterRef, Q, QuerySet, Value, When
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy

from exchanges.amounts import ZERO
from portfolio.core.text import folded
from portfolio.models import Movement, Payout, PayoutRequest, Portfolio, State
from portfolio.models.payouts import invoice_key
from portfolio.sending.payouts import tracking


class Outcome(models.TextChoices):
    PAID = "paid", _("Paid")
    UNDER_WAY = "under_way", _("On its way")
    IN_DOUBT = "in_doubt", _("Unknown or overdue")
    UNPAID = "unpaid", pgettext_lazy("payout", "Not paid")


class Size(models.TextChoices):
    BATCH = "batch", _("Batches")
    SINGLE = "single", _("Single payouts")


@dataclass(frozen=True)
class Filters:
    search: str = ""
    outcome: str = ""
    size: str = ""
    group: str = ""
    since: date | None = None
    until: date | None = None


@dataclass
class Line:
    request: PayoutRequest
    amount: Decimal = ZERO
    bills: int = 0
    outcomes: Counter[str] = field(default_factory=Counter)
    # The only row, or the first row of a batch that the search finds.
    payout: Payout | None = None

    @property
    def count(self) -> int:
        return self.outcomes.total()


def _decided(portfolio: Portfolio) -> QuerySet[Payout]:
    """Requests that await approval are listed apart."""
    never_sent = (State.REJECTED, State.EXPIRED, State.DECLINED, State.WITHDRAWN)
    has_failed = Q(movement__status=Movement.Status.FAILED)
    is_refunded = Q(movement__refund_due_since=None) & ~Q(instruction__external_id="")
    outcome = Case(
        When(Q(instruction__state__in=never_sent) | (has_failed & is_refunded), Value(Outcome.UNPAID)),
        When(movement__status=Movement.Status.COMPLETE, then=Value(Outcome.PAID)),
        When(
            Q(instruction__state=State.UNKNOWN) | has_failed | Q(pk__in=tracking.overdue().values("id")),
            Value(Outcome.IN_DOUBT),
        ),
        default=Value(Outcome.UNDER_WAY),
    )
    rows = portfolio.payouts.filter(instruction__isnull=False).alias(outcome=outcome)
    return rows.exclude(instruction__state=State.AWAITING_APPROVAL)


def _having(search: str) -> Q:
    return (
        Q(recipient__search__contains=folded(search))
        | Q(invoice_key__contains=invoice_key(search) or search)
        | Q(bill__uuid=search.upper())
        | Q(movement__tracking_key=search)
    )


def requests_of(portfolio: Portfolio, filters: Filters) -> QuerySet[PayoutRequest]:
    """Those with a row that passes every filter."""
    requests, rows = portfolio.payout_requests.filter(requested_at__isnull=False), _decided(portfolio)
    if search := filters.search:
        named = Q(request__title__icontains=search) | Q(request__file_name__icontains=search)
        rows = rows.filter(_having(search) | named)
    if filters.outcome:
        rows = rows.filter(Q(outcome=filters.outcome))
    if filters.group:
        rows = rows.filter(recipient__group=filters.group)
    if filters.size:
        others = Payout.objects.filter(request=OuterRef("request"), instruction__isnull=False)
        is_batch = Exists(others.exclude(pk=OuterRef("pk")))
        rows = rows.filter(is_batch if filters.size == Size.BATCH else ~is_batch)
    if filters.since:
        requests = requests.filter(
            requested_at__gte=datetime.combine(filters.since, time.min, portfolio.zone)
        )
    if filters.until:
        requests = requests.filter(
            requested_at__lte=datetime.combine(filters.until, time.max, portfolio.zone)
        )
    return requests.filter(pk__in=rows.values("request"))


def lines_of(portfolio: Portfolio, requests: Sequence[PayoutRequest], filters: Filters) -> list[Line]:
    lines, rows = {each.pk: Line(each) for each in requests}, _decided(portfolio).filter(request__in=requests)
    ids = defaultdict(list)
    columns = ("id", "request", "stored_terms", "bill", "outcome")
    for pk, request_id, terms, bill_id, outcome in rows.annotate(outcome=models.F("outcome")).values_list(
        *columns
    ):
        line = lines[request_id]
        line.amount += Decimal(terms["amount"])
        line.bills += bill_id is not None
        line.outcomes[outcome] += 1
        ids[request_id].append(pk)
    shown = {request_id: each[0] for request_id, each in ids.items() if len(each) == 1}
    if filters.search:
        shown |= dict(rows.filter(_having(filters.search)).order_by("-id").values_list("request", "id"))
    payouts = Payout.objects.filter(pk__in=shown.values())
    for payout in payouts.select_related("instruction", "movement", "recipient", "request"):
        lines[payout.request_id].payout = payout
    return list(lines.values())
