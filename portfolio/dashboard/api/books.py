from datetime import datetime
from typing import Annotated, Any, Literal

from django.utils import timezone
from ninja import Query, Router
from pydantic import Field

from portfolio.books.notes.annotations import with_annotations
from portfolio.books.notes.search import Search
from portfolio.books.valuation.holdings import balance_fresh_for
from portfolio.core.text import MAX_SEARCH_LENGTH
from portfolio.dashboard.activity.search import EntryQuery
from portfolio.dashboard.api import schemas
from portfolio.dashboard.api.base import (
    Paging,
    TokenRequest,
    account_of,
    accounts_of,
    by_id,
    fields_of,
    items_of,
    newest_first,
)
from portfolio.dashboard.api.schemas import Page
from portfolio.models import Entry, Movement
from portfolio.reporting.exports import tables

router = Router()


class HistoryQuery(Paging):
    account_id: schemas.Id | None = None
    asset: schemas.Asset | None = None
    since: Annotated[schemas.GivenTime | None, Field(description="From this time on.")] = None
    until: Annotated[schemas.GivenTime | None, Field(description="Before this time.")] = None
    q: Annotated[
        str, Field(max_length=MAX_SEARCH_LENGTH, pattern=r"^[^\x00]*$", description="Words to search for.")
    ] = ""


class LedgerQuery(HistoryQuery):
    kind: Entry.Kind | None = None


class MovementQuery(HistoryQuery):
    direction: Literal["funding", "withdrawal"] | None = None
    status: Literal["pending", "complete", "failed", "other"] | None = None


@router.get("/accounts", response=Page[schemas.Account])
def accounts(request: TokenRequest, query: Query[Paging]) -> Any:
    """The portfolio's accounts, and whether the books of each agree with its exchange."""
    return by_id(request.portfolio.accounts.all(), query)


@router.get("/balances", response=Page[schemas.Balance])
def balances(request: TokenRequest, account_id: schemas.Id | None = None) -> Any:
    """What each account holds, in one page."""
    fresh_since, items = timezone.now() - balance_fresh_for(), []
    for account in accounts_of(request, account_id):
        table = tables.balances([account])
        for row in (dict(zip(table.columns, cells, strict=True)) for cells in table.rows):
            is_stale = isinstance(time := row["observed_at"], datetime) and time < fresh_since
            items.append(row | {"account_id": account.pk, "is_stale": is_stale})
    return {"items": items, "next": None}


@router.get("/ledger", response=Page[schemas.Entry])
def ledger(request: TokenRequest, query: Query[LedgerQuery]) -> Any:
    """Entries with their signed legs, newest first."""

    def serialize(entry: Entry) -> object:
        market = f"{entry.base}/{entry.quote}" if entry.base else ""
        return fields_of(entry, schemas.Entry, market=market, legs=list(entry.legs.all()))

    choice = EntryQuery(
        request.portfolio,
        account_id=None if query.account_id is None else account_of(request, query.account_id).pk,
        kind=query.kind,
        asset=query.asset,
        since=query.since,
        until=query.until,
        words=query.q,
    )
    return items_of(choice.page(query.position(), size=query.limit), serialize)


@router.get("/movements", response=Page[schemas.Movement])
def movements(request: TokenRequest, query: Query[MovementQuery]) -> Any:
    """Deposits and withdrawals of every status, newest first."""
    conditions = {"time__gte": query.since, "time__lt": query.until}
    conditions |= query.model_dump(include={"asset", "direction", "status"})
    rows = Movement.objects.filter(
        **tables.of_accounts(accounts_of(request, query.account_id)),
        **{name: value for name, value in conditions.items() if value is not None},
    )
    chosen = Search(request.portfolio, query.q).among(rows)
    return newest_first(with_annotations(chosen), tables.MOVEMENT_ORDER, query)
