from datetime import datetime
from decimal import Decimal
from typing import Any

from django.utils import timezone
from ninja import Router

from exchanges.capabilities.margin import HasMarginPositions
from portfolio.books.sync.margin import may_have_positions
from portfolio.books.valuation.holdings import (
    Freshness,
    Holding,
    Valuation,
    balance_fresh_for,
    combined,
    position_freshness,
    value_accounts,
)
from portfolio.dashboard.api import market_schemas, schemas
from portfolio.dashboard.api.base import TokenRequest, accounts_of, fields_of
from portfolio.dashboard.api.gains import currency_of
from portfolio.models import Account, MarginState
from portfolio.sending.instructions.capabilities import offers

router = Router()

# A price through two markets is a fraction that may never end.
_PLACES = 18


def _rounded(number: Decimal | None) -> Decimal | None:
    return None if number is None else round(number, _PLACES)


def _is_price_stale(holding: Holding, now: datetime) -> bool:
    return holding.rate is not None and not holding.rate.is_fresh(now)


def _origin_of(holding: Holding) -> str | None:
    if not (rate := holding.rate):
        return None
    if rate.daily:
        return rate.daily.kind or "imported"
    return "worthless" if rate.is_worthless else "market"


def _is_unread(account: Account) -> bool:
    return not account.is_offline and account.balances_at is None


def _summary(valuation: Valuation, now: datetime, *, has_unread: bool) -> dict[str, object]:
    freshness = valuation.freshness
    gaps = (
        valuation.unpriced,
        valuation.hidden,
        valuation.left_out,
        valuation.shortfalls,
        valuation.lacks_positions,
    )
    times = [each.rate.priced_at for each in valuation.not_live if each.rate]
    times.append(freshness.at if freshness else None)
    return {
        "total": _rounded(valuation.total),
        "observed_at": min(filter(None, times), default=None),
        "is_stale": bool(freshness and freshness.stale_at <= now)
        or any(_is_price_stale(each, now) for each in (*valuation.holdings, *valuation.unrealised)),
        "is_complete": not (has_unread or any(gaps)),
        "unpriced_assets": valuation.unpriced,
        "short_assets": [each.asset for each in valuation.shortfalls],
        "hidden_assets": [each.asset for each in valuation.hidden],
        "worthless_assets": valuation.worthless,
    }


@router.get("/portfolio", response=market_schemas.ValuedPortfolio)
def portfolio(request: TokenRequest, currency: schemas.Asset | None = None) -> Any:
    """What the portfolio holds and is worth now, in its own currency unless you name another."""
    currency, now = currency_of(request, currency), timezone.now()
    valued = value_accounts(accounts_of(request, None), currency)
    whole = combined(valued)
    unread = [each.account.pk for each in valued if _is_unread(each.account)]
    return _summary(whole, now, has_unread=bool(unread)) | {
        "currency": currency,
        "unrealised": _rounded(whole.unrealised_value),
        "holdings": [
            fields_of(
                each,
                market_schemas.Holding,
                price=_rounded(each.rate.price) if each.rate else None,
                value=_rounded(each.value),
                priced_at=each.rate and each.rate.priced_at,
                price_origin=_origin_of(each),
                is_price_stale=_is_price_stale(each, now),
            )
            for each in whole.holdings
        ],
        "accounts": [
            {
                "account_id": each.account.pk,
                **_summary(each.valuation, now, has_unread=each.account.pk in unread),
            }
            for each in valued
        ],
        "left_out_account_ids": sorted({*unread, *(each.pk for each in whole.left_out)}),
        "lacks_positions": whole.lacks_positions,
    }


@router.get("/positions", response=market_schemas.PositionsPage)
def positions(request: TokenRequest, account_id: schemas.Id | None = None) -> Any:
    """Open margin positions as their exchange last reported them, in one page."""
    accounts, now = accounts_of(request, account_id), timezone.now()
    states = MarginState.objects.filter(account__in=accounts).in_bulk()
    items, readings = [], []
    for account in accounts:
        state = states.get(account.pk) or MarginState(account=account)
        if not (offers(account, HasMarginPositions) or state.has_exposure):
            continue
        # Without collateral, positions are not read: the balances show that there are none.
        freshness = (
            position_freshness(state)
            if may_have_positions(account)
            else Freshness.of(account.balances_at, balance_fresh_for())
        )
        is_stale = freshness is None or freshness.stale_at <= now
        reading = {"account_id": account.pk, "observed_at": freshness and freshness.at, "is_stale": is_stale}
        readings.append(reading | {"is_complete": freshness is not None and not state.unreadable})
        items += [
            fields_of(each, market_schemas.Position, **reading, external_id=each.id, market=str(each.pair))
            for each in state.positions
        ]
    return {"items": items, "next": None, "accounts": readings}
