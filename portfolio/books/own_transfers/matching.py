"""Finding the withdrawals and fundings that are the two ends of one transfer."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from datetime import timedelta
from decimal import Decimal
from typing import Any

from django.core.cache import cache
from django.db import transaction
from django.db.models import Exists, OuterRef

from exchanges.amounts import ZERO
from exchanges.currencies import FIAT
from portfolio.books.ledger.bulk_writes import batches, insert_rows
from portfolio.books.own_transfers.ends import (
    MOVING_KINDS,
    SWAPPING_KINDS,
    EventKey,
    TransferEnd,
    can_be_own_transfer,
    ends_of,
    is_swap,
    match_except_amounts,
)
from portfolio.books.own_transfers.label_rules import apply_rules
from portfolio.core.events import publish
from portfolio.models import BookedTotal, Entry, EntryLabel, Leg, Movement, OwnTransfer, Portfolio
from portfolio.models.renames import renames_of

State = OwnTransfer.State

# Exchanges stamp a withdrawal when it ends, and their clocks and files differ.
EARLIEST, LATEST = timedelta(hours=-2), timedelta(days=3)
SWAP_WITHIN = timedelta(days=30)
LARGEST_UNSTATED_FEE = Decimal("0.02")
# A network's fee does not shrink with the amount. Up to these bounds, a person is asked.
_LARGEST_DOUBTFUL_FEE, _DOUBTFUL_WITHIN = Decimal("0.2"), timedelta(hours=6)
DECIDED = (State.CONFIRMED, State.BROKEN)
MAX_ENTRIES_INLINE = 5000
_MAX_COMPARED = 100


def columns_of(out: TransferEnd, into: TransferEnd) -> dict[str, Any]:
    return {
        "from_account_id": out.key[0],
        "from_event": out.key[1],
        "to_account_id": into.key[0],
        "to_event": into.key[1],
        "asset": out.asset,
        "received_asset": "" if into.asset == out.asset else into.asset,
        "sent": -out.amount,
        "received": into.amount,
        "time": out.time,
        "received_at": into.time,
        "is_active": True,
    }


def keys_of(transfer: OwnTransfer) -> tuple[EventKey, EventKey]:
    return (transfer.from_account_id, transfer.from_event), (transfer.to_account_id, transfer.to_event)


def _ledger_versions(portfolio: Portfolio) -> list[tuple[int, int]]:
    return list(portfolio.accounts.order_by("id").values_list("id", "ledger_version"))


def matched_versions(portfolio: Portfolio) -> object:
    """The accounts' ledger versions at the last matching."""
    return cache.get(f"transfers:{portfolio.pk}")


def is_matched(portfolio: Portfolio) -> bool:
    return matched_versions(portfolio) == _ledger_versions(portfolio)


def is_small(portfolio: Portfolio) -> bool:
    return not Entry.objects.filter(portfolio=portfolio)[MAX_ENTRIES_INLINE:].exists()


def match_if_quick(portfolio: Portfolio) -> bool:
    """False while the sweep has yet to look at the latest changes."""
    if is_matched(portfolio):
        return True
    if is_small(portfolio):
        match_transfers(portfolio)
    return is_matched(portfolio)


def match_transfers(portfolio: Portfolio) -> None:
    """Brings the matches, and the labels that rules give, into line with the books and the decisions."""
    if is_matched(portfolio):
        return
    versions = _ledger_versions(portfolio)
    decided = list(portfolio.own_transfers.filter(state__in=DECIDED).order_by("id"))
    wanted = _find_matches(portfolio, decided)
    with transaction.atomic():
        portfolio.lock()
        # Another process has already matched the current books, so these matches may be stale.
        if is_matched(portfolio):
            return
        stored = list(portfolio.own_transfers.order_by("id"))
        is_overtaken = [(each.pk, each.state) for each in decided] != [
            (each.pk, each.state) for each in stored if each.state in DECIDED
        ]
        if is_overtaken or dict(versions).keys() != dict(_ledger_versions(portfolio)).keys():
            return
        _save(portfolio, stored, wanted)
        apply_rules(portfolio)
        cache.set(f"transfers:{portfolio.pk}", versions, None)


def _save(
    portfolio: Portfolio, stored: list[OwnTransfer], wanted: dict[tuple[EventKey, EventKey], dict[str, Any]]
) -> None:
    gone, has_changed = [], False
    for transfer in stored:
        is_wanted = keys_of(transfer) in wanted
        columns = wanted.pop(keys_of(transfer), {"is_active": False})
        if not is_wanted and transfer.state not in DECIDED:
            gone.append(transfer.pk)
        elif any(getattr(transfer, name) != value for name, value in columns.items()):
            has_changed = bool(OwnTransfer.objects.filter(pk=transfer.pk).update(**columns))
    for batch in batches(gone):
        OwnTransfer.objects.filter(pk__in=batch).delete()
    insert_rows(OwnTransfer, [columns | {"portfolio_id": portfolio.pk} for columns in wanted.values()])
    if gone or wanted or has_changed:
        publish.changed(portfolio.pk)


