from dataclasses import replace

from django.db import models

from exchanges.chains.renames import BUILT_IN_RENAMES, Rename, Renames
from exchanges.fields import ExactDecimalField
from portfolio.models.access import Portfolio
from portfolio.models.accounts import Account


class CoinRename(models.Model):
    """A rename that an owner added. `exchanges.chains.renames.Rename` explains the fields."""

    portfolio = models.ForeignKey(Portfolio, models.CASCADE, related_name="coin_renames")
    old = models.CharField(max_length=32)
    new = models.CharField(max_length=32)
    day = models.DateField()
    ratio = ExactDecimalField()
    exchange = models.CharField(max_length=32, default="")
    reused_on = models.DateField(null=True)

    @property
    def rename(self) -> Rename:
        return Rename(self.old, self.new, self.day, self.ratio, self.exchange, self.reused_on)


class RenameRebooking(models.Model):
    """An account whose stored history has yet to follow the adding or removal of a rename."""

    account = models.ForeignKey(Account, models.CASCADE, related_name="rename_rebookings")
    old = models.CharField(max_length=32)
    # The last source record that has been looked at.
    through = models.BigIntegerField(default=0)


def added_renames(portfolio_id: int) -> list[Rename]:
    return [each.rename for each in CoinRename.objects.filter(portfolio=portfolio_id).order_by("id")]


def renames_at(exchange: str, added: list[Rename]) -> Renames:
    return Renames(each for each in (*BUILT_IN_RENAMES, *added) if each.exchange in ("", exchange))


def renames_of_prices(added: list[Rename]) -> Renames:
    """A portfolio's own prices follow the renames added for any exchange."""
    return renames_at("", [replace(each, exchange="") for each in added])


def renames_of(account: Account) -> Renames:
    return renames_at(account.exchange, added_renames(account.portfolio_id))
