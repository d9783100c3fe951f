"""What people decide about a coin: that it is dead or spam, and whether the source's coin is theirs."""

from collections.abc import Collection

from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext as _

from exchanges.currencies import FIAT
from portfolio.books.labels.labelling import outdate_figures
from portfolio.books.valuation.holdings import combined, value_accounts
from portfolio.core.access import audit
from portfolio.core.errors import Refusal
from portfolio.models import Coin, DailyRollup, Portfolio, PriceSeries

_ACTIONS: dict[str, audit.Action] = {
    Coin.Mark.WORTHLESS: audit.Action.COIN_WORTHLESS,
    Coin.Mark.HIDDEN: audit.Action.COIN_HIDDEN,
    Coin.Answer.SAME: audit.Action.COIN_SAME,
    Coin.Answer.OTHER: audit.Action.COIN_OTHER,
}


def assets_of(portfolio: Portfolio) -> set[str]:
    """Whatever its books or its balances have had, and whatever people have decided about."""
    booked = DailyRollup.objects.filter(account__portfolio=portfolio).values_list("asset", flat=True)
    now = combined(value_accounts(list(portfolio.accounts.all()), portfolio.currency))
    held = (each.asset for each in (*now.holdings, *now.unrealised, *now.uncounted))
    return {*booked.distinct(), *held, *portfolio.coins.values_list("asset", flat=True)}


def may_mark(portfolio: Portfolio, asset: str) -> bool:
    return asset not in FIAT and asset != portfolio.currency


@transaction.atomic
def mark_coins(*, portfolio: Portfolio, assets: Collection[str], mark: str, actor: audit.Actor) -> None:
    """An empty `mark` takes it away. A mark counts from today, and changes no gain."""
    if mark and (cash := [asset for asset in assets if not may_mark(portfolio, asset)]):
        raise Refusal(_("%(asset)s is money, so it cannot be hidden or worthless.") % {"asset": cash[0]})
    day = timezone.localdate(timezone=portfolio.zone) if mark else None
    changed = _change(portfolio, assets, "mark", mark)
    portfolio.coins.filter(asset__in=changed).update(marked_on=day)
    audit.record_each(portfolio, actor, _ACTIONS.get(mark, audit.Action.COIN_UNMARKED), changed)


@transaction.atomic
def answer_for_coins(
    *, portfolio: Portfolio, assets: Collection[str], answer: str, actor: audit.Actor
) -> None:
    """An empty `answer` takes it back, and the prices wait for their check again."""
    changed = _change(portfolio, assets, "answer", answer)
    fetched = portfolio.price_series.filter(kind=PriceSeries.Kind.FETCHED, asset__in=changed)
    fetched.update(is_withheld=answer != Coin.Answer.SAME)
    audit.record_each(portfolio, actor, _ACTIONS.get(answer, audit.Action.COIN_REOPENED), changed)


def _change(portfolio: Portfolio, assets: Collection[str], field: str, value: str) -> list[str]:
    outdate_figures(portfolio)
    if value:
        Coin.objects.bulk_create(
            (Coin(portfolio=portfolio, asset=asset) for asset in assets), ignore_conflicts=True
        )
    differing = portfolio.coins.filter(asset__in=assets).exclude(**{field: value})
    changed = sorted(differing.values_list("asset", flat=True))
    differing.update(**{field: value})
    return changed


def open_doubts(portfolio: Portfolio) -> list[Coin]:
    return list(portfolio.coins.filter(answer="", doubt__isnull=False).order_by("asset"))
