"""The export of invoices. Its columns are a public contract: add at the end, never rename or remove."""

from collections.abc import Iterator, Sequence
from datetime import date

from portfolio.books.invoices.balances import invoices_of
from portfolio.core.pagination import chunks_of
from portfolio.models import Portfolio
from portfolio.reporting.exports.tables import Cell, Table

_COLUMNS = (
    *("uuid", "direction", "series", "folio", "issued", "due", "counterparty", "rfc", "currency"),
    *("total", "paid", "open", "status", "credited", "written_off", "method", "replaced_by"),
)
_STORED_AS = {"counterparty": "party__name", "rfc": "party__rfc", "replaced_by": "replaced_by__uuid"}


def invoices(portfolio: Portfolio | None) -> Table:
    fields = [_STORED_AS.get(name, name) for name in _COLUMNS]

    def rows(portfolio: Portfolio) -> Iterator[Sequence[Cell]]:
        for chunk in chunks_of(invoices_of(portfolio).values("id", *fields), ("issued", "id"), size=2000):
            for row in chunk:
                yield [str(row[name]) if isinstance(row[name], date) else row[name] for name in fields]

    return Table(_COLUMNS, rows(portfolio) if portfolio else ())
