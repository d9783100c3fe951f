from portfolio.ledger.composition import Composed
from portfolio.models import Account

_Key = tuple[str, str, tuple[str, ...]]


class Shapes:
    """One account's shapes, which it adds to as entries need them. The caller holds the account's lock."""

    def __init__(self, account: Account) -> None:
        self._account = account
        self._ids: dict[_Key, int] = {}

    def id_of(self, told: Composed) -> int:
        if not self._ids:
            stored = self._account.shapes.values_list("id", "kind", "side", "assets")
            self._ids = {(kind, side, tuple(assets)): pk for pk, kind, side, assets in stored}
        kind, side = told.entry["kind"], told.entry["side"]
        key = kind, side, tuple(sorted({posting.asset for posting in told.postings}))
        if key not in self._ids:
            self._ids[key] = self._account.shapes.create(kind=kind, side=side, assets=key[2]).pk
        return self._ids[key]
