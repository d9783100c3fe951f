"""The buttons on Home: what this member most often does, and can do, in this kind of portfolio."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from urllib.parse import urlencode

from django.urls import reverse
from django.utils.translation import gettext as _
from django.utils.translation import pgettext

from exchanges.capabilities.base import GivesDepositDetails
from portfolio.books.valuation.holdings import Holding
from portfolio.models import Account, Membership
from portfolio.sending.instructions.capabilities import offers

MAX_ACTIONS = 4


@dataclass(frozen=True)
class Action:
    label: str
    symbol: str
    url: str
    # Names and URLs to offer instead, when there are several accounts to choose from.
    choices: Sequence[tuple[str, str]] = ()


def usual_actions(membership: Membership, accounts: Sequence[Account]) -> list[Action]:
    return list(islice(_actions(membership, accounts), MAX_ACTIONS))


def asset_actions(membership: Membership, holding: Holding, holders: Sequence[Account]) -> Iterator[Action]:
    portfolio, markets = membership.portfolio, holding.rate.markets if holding.rate else ()
    if market := next((each for each in markets if holding.asset in (each.base, each.quote)), None):
        url = reverse("market", args=[portfolio.pk, market.exchange, market.base, market.quote])
        yield Action(_("See the market"), "candles", url)
    if _can_trade(membership, holders):
        query = urlencode({"from": holding.asset})
        yield Action(_("Convert"), "trade", f"{reverse('convert', args=[portfolio.pk])}?{query}")


def _can_trade(membership: Membership, accounts: Sequence[Account]) -> bool:
    return membership.may_trade and any(each.connection_id and each.trading_allowed for each in accounts)


def _actions(membership: Membership, accounts: Sequence[Account]) -> Iterator[Action]:
    portfolio = membership.portfolio

    def url(name: str) -> str:
        return reverse(name, args=[portfolio.pk])

    connected = [each for each in accounts if each.connection_id]
    if membership.may_trade and any(each.payouts_allowed for each in connected):
        yield Action(_("Pay someone"), "withdrawal", url("payout_new"))
    if _can_trade(membership, accounts):
        if not portfolio.is_company:
            ticket = f"{reverse('admin:portfolio_order_add')}?portfolio={portfolio.pk}"
            yield Action(_("Buy or sell"), "candles", ticket)
        yield Action(_("Convert"), "trade", url("convert"))
    if receiving := [each for each in connected if offers(each, GivesDepositDetails)]:
        choices = [(each.name, f"{each.get_absolute_url()}#deposit") for each in receiving]
        yield Action(pgettext("button", "Receive"), "funding", choices[0][1], choices if choices[1:] else ())
    if portfolio.is_company:
        yield Action(_("Statement"), "table", url("statements"))
    else:
        yield Action(_("Yearly gains"), "income", url("gains"))
    if membership.may_import:
        yield Action(_("Import a file"), "file", url("imports"))
