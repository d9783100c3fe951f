"""The exports, as rows. Their columns are a public contract: add at the end, never rename or remove."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from django.db.models import QuerySet

from portfolio.keyset import chunks_of
from portfolio.ledger.reconcile import current_lines
from portfolio.models import Account, Entry, Leg, Movement

Cell = str | Decimal | datetime | bool | None

ENTRY_ORDER = ("time", "sequence", "id")
MOVEMENT_ORDER = ("time", "id")


@dataclass(frozen=True)
class Table:
    columns: Sequence[str]
    rows: Iterable[Sequence[Cell]]


def balances(accounts: Sequence[Account]) -> Table:
    rows = (
        (account.name, row.wallet, row.asset, row.total, row.available, account.balances_at)
        for account in accounts
        for row in account.balances.order_by("wallet", "asset")
    )
    return Table(("account", "wallet", "asset", "total", "available", "observed_at"), rows)


def reconciliation(accounts: Sequence[Account]) -> Table:
    columns = ("wallet", "asset", "reported", "booked", "difference", "state", "remainder")
    rows = (
        (account.name, *(getattr(line, name) for name in columns))
        for account in accounts
        for line in current_lines(account)
    )
    return Table(("account", *columns), rows)


def ledger(entries: QuerySet[Entry]) -> Table:
    before, after = ("time", "kind", "external_id"), ("side", "price", "order_id", "description")
    of_leg = ("wallet", "asset", "amount", "is_fee")

    def rows() -> Iterator[Sequence[Cell]]:
        values = entries.values("id", "sequence", "account__name", "base", "quote", *before, *after)
        for chunk in chunks_of(values, ENTRY_ORDER):
            legs = defaultdict(list)
            stored = Leg.objects.filter(entry__in=[entry["id"] for entry in chunk]).order_by("entry_id", "id")
            for entry_id, *leg in stored.values_list("entry_id", *of_leg):
                legs[entry_id].append(leg)
            for entry in chunk:
                market = f"{entry['base']}/{entry['quote']}" if entry["base"] else ""
                start = [entry[name] for name in ("account__name", *before)]
                end = [market, *(entry[name] for name in after)]
                yield from ((*start, *leg, *end) for leg in legs[entry["id"]])

    return Table(("account", *before, *of_leg, "market", *after), rows())


def movements(chosen: QuerySet[Movement]) -> Table:
    columns = (
        *("time", "direction", "external_id", "asset", "amount", "fee", "status", "raw_status", "method"),
        *("counterparty", "counterparty_account", "bank", "reference", "concept", "tracking_key"),
        *("receipt_url", "address", "tag", "tx_hash"),
    )
    rows = (
        [row[name] for name in ("account__name", *columns)]
        for chunk in chunks_of(chosen.values("id", "account__name", *columns), MOVEMENT_ORDER)
        for row in chunk
    )
    return Table(("account", *columns), rows)


def deliveries(account: Account) -> Table:
    columns = ("received_at", "event", "external_id", "claimed_status", "signing", "outcome", "repeats")
    chunks = chunks_of(account.deliveries.values("id", *columns), ("received_at", "id"))
    return Table(
        columns,
        (
            [str(row[name]) if name == "repeats" else row[name] for name in columns]
            for chunk in chunks
            for row in chunk
        ),
    )


def _of_accounts(accounts: Sequence[Account]) -> dict[str, object]:
    """Naming the portfolio too lets its index give the order."""
    return {"portfolio": accounts[0].portfolio_id if accounts else 0, "account__in": accounts}


EXPORTS: dict[str, Callable[[Sequence[Account]], Table]] = {
    "balances": balances,
    "ledger": lambda accounts: ledger(Entry.objects.filter(**_of_accounts(accounts))),
    "movements": lambda accounts: movements(Movement.objects.filter(**_of_accounts(accounts))),
    "reconciliation": reconciliation,
}
