"""The coins in a person's own wallets that are no account: what was sent there, less what has come back."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from django.core.cache import cache
from django.db.models import Exists, OuterRef

from exchanges.amounts import ZERO
from exchanges.currencies import FIAT
from exchanges.version import __version__
from portfolio.books.labels.unlabelled import unlabelled
from portfolio.books.ledger.bulk_reads import plain_entries
from portfolio.books.own_transfers.ends import EventKey, not_in_a_transfer
from portfolio.books.own_transfers.matching import EARLIEST, match_if_quick, matched_versions
from portfolio.books.own_transfers.unexplained import labels_of_outer_entry
from portfolio.models import Entry, EntryLabel, Leg, Portfolio


class WalletMove(NamedTuple):
    key: EventKey
    time: datetime
    asset: str
    # What the own wallets gained. Negative for what came back.
    change: Decimal
    # The part of an arrival that no earlier withdrawal accounts for.
    excess: Decimal


def wallet_moves(portfolio: Portfolio, *, presume_returns: bool) -> Iterator[WalletMove]:
    """Oldest first. Cash that goes to one's own bank has left the portfolio.

    With `presume_returns`, an unlabelled deposit or opening balance is taken from the own wallets too, so
    that a total never counts a coin twice while it waits for a label.
    """
    labels = EntryLabel.objects.filter(account__portfolio=portfolio, name=EntryLabel.Name.OWN_WALLET)
    if not labels.exists():
        return
    is_own = Exists(labels_of_outer_entry().filter(name=EntryLabel.Name.OWN_WALLET))
    entries = list(plain_entries(Entry.objects.filter(is_own, *not_in_a_transfer(), portfolio=portfolio)))
    if presume_returns:
        assets = {asset for entry in entries for asset in entry.principal}
        arrives = Exists(Leg.objects.filter(entry=OuterRef("id"), asset__in=assets, amount__gt=0))
        kinds = (Entry.Kind.FUNDING, Entry.Kind.OPENING)
        entries += plain_entries(unlabelled(portfolio).filter(arrives, kind__in=kinds))
    moves = [(entry, *next(iter(entry.principal.items()))) for entry in entries if len(entry.principal) == 1]
    # Clocks differ, so coins may seem to come back a little before they left.
    moves.sort(key=lambda move: move[0].time + EARLIEST if move[2] < 0 else move[0].time)
    held: defaultdict[str, Decimal] = defaultdict(Decimal)
    for entry, asset, amount in moves:
        if asset not in FIAT and asset != portfolio.currency:
            change = max(-amount, -held[asset])
            held[asset] += change
            yield WalletMove((entry.account_id, entry.event), entry.time, asset, change, amount + change)


def in_own_wallets(portfolio: Portfolio) -> list[tuple[int, str, Decimal]]:
    """The account that last sent each asset there, the asset, and the amount that is there now."""
    if not (
        EntryLabel.objects.filter(account__portfolio=portfolio, name=EntryLabel.Name.OWN_WALLET).exists()
    ):
        return []
    match_if_quick(portfolio)
    versions = list(portfolio.accounts.order_by("id").values_list("id", "ledger_version"))
    key, stamp = f"own_wallets:{portfolio.pk}", (__version__, versions, matched_versions(portfolio))
    stored_stamp, amounts = cache.get(key, (None, []))
    if stored_stamp != stamp:
        held: defaultdict[str, Decimal] = defaultdict(Decimal)
        senders = {}
        for move in wallet_moves(portfolio, presume_returns=True):
            held[move.asset] += move.change
            if move.change > ZERO:
                senders[move.asset] = move.key[0]
        amounts = [(senders[asset], asset, amount) for asset, amount in held.items() if amount]
        cache.set(key, (stamp, amounts), None)
    return list(amounts)
