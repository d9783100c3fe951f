"""Finding the movements that a transaction hash already names."""

from collections.abc import Collection, Iterable, Iterator
from datetime import datetime
from decimal import Decimal

from exchanges import records
from portfolio.models import Account, Movement, Portfolio

# A direction, an asset and a hash. The two ends of a transfer share only the last two.
HashKey = tuple[str, str, str]


def _plain_hash(text: str) -> str:
    return text.strip().lower().removeprefix("0x")


def is_hash(text: str) -> bool:
    """Words and zeros only fill the column."""
    return any(map(str.isdigit, _plain_hash(text).lstrip("0")))


def hash_key(movement: records.Movement) -> HashKey:
    return str(movement.direction), movement.asset, _plain_hash(movement.details.tx_hash)


def booked_with_hashes(
    accounts: Iterable[Account], keys: Collection[HashKey]
) -> Iterator[tuple[HashKey, Movement]]:
    if not keys:
        return
    booked = Movement.objects.filter(account__in=accounts, asset__in={asset for _, asset, _ in keys})
    rows = booked.exclude(tx_hash="").exclude(status=Movement.Status.FAILED).order_by("time")
    for pk, direction, asset, tx_hash in list(rows.values_list("id", "direction", "asset", "tx_hash")):
        if (key := (direction, asset, _plain_hash(tx_hash))) in keys:
            yield key, Movement.objects.get(pk=pk)


def shared_deposits(portfolio: Portfolio) -> dict[tuple[int, int], datetime]:
    """The pairs of accounts that look like one wallet, such as its key and its file, and since when."""
    deposits = Movement.objects.filter(
        portfolio=portfolio, direction=Movement.Direction.FUNDING, status=Movement.Status.COMPLETE
    )
    rows = deposits.exclude(tx_hash="").order_by("time", "id")
    receivers: dict[tuple[str, str, Decimal], int] = {}
    pairs: dict[tuple[int, int], datetime] = {}
    for account_id, time, asset, tx_hash, amount in rows.values_list(
        "account", "time", "asset", "tx_hash", "amount"
    ):
        # One transaction can pay two accounts, but hardly the same amount.
        first = receivers.setdefault((asset, _plain_hash(tx_hash), amount), account_id)
        if first != account_id and is_hash(tx_hash):
            pairs.setdefault((min(first, account_id), max(first, account_id)), time)
    return pairs
