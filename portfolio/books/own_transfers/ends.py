"""Entries that move one asset in or out of an account, and which two of them can be one transfer."""

from collections import defaultdict
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from django.db.models import Exists, Expression, OuterRef, QuerySet

from exchanges.amounts import ZERO
from exchanges.currencies import FIAT
from portfolio.books.ledger.bulk_reads import plain_entries
from portfolio.books.ledger.bulk_writes import batches
from portfolio.books.ledger.observations import decode_reading
from portfolio.books.ledger.renames import tickers_in
from portfolio.models import Account, Entry, Movement, OwnTransfer
from portfolio.models.renames import renames_of

EventKey = tuple[int, str]

MOVING_KINDS = (Entry.Kind.FUNDING, Entry.Kind.WITHDRAWAL)
# The kinds that half of a coin swap can have, whether an exchange listed it or a person typed it.
SWAPPING_KINDS = (*MOVING_KINDS, Entry.Kind.OTHER, Entry.Kind.ADJUSTMENT)
SWAP_ROUNDING = Decimal("0.00000001")
# Exchanges credit these one for one. Unless a source says so, only a hash or a person can show it.
_CREDITED_AS = {"USDC": "USD"}
_NO_HASH = {"", "-", "0", "n/a", "na", "none", "null", "internal", "internal transfer", "pending", "unknown"}


class TransferEnd(NamedTuple):
    key: EventKey
    entry_id: int
    time: datetime
    asset: str
    # Negative for what left.
    amount: Decimal
    fee: Decimal
    kind: str
    reference: str = ""
    # What travelled, if its source says that it was not `asset`.
    network_asset: str = ""
    # What its source called the asset, if that has since been renamed.
    old_ticker: str = ""
    was_returned: bool = False
    # With its tag or memo, since many people can share an address that needs one.
    address: str = ""
    description: str = ""

    @property
    def stated_assets(self) -> set[str]:
        return {self.asset, self.network_asset or self.asset}

    @property
    def possible_assets(self) -> set[str]:
        return {*self.stated_assets, _CREDITED_AS.get(self.asset, self.asset)}


def ends_of(entries: QuerySet[Entry]) -> list[TransferEnd]:
    by_account: defaultdict[int, list[TransferEnd]] = defaultdict(list)
    descriptions = dict(entries.exclude(description="").values_list("id", "description"))
    for entry in plain_entries(entries):
        if len(entry.principal) == 1:
            [(asset, amount)] = entry.principal.items()
            key, fee = (entry.account_id, entry.event), entry.fees.get(asset, ZERO)
            by_account[entry.account_id].append(
                TransferEnd(
                    key,
                    entry.id,
                    entry.time,
                    asset,
                    amount,
                    fee,
                    entry.kind,
                    description=descriptions.get(entry.id, ""),
                )
            )
    return [
        end
        for account in Account.objects.filter(pk__in=by_account).order_by("id")
        for batch in batches(by_account[account.pk])
        for end in _with_movement_details(account, {end.key[1]: end for end in batch})
    ]


def _with_movement_details(account: Account, ends: dict[str, TransferEnd]) -> list[TransferEnd]:
    movements = Movement.objects.filter(account=account, event__in=ends)
    for event, tx_hash, tracking_key, network_asset, returned_at, address, tag in movements.values_list(
        "event", "tx_hash", "tracking_key", "network_asset", "returned_at", "address", "tag"
    ):
        reference = (tx_hash or tracking_key).strip().lower().removeprefix("0x")
        ends[event] = ends[event]._replace(
            reference="" if reference in _NO_HASH else reference,
            network_asset=network_asset,
            was_returned=returned_at is not None,
            address=f"{address} {tag}".strip() if address else "",
        )
    renames = renames_of(account)
    renamed = [event for event, end in ends.items() if end.asset in renames.new_tickers]
    for event, reading in account.records.filter(event__in=renamed).values_list("event", "reading"):
        end, record = ends[event], decode_reading(reading)
        for ticker in tickers_in(record):
            if ticker != end.asset and renames.resolve(ticker, record.time)[0] == end.asset:
                ends[event] = end._replace(old_ticker=ticker)
    return list(ends.values())


def not_in_a_transfer() -> list[Expression]:
    matched = OwnTransfer.objects.filter(is_active=True)
    return [
        ~Exists(matched.filter(from_account=OuterRef("account"), from_event=OuterRef("event"))),
        ~Exists(matched.filter(to_account=OuterRef("account"), to_event=OuterRef("event"))),
    ]


def is_swap(out: TransferEnd, into: TransferEnd) -> bool:
    """One account lost a coin under its old ticker, and got as much of it under a later one."""
    return (
        (out.key[0], out.asset) == (into.key[0], into.asset)
        and out.old_ticker not in ("", into.old_ticker)
        and out.amount < 0 < into.amount
        and abs(out.amount + into.amount) < SWAP_ROUNDING
    )


def is_within_one_account(out: TransferEnd, into: TransferEnd) -> bool:
    """One transaction moved coins between two addresses of one account, as in a hardware wallet."""
    return (
        bool(out.reference)
        and (out.key[0], out.reference, out.asset) == (into.key[0], into.reference, into.asset)
        and out.asset not in FIAT
        and -out.amount == into.amount > 0
    )


def can_be_own_transfer(out: TransferEnd, into: TransferEnd) -> bool:
    if out.was_returned:
        return False
    if out.key[0] == into.key[0]:
        may_swap = out.kind in SWAPPING_KINDS and into.kind in SWAPPING_KINDS
        return (may_swap and is_swap(out, into)) or is_within_one_account(out, into)
    return match_except_amounts(out, into) and into.amount <= -out.amount


def match_except_amounts(out: TransferEnd, into: TransferEnd) -> bool:
    return (
        out.key[0] != into.key[0]
        and out.kind in MOVING_KINDS
        and into.kind in MOVING_KINDS
        and out.amount < 0 < into.amount
        and bool(out.possible_assets & into.possible_assets)
    )
