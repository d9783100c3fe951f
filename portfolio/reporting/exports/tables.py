"""The exports, as rows. Their columns are a public contract: add at the end, never rename or remove."""

import heapq
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from itertools import chain
from typing import Any

import msgspec
from django.db.models import Exists, OuterRef, QuerySet, Subquery

from exchanges.capabilities.orders import OrderTerms
from portfolio.books.ledger.composition import Posting
from portfolio.books.ledger.reconcile import current_lines
from portfolio.books.notes.annotations import with_annotations
from portfolio.books.valuation.current_prices import CurrentPrices
from portfolio.core.pagination import chunks_of, time_windows
from portfolio.models import Account, Entry, Instruction, Movement, Order, Portfolio
from portfolio.reporting.exports import koinly
from portfolio.reporting.exports.entries import chunks_with_legs
from portfolio.sending.recipients import import_export
from portfolio.sending.trading.kind import ORDER, instruction_of_outer_order

Cell = str | Decimal | int | datetime | bool | None

MOVEMENT_ORDER = ("time", "id")
_VALUE_PLACES = 12


@dataclass(frozen=True)
class Table:
    columns: Sequence[str]
    rows: Iterable[Sequence[Cell]]


def balances(accounts: Sequence[Account]) -> Table:
    """Hidden coins too. A row without a price has no value."""

    def held(account: Account) -> Iterator[tuple[str, str, Decimal, Decimal | None, datetime | None]]:
        for row in () if account.closed_at else account.balances.order_by("wallet", "asset"):
            yield row.wallet, row.asset, row.total, row.available, account.balances_at
        for total in account.totals.order_by("wallet", "asset") if account.is_offline else ():
            if total.amount:
                yield total.wallet, total.asset, total.amount, None, None

    def rows() -> Iterator[Sequence[Cell]]:
        portfolio = accounts[0].portfolio
        prices = CurrentPrices(portfolio, portfolio.currency)
        for account in accounts:
            rates, renames = prices.at(account.exchange), prices.renames(account.exchange)
            for row in held(account):
                # Booked totals have their new tickers already.
                asset, ratio = (row[1], 1) if account.is_offline else renames.resolve(row[1])
                value = (
                    round(rates[asset].value_of(row[2] * ratio), _VALUE_PLACES) if asset in rates else None
                )
                yield account.name, *row, value, portfolio.currency

    columns = ("account", "wallet", "asset", "total", "available", "observed_at", "value", "currency")
    return Table(columns, rows() if accounts else ())


def reconciliation(accounts: Sequence[Account]) -> Table:
    columns = ("wallet", "asset", "reported", "booked", "difference", "state", "remainder")
    rows = (
        (account.name, *(getattr(line, name) for name in columns))
        for account in accounts
        for line in current_lines(account)
    )
    return Table(("account", *columns), rows)


def ledger(entries: QuerySet[Entry]) -> Table:
    before = ("time", "kind", "external_id")
    after = ("side", "price", "order_id", "description", "invoice", "note")

    def rows() -> Iterator[Sequence[Cell]]:
        for entry in chain.from_iterable(chunks_with_legs(entries)):
            market = f"{entry['base']}/{entry['quote']}" if entry["base"] else ""
            start = [entry[name] for name in ("account__name", *before)]
            end = [market, *(entry[name] for name in after)]
            yield from ((*start, *leg, *end) for leg in entry["legs"])

    return Table(("account", *before, *Posting._fields, "market", *after), rows())


def movements(chosen: QuerySet[Movement]) -> Table:
    columns = (
        *("time", "direction", "external_id", "asset", "amount", "fee", "status", "raw_status", "method"),
        *("counterparty", "counterparty_account", "bank", "reference", "concept", "tracking_key"),
        *("receipt_url", "address", "tag", "tx_hash", "known_as", "invoice", "note"),
        *("reason", "receiving_account", "counterparty_tax_id", "is_return", "returned_at"),
    )
    rows = (
        [row[name] for name in ("account__name", *columns)]
        for window in time_windows(chosen)
        for chunk in chunks_of(
            with_annotations(window).values("id", "account__name", *columns), MOVEMENT_ORDER
        )
        for row in chunk
    )
    return Table(("account", *columns), rows)


def orders(accounts: Sequence[Account]) -> Table:
    """Every confirmed instruction, with the order that it made, and every order placed elsewhere."""
    columns = (
        *("account", "time", "request_id", "external_id", "market", "side", "amount", "price", "filled"),
        *("state", "status", "type", "value", "stop"),
    )
    rows = heapq.merge(_placed_by_arqueo(accounts), _placed_elsewhere(accounts), key=lambda row: row["time"])
    return Table(columns, ([row.get(name) for name in columns] for row in rows))


def _placed_by_arqueo(accounts: Sequence[Account]) -> Iterator[dict[str, Any]]:
    made = Order.objects.filter(account=OuterRef("account"), external_id=OuterRef("external_id"))
    confirmed = Instruction.objects.filter(account__in=accounts, kind=ORDER.name, confirmed_at__isnull=False)
    values = confirmed.values(
        *("id", "account__name", "confirmed_at", "request_id", "external_id", "state", "terms"),
        filled=Subquery(made.values("filled")),
        status=Subquery(made.values("status")),
    )
    for chunk in chunks_of(values, ("confirmed_at", "id")):
        for row in chunk:
            terms = msgspec.convert(row["terms"], OrderTerms)
            named = {"account": row["account__name"], "time": row["confirmed_at"], "market": str(terms.pair)}
            yield row | msgspec.structs.asdict(terms) | named


def _placed_elsewhere(accounts: Sequence[Account]) -> Iterator[dict[str, Any]]:
    values = Order.objects.filter(~Exists(instruction_of_outer_order()), account__in=accounts).values(
        *("id", "account__name", "time", "external_id", "base", "quote", "side", "amount", "price"),
        *("filled", "status", "type", "stop"),
    )
    for chunk in chunks_of(values, ("time", "id")):
        for row in chunk:
            yield row | {"account": row["account__name"], "market": f"{row['base']}/{row['quote']}"}


def recipients(portfolio: Portfolio | None, search: str = "", group: str = "") -> Table:
    return Table(import_export.COLUMNS, import_export.rows_of(portfolio, search, group) if portfolio else ())


def deliveries(account: Account) -> Table:
    columns = ("received_at", "event", "external_id", "claimed_status", "signing", "outcome", "repeats")
    chunks = chunks_of(account.deliveries.values("id", *columns), ("received_at", "id"))
    return Table(columns, ([row[name] for name in columns] for chunk in chunks for row in chunk))


def of_accounts(accounts: Sequence[Account]) -> dict[str, object]:
    """Naming the portfolio too lets its index give the order."""
    return {"portfolio": accounts[0].portfolio_id if accounts else 0, "account__in": accounts}


EXPORTS: dict[str, Callable[[Sequence[Account]], Table]] = {
    "balances": balances,
    "ledger": lambda accounts: ledger(Entry.objects.filter(**of_accounts(accounts))),
    "movements": lambda accounts: movements(Movement.objects.filter(**of_accounts(accounts))),
    "reconciliation": reconciliation,
    "orders": orders,
    "koinly": lambda accounts: Table(
        koinly.COLUMNS, koinly.rows(Entry.objects.filter(**of_accounts(accounts)))
    ),
}
