"""A month in pesos: its journal, and what each holding was worth. A closed month is read as stored."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal

from django.utils import timezone

from portfolio.core.months import during, month_after
from portfolio.models import Account, ClosedMonth, Entry, Portfolio
from portfolio.reporting.journal.holdings import Holding, Valued, holdings_after, revaluations, total, valued
from portfolio.reporting.journal.postings import JournalEntry, is_valued, journal_entries
from portfolio.reporting.journal.rates import DAY, Rate, Rates
from portfolio.reporting.official.dollar_rates import PESO, DollarRate
from portfolio.reporting.statements.corrections import corrections_to, rates_for_corrections
from portfolio.reporting.statements.monthly import balances_before
from portfolio.reporting.statements.snapshots import closed_months, decoded_journal, figures_of


def keeps_accounts(portfolio: Portfolio) -> bool:
    """Whether its statements are valued in pesos, and its months can be closed."""
    return bool(portfolio.rfc) or (portfolio.is_company and portfolio.currency == PESO)


@dataclass(frozen=True)
class AssetValue:
    """The holdings of one asset, over all accounts."""

    asset: str
    opening: Valued
    corrected: Valued
    moved: Valued
    closing: Valued
    gain: Decimal | None
    rate: Rate | None


@dataclass(frozen=True)
class MonthInPesos:
    month: date
    # The day whose rates value the closing balances: the month's last, or today.
    valued_on: date
    entries: list[JournalEntry]
    holdings: list[Holding]
    rates: list[Rate]
    account_names: dict[int, str]
    closed: ClosedMonth | None = None
    # The assets and days that have no rate.
    missing: list[tuple[str, date]] = field(default_factory=list)
    # Every official dollar rate that was asked for, with None where it is not stored.
    official: dict[date, DollarRate | None] = field(default_factory=dict)

    def of_account(self, account: Account | None) -> "MonthInPesos":
        if account is None:
            return self
        entries = [each for each in self.entries if each.account_id == account.pk]
        holdings = [each for each in self.holdings if each.account_id == account.pk]
        assets = {each.asset for each in holdings}
        return replace(
            self,
            entries=entries,
            holdings=holdings,
            rates=[each for each in self.rates if each.asset in assets],
            missing=[each for each in self.missing if each[0] in assets],
        )

    @property
    def corrections(self) -> list[JournalEntry]:
        return [each for each in self.entries if each.is_correction]

    @property
    def assets(self) -> list[AssetValue]:
        """Pesos first."""
        by_asset = defaultdict(list)
        for each in self.holdings:
            by_asset[each.asset].append(each)
        rates = {each.asset: each for each in self.rates if each.day == self.valued_on}
        return [
            _summed(asset, by_asset[asset], rates.get(asset))
            for asset in sorted(by_asset, key=lambda asset: (asset != PESO, asset))
        ]

    @property
    def total(self) -> AssetValue:
        """Only its values mean anything."""
        return _summed("", self.holdings, None)


def _summed(asset: str, holdings: list[Holding], rate: Rate | None) -> AssetValue:
    opening, corrected, moved, closing = (
        sum((getattr(each, name) for each in holdings), Valued())
        for name in ("opening", "corrected", "moved", "closing")
    )
    return AssetValue(asset, opening, corrected, moved, closing, total(each.gain for each in holdings), rate)


def month_in_pesos(portfolio: Portfolio, month: date, *, is_thorough: bool = False) -> MonthInPesos:
    """`is_thorough` finds the corrections anew, and so also lists the rates that they use."""
    last_day, closed = month_after(month) - DAY, closed_months(portfolio).filter(month__lte=month).last()
    if closed and closed.month == month:
        stored, entries = figures_of(closed), decoded_journal(closed.journal)
        return MonthInPesos(
            month, last_day, entries, stored.holdings, stored.rates, stored.account_names, closed
        )
    rates, names = Rates(portfolio, month, last_day), dict(portfolio.accounts.values_list("id", "name"))
    if closed and month_after(closed.month) == month:
        stored = figures_of(closed)
        names = stored.account_names | names
        opening = {
            (each.account_id, each.asset): each.closing for each in stored.holdings if each.closing.amount
        }
        entries = _corrections(portfolio, closed, rates, is_thorough=is_thorough)
    else:
        before, entries = balances_before(portfolio, month), []
        opening = {key: valued(key[1], amount, month - DAY, rates) for key, amount in before.items()}
    of_the_month = Entry.objects.filter(portfolio=portfolio, **during(month, portfolio.zone))
    entries += journal_entries(portfolio, of_the_month, rates)
    valued_on = min(last_day, timezone.localdate(timezone=portfolio.zone))
    holdings = holdings_after(opening, entries, valued_on, rates)
    entries += revaluations(holdings, valued_on, rates)
    return MonthInPesos(
        month,
        valued_on,
        entries,
        holdings,
        rates=[rate for _key, rate in sorted(rates.used.items()) if rate],
        account_names=names,
        missing=sorted(key for key, rate in rates.used.items() if not rate),
        official=rates.prices.used,
    )


def _corrections(
    portfolio: Portfolio, closed: ClosedMonth, rates: Rates, *, is_thorough: bool
) -> list[JournalEntry]:
    """Adds the rates that they use, or lack, to those that the month uses."""
    if not is_thorough and is_valued(kept := corrections_to(closed, portfolio)):
        return kept
    past = rates_for_corrections(portfolio)
    found = corrections_to(closed, portfolio, past)
    needed = {(line.asset, entry.day) for entry in found for line in entry.lines}
    rates.used |= {key: rate for key, rate in past.used.items() if key in needed}
    if not is_valued(found):
        rates.used |= {key: rate for key, rate in past.used.items() if not rate}
        rates.prices.used |= past.prices.used
    return found
