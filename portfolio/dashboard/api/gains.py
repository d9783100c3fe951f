from typing import Annotated, Any

from ninja import Query, Router
from pydantic import Field

from exchanges.client.parsing import EARLIEST_YEAR, LATEST_YEAR
from portfolio.dashboard.api import schemas
from portfolio.dashboard.api.base import ApiError, Paging, TokenRequest
from portfolio.dashboard.portfolios.forms import CURRENCIES
from portfolio.models import GainsReport
from portfolio.reporting.gains.stored import disposals

router = Router()


class GainsQuery(Paging):
    method: GainsReport.Method
    currency: Annotated[schemas.Asset | None, Field(description="The portfolio's by default.")] = None
    year: Annotated[int | None, Field(ge=EARLIEST_YEAR, le=LATEST_YEAR)] = None


def currency_of(request: TokenRequest, asked: str | None) -> str:
    known = dict.fromkeys([*(code for code, _name in CURRENCIES), request.portfolio.currency])
    if asked and asked not in known:
        raise ApiError(422, "invalid", f"currency: not one of {', '.join(known)}")
    return asked or request.portfolio.currency


@router.get("/gains", response=schemas.GainsPage)
def gains(request: TokenRequest, query: Query[GainsQuery]) -> Any:
    """Disposals by lot, oldest first. A value that is not known is null, and its row has a flag."""
    currency = currency_of(request, query.currency)
    page = disposals(
        request.portfolio,
        method=query.method,
        currency=currency,
        year=query.year,
        after=query.number(),
        limit=query.limit,
    )
    return {
        "items": page.rows,
        "next": None if page.next_after is None else str(page.next_after),
        "currency": currency,
        "made_at": page.made_at,
        "is_current": page.is_current,
        "open_items": page.open_items,
    }
