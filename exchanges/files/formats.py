"""How an adapter describes the files that its exchange exports."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Context, Decimal

from exchanges.amounts import MAX_DECIMAL_PLACES, ZERO, plain, to_amount
from exchanges.files.assembly import Assembled, Part
from exchanges.files.cells import Cells
from exchanges.files.messages import BadRow
from exchanges.files.survey import ColumnTypes
from exchanges.files.tables import Layout
from exchanges.i18n import gettext_noop
from exchanges.records import HistoryRecord

NOT_A_MARKET = gettext_noop("not the name of a market")
NO_FEES = gettext_noop("This format states no fees, so none are booked and the balances may be too high.")
_PRICE_DIGITS = Context(prec=15)


@dataclass(frozen=True, kw_only=True)
class ExportFormat(Layout):
    # Stored with each import, so never changed.
    name: str
    kinds: ColumnTypes
    # No record means that the row moved nothing, like an order that was never filled.
    read: Callable[[Cells], Sequence[HistoryRecord]]
    # For events that take several rows: makes the records to book of what `read` gave, oldest first.
    assemble: Callable[[Iterator[Part]], Iterator[Assembled]] | None = None
    # `assemble` learns from other events' rows, so one event's stored rows cannot be read again alone.
    needs_whole_file: bool = False
    # Columns whose cells are never stored.
    secret_columns: tuple[str, ...] = ()
    # If any are named, a row's other cells are never stored.
    stored_columns: tuple[str, ...] = ()
    # A warning about what the format leaves out. Not shown if the file has the column `caveat_unless`.
    caveat: str = ""
    caveat_unless: str = ""
    # The file lists every change to the balance in its period.
    is_whole_ledger: bool = False


@dataclass(frozen=True, kw_only=True)
class ExportSource:
    """`exchange` is empty for a source whose files may come from any exchange."""

    exchange: str
    label: str
    formats: tuple[ExportFormat, ...]


def checked_amount(amount: Decimal) -> Decimal:
    """Rounds a value computed from cells, and raises BadRow if it is too large for an amount."""
    try:
        return Decimal(plain(to_amount(round(amount, MAX_DECIMAL_PLACES))))
    except ValueError:
        raise BadRow(gettext_noop("its numbers are too large")) from None


def unit_price(value: Decimal, amount: Decimal) -> Decimal:
    return checked_amount(_PRICE_DIGITS.divide(value, amount)) if amount else ZERO
