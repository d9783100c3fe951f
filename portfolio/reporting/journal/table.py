"""A month's journal as rows. Account codes are today's, in a closed month too."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.utils.translation import gettext as _

from exchanges.amounts import ZERO
from portfolio.books.categories.chart import Chart
from portfolio.models import Entry, Portfolio
from portfolio.reporting.journal.holdings import Valued, changes_in
from portfolio.reporting.journal.postings import EARLIER, HOLDING, REVALUATION, JournalEntry, Line
from portfolio.reporting.official.dollar_rates import PESO


class JournalRow(NamedTuple):
    """While a rate is missing, a row has neither debit nor credit."""

    date: date
    number: int
    account_code: str
    description: str
    debit: Decimal | None
    credit: Decimal | None
    currency: str
    foreign_amount: Decimal | None
    rate: Decimal | None
    uuid: str
    rfc: str
    account_name: str


class Described(NamedTuple):
    """A correction, for a page."""

    day: date
    title: str
    # To each asset's balance. A new category changes none.
    changes: dict[str, Valued]
    # The other lines, each with its account's name.
    counterparts: list[tuple[str, Line]]


def title_of(entry: JournalEntry) -> str:
    if entry.kind == REVALUATION:
        return _("Rounding") if entry.name == PESO else _("Revaluation of %(asset)s") % {"asset": entry.name}
    kind = (
        _("Balance before the first closed month") if entry.kind == EARLIER else Entry.Kind(entry.kind).label
    )
    return " · ".join(filter(None, (str(kind), entry.name, entry.concept)))


def journal_rows(
    entries: Sequence[JournalEntry], month: date, chart: Chart, account_names: Mapping[int, str]
) -> Iterator[JournalRow]:
    for number, entry in enumerate(entries, 1):
        title = title_of(entry)
        if entry.is_correction:
            title = _("Correction of %(day)s: %(title)s") % {"day": entry.day, "title": title}
        for line in sorted(entry.lines, key=lambda line: (line.value or line.amount) < 0):
            if line.category == HOLDING:
                account = chart.holding(entry.account_id, line.asset)
                name = f"{account_names.get(entry.account_id) or _('Deleted account')} {line.asset}"
            else:
                account = chart.categories[line.category]
                name = str(account.name)
            is_foreign = line.asset != PESO
            yield JournalRow(
                date=month if entry.is_correction else entry.day,
                number=number,
                account_code=account.code,
                description=" · ".join(filter(None, (title, line.memo))),
                debit=None if line.value is None else max(ZERO, line.value),
                credit=None if line.value is None else max(ZERO, -line.value),
                currency=line.asset,
                foreign_amount=abs(line.amount) if is_foreign else None,
                rate=line.rate if is_foreign else None,
                uuid=line.uuid,
                rfc=line.rfc,
                account_name=name,
            )


def described(portfolio: Portfolio, corrections: Sequence[JournalEntry]) -> list[Described]:
    categories = Chart(portfolio).categories
    found = []
    for entry in corrections:
        changes = {
            asset: change for (_account, asset), change in changes_in([entry]).items() if change.amount
        }
        others = [line for line in entry.lines if line.category != HOLDING]
        accounts = [
            (" ".join(filter(None, (str(categories[line.category].name), line.memo))), line)
            for line in others
        ]
        found.append(Described(entry.day, title_of(entry), changes, accounts))
    return found