def _ends(portfolio: Portfolio) -> dict[EventKey, TransferEnd]:
    """With one account, only a swap of a renamed coin or a payment to itself can be a transfer."""
    accounts = list(portfolio.accounts.all())
    hashed = Movement.objects.filter(portfolio=portfolio).exclude(tx_hash="")
    sent = hashed.filter(direction=Movement.Direction.WITHDRAWAL).values("tx_hash")
    may_move = (
        len(accounts) > 1 or hashed.filter(direction=Movement.Direction.FUNDING, tx_hash__in=sent).exists()
    )
    new_tickers = {ticker for account in accounts for ticker in renames_of(account).new_tickers}
    renamed = set(
        BookedTotal.objects.filter(account__in=accounts, asset__in=new_tickers).values_list(
            "asset", flat=True
        )
    )
    of_renamed = Exists(Leg.objects.filter(entry=OuterRef("id"), asset__in=renamed))
    ends = []
    for kind in SWAPPING_KINDS:
        entries = Entry.objects.filter(portfolio=portfolio, kind=kind)
        if kind in MOVING_KINDS and may_move:
            ends += ends_of(entries)
        elif renamed:
            ends += ends_of(entries.filter(of_renamed))
    return {end.key: end for end in ends if not end.was_returned}


def _find_matches(
    portfolio: Portfolio, decided: list[OwnTransfer]
) -> dict[tuple[EventKey, EventKey], dict[str, Any]]:
    free, wanted = _ends(portfolio), {}
    broken = {keys_of(each) for each in decided if each.state == State.BROKEN}

    def pair(out: TransferEnd, into: TransferEnd, state: str) -> None:
        if out.key in free and into.key in free and (out.key, into.key) not in broken:
            del free[out.key], free[into.key]
            state_columns = {"state": str(state), "is_active": state != State.DOUBTFUL}
            wanted[out.key, into.key] = columns_of(out, into) | state_columns

    for transfer in decided:
        out, into = map(free.get, keys_of(transfer))
        if transfer.state == State.CONFIRMED and out and into and can_be_own_transfer(out, into):
            pair(out, into, State.CONFIRMED)
    # A wallet that was only a label may since have become an account, so its movements stay free.
    to_own_wallets = set()
    labelled = EntryLabel.objects.filter(account__portfolio=portfolio, rule=None).exclude(name="")
    for account_id, event, name in labelled.values_list("account", "event", "name"):
        if name == EntryLabel.Name.OWN_WALLET:
            to_own_wallets.add((account_id, event))
        else:
            free.pop((account_id, event), None)
    for is_doubtful, *_, out, into in sorted(_pairs_by_reference(list(free.values()))):
        pair(out, into, State.DOUBTFUL if is_doubtful else State.MATCHED)
    for is_doubtful, *_, out, into in sorted(_pairs_by_amount(list(free.values()))):
        if not {out.key, into.key} <= to_own_wallets:
            pair(out, into, State.DOUBTFUL if is_doubtful else State.PROPOSED)
    return wanted


def _shortfall(out: TransferEnd, into: TransferEnd) -> Decimal:
    """What is missing that the stated fee does not explain; some sources count it in the amount too."""
    gap = -out.amount - into.amount
    return ZERO if gap == out.fee else gap


def _pairs_by_reference(
    ends: list[TransferEnd],
) -> Iterator[tuple[bool, Decimal, timedelta, TransferEnd, TransferEnd]]:
    """One transaction can pay several addresses, so the nearest amounts go together."""
    arrivals = defaultdict(list)
    for end in ends:
        if end.reference and end.amount > 0:
            arrivals[end.reference].append(end)
    for out in (end for end in ends if end.amount < 0):
        for into in arrivals.get(out.reference, [])[:_MAX_COMPARED]:
            if (can_be_own_transfer(out, into) and not is_swap(out, into)) or match_except_amounts(out, into):
                gap = _shortfall(out, into)
                is_likely = can_be_own_transfer(out, into) and gap <= -out.amount * LARGEST_UNSTATED_FEE
                yield not is_likely, abs(gap), abs(into.time - out.time), out, into


def _pairs_by_amount(
    ends: list[TransferEnd],
) -> Iterator[tuple[bool, bool, timedelta, TransferEnd, TransferEnd]]:
    """Only what a source states counts here, so a dollar wire is never taken for USDC."""
    arrivals: defaultdict[str, defaultdict[int, list[TransferEnd]]] = defaultdict(lambda: defaultdict(list))
    for end in sorted(ends, key=lambda end: end.time):
        for asset in end.stated_assets if end.amount > 0 else ():
            arrivals[asset][end.key[0]].append(end)
    for out, asset in ((end, asset) for end in ends if end.amount < 0 for asset in end.stated_assets):
        tolerance = ZERO if asset in FIAT else -out.amount * LARGEST_UNSTATED_FEE
        for account_id, listed in arrivals[asset].items():
            is_same_account = account_id == out.key[0]
            if is_same_account and not out.old_ticker:
                continue
            earliest, latest = (-SWAP_WITHIN, SWAP_WITHIN) if is_same_account else (EARLIEST, LATEST)
            first = bisect_left(listed, out.time + earliest, key=lambda end: end.time)
            for into in listed[first : first + _MAX_COMPARED]:
                if into.time > out.time + latest:
                    break
                is_disproved = (
                    out.reference
                    and into.reference
                    and out.reference != into.reference
                    and not is_same_account
                )
                if can_be_own_transfer(out, into) and not is_disproved:
                    gap, delay = _shortfall(out, into), abs(into.time - out.time)
                    may_be_fee = tolerance and not out.fee and gap <= -out.amount * _LARGEST_DOUBTFUL_FEE
                    if gap <= tolerance or (may_be_fee and delay <= _DOUBTFUL_WITHIN):
                        yield gap > tolerance, bool(gap), delay, out, into
