"""One pass over the books that opens lots and uses them up. docs/guide/reports.md states its rules."""

from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta
from datetime import time as time_of_day
from decimal import Decimal
from itertools import groupby

import msgspec

from exchanges.amounts import ZERO
from exchanges.currencies import FIAT
from portfolio.books.labels.own_wallets import wallet_moves
from portfolio.books.ledger.bulk_reads import PlainEntry, plain_entries
from portfolio.books.ledger.returns import round_trips
from portfolio.books.manual_entries.entries import CORRECTIONS
from portfolio.books.own_transfers.matching import keys_of
from portfolio.core.tallies import add_to
from portfolio.models import Entry, EntryLabel, OwnTransfer, Portfolio
from portfolio.reporting.gains.entry_prices import EntryPrices
from portfolio.reporting.gains.inventory import (
    CARRIED,
    FEE,
    MISSING_PRICE,
    PAYMENT,
    SALE,
    TRANSFER_FEE,
    UNKNOWN_COST,
    WITHDRAWAL,
    Inventory,
    LotDisposal,
)
from portfolio.reporting.gains.lots import Lot, fee_fraction, share
from portfolio.reporting.gains.official_prices import OfficialPrices
from portfolio.reporting.gains.years import FeeUse, Removal
from portfolio.reporting.official.dollar_rates import PESO

INCOME, GIFT, OWN_WALLET, SOLD, LOST = (
    str(EntryLabel.Name[name]) for name in ("INCOME", "GIFT", "OWN_WALLET", "SOLD", "LOST")
)
IN_COST, IN_SALE, SEPARATE = FeeUse.values
_SECOND, _NOON = timedelta(seconds=1), time_of_day(12)


class Unexplained(msgspec.Struct, gc=False):
    """Coins that came or went for no known reason, or at no known cost."""

    entry: PlainEntry
    asset: str
    amount: Decimal
    worth: Decimal | None
    # The part of an arrival from an own wallet that was never sent there.
    is_excess: bool


class Engine(Inventory):
    """The public attributes are complete only after `pieces` has been iterated to its end."""

    def __init__(
        self, portfolio: Portfolio, method: str, currency: str, *, official_rate: bool = False
    ) -> None:
        self.unexplained: list[Unexplained] = []
        self._portfolio = portfolio
        labels = EntryLabel.objects.filter(account__portfolio=portfolio)
        self._labels = {(label.account_id, label.event): label for label in labels}
        # For both ends of each transfer, what was lost on the way.
        self._transfers: dict[tuple[int, str], Decimal] = {}
        # For both ends of each transfer that arrived as another asset.
        self._conversions: dict[tuple[int, str], OwnTransfer] = {}
        self._converted: set[int] = set()
        for transfer in portfolio.own_transfers.filter(is_active=True).iterator():
            origin, destination = keys_of(transfer)
            self._transfers |= {origin: transfer.sent - transfer.received, destination: ZERO}
            if transfer.received_asset:
                self._conversions |= {origin: transfer, destination: transfer}
        for trip in round_trips(portfolio):
            self._transfers[trip.account_id, trip.withdrawal_event] = trip.sent - trip.received
            self._transfers[trip.account_id, trip.return_event] = ZERO
        self._excesses = {move.key: move.excess for move in wallet_moves(portfolio, presume_returns=False)}
        prices = OfficialPrices if official_rate and currency == PESO else EntryPrices
        super().__init__(
            method, currency, prices(portfolio, currency, self._conversions), splits_fees=official_rate
        )

    def pieces(self) -> Iterator[LotDisposal]:
        zone = self._portfolio.zone
        entries = plain_entries(Entry.objects.filter(portfolio=self._portfolio))
        for day, of_day in groupby(entries, lambda entry: entry.time.astimezone(zone).date()):
            if day.year != self._day.year:
                self._close_year()
            self._day, self._year, listed = day, self.years[day.year], list(of_day)
            self.prices.start_day(day, listed)
            previous = listed[0].time
            for entry in listed:
                time = entry.time
                if self._pending and (time.second != previous.second or time - previous >= _SECOND):
                    yield from self._use_lots()
                self._read(entry)
                previous = time
            yield from self._use_lots()
        self._close_year()

    def _read(self, entry: PlainEntry) -> None:
        principal = entry.principal
        self._cash += principal.get(self._currency, ZERO) - entry.fees.get(self._currency, ZERO)
        if len(principal) == 2:
            one, other = principal.values()
            self._trade(entry) if one.is_signed() != other.is_signed() else self._read_each_leg(entry)
        elif entry.kind == "transfer" and len(principal) < 2:
            self._pay_fees(entry, entry.fees)
        elif len(principal) == 1 and entry.kind != "trade":
            self._move(entry)
        else:
            self._read_each_leg(entry)

    def _trade(self, entry: PlainEntry) -> None:
        """The quote asset is the money: a fee in it adds to a buy's cost, or is a sale's `fees`."""
        coin, money = entry.principal
        if coin == self._currency or (money != self._currency and _is_quote(entry, coin, money)):
            coin, money = money, coin
        amount, paid = entry.principal[coin], abs(entry.principal[money])
        in_coin, in_money = entry.fees.pop(coin, ZERO), entry.fees.pop(money, ZERO)
        value: Decimal | None = paid
        money_fee: Decimal | None = in_money
        if is_foreign := money != self._currency:
            value = self.prices.value_of_trade(entry, coin, abs(amount), money, paid)
            if in_money:
                money_fee = None if value is None else share(value, in_money, paid)
        use = IN_COST if amount > ZERO else IN_SALE
        fees = _plus(money_fee, self._pay_fees(entry, entry.fees, use=use)) if entry.fees else money_fee
        if fees is None and value is not None:
            self._year.left_out -= (money_fee or ZERO) + (value if amount > ZERO else ZERO)
        if in_money:
            self._note_fee(use, money, in_money, value, -paid)
        if in_coin:
            self._note_fee(use, coin, in_coin, value, amount)
        if amount > ZERO:
            self._open(entry, coin, amount - in_coin, _plus(value, fees), value, amount)
            if is_foreign:
                self._dispose(entry, money, paid + in_money, _plus(value, money_fee), ZERO, SALE)
        else:
            self._dispose(entry, coin, in_coin - amount, value, fees, SALE)
            if is_foreign:
                kept = None if value is None or money_fee is None else value - money_fee
                self._open(entry, money, paid - in_money, kept, value, paid)

    def _read_each_leg(self, entry: PlainEntry) -> None:
        """For half a trade from a one-asset ledger, an operation with many assets, or only fees."""
        fees = dict(entry.fees)
        for asset, amount in entry.principal.items():
            value = None
            if asset == entry.base and entry.price is not None:
                value = self.prices.value(
                    entry, abs(amount) * Decimal(entry.price), entry.quote, is_needed=False
                )
            if value is None:
                value = self.prices.value(entry, abs(amount), asset)
            if entry.kind != "trade":
                self._note_flow(asset, amount, value)
            elif value is not None:
                self._year.one_sided += value.copy_sign(amount)
            fee = ZERO if asset == self._currency else fees.pop(asset, ZERO)
            self._note_fee(IN_COST if amount > 0 else IN_SALE, asset, fee, value, amount)
            if amount > 0:
                self._open(entry, asset, amount - fee, value, value, amount)
            else:
                self._dispose(entry, asset, fee - amount, value, ZERO, SALE)
        self._pay_fees(entry, fees)

    def _move(self, entry: PlainEntry) -> None:
        [(asset, amount)] = entry.principal.items()
        key, fees = (entry.account_id, entry.event), dict(entry.fees)
        label = self._labels.get(key)
        name = (label.name if label else "") or (INCOME if entry.kind == "income" and amount > 0 else "")
        if key in self._transfers or name == OWN_WALLET:
            self._move_between_own(entry, asset, label)
            return
        is_removal = amount < 0 and (name in (GIFT, LOST) or (not name and entry.kind in CORRECTIONS))
        # Cash is valued even without a label.
        is_cash = asset in FIAT or asset == self._currency
        is_valued = (bool(name) or is_cash) and not is_removal
        value = None
        if label and label.value is not None:
            is_valued, value = True, self._given_value(entry, label)
        elif is_valued:
            value = self.prices.value(entry, abs(amount), asset)
        is_explained = name or (label and label.value is not None)
        if not (is_explained or is_removal) and (not is_cash or entry.kind == "other"):
            self.unexplained.append(self._movement(entry, asset, amount))
        if amount > 0:
            flag = MISSING_PRICE if is_valued else UNKNOWN_COST
            fee = ZERO if asset == self._currency else fees.pop(asset, ZERO)
            self._note_fee(IN_COST, asset, fee, value, amount)
            self._open(
                entry, asset, amount - fee, value, value, amount, flag, label.acquired if label else None
            )
            if name == INCOME:
                add_to(self._year.income, asset, amount, value)
            else:
                self._note_flow(asset, amount, value)
        elif is_removal and asset != self._currency:
            self._dispose(entry, asset, -amount, None, None, name or Removal.ADJUSTMENT.value)
        else:
            kind = SALE if name == SOLD else PAYMENT if is_valued else WITHDRAWAL
            self._dispose(entry, asset, -amount, value, ZERO, kind)
            self._note_flow(asset, amount, value)
        self._pay_fees(entry, fees)

    def _move_between_own(self, entry: PlainEntry, asset: str, label: EntryLabel | None) -> None:
        """The lots stay as they are, unless more comes from an own wallet than was ever sent there."""
        key, fees = (entry.account_id, entry.event), dict(entry.fees)
        if label and key not in self._transfers and (excess := self._excesses.get(key)):
            cost = self._given_value(entry, label)
            flag = UNKNOWN_COST if label.value is None else MISSING_PRICE
            self._open(entry, asset, excess, cost, cost, excess, flag, label.acquired)
            self._note_flow(asset, excess, cost)
            if label.value is None:
                self.unexplained.append(self._movement(entry, asset, excess, is_excess=True))
        lost = self._transfers.get(key, ZERO)
        fees[asset] = fees.get(asset, ZERO) + lost
        if asset == self._currency:
            self._year.one_sided += entry.principal[asset] + lost
        self._pay_fees(entry, fees, TRANSFER_FEE)
        if (transfer := self._conversions.get(key)) and transfer.pk not in self._converted:
            self._convert(entry, transfer)

    def _given_value(self, entry: PlainEntry, label: EntryLabel) -> Decimal | None:
        if label.value is None:
            return None
        return self.prices.converted(entry, label.value, label.currency, label.acquired)

    def _movement(
        self, entry: PlainEntry, asset: str, amount: Decimal, is_excess: bool = False
    ) -> Unexplained:
        worth = self.prices.value(entry, abs(amount), asset, is_needed=False)
        return Unexplained(entry, asset, amount, worth, is_excess)

    def _convert(self, entry: PlainEntry, transfer: OwnTransfer) -> None:
        """Runs at whichever end comes first, since clocks differ. The reporting currency has no lots."""
        self._converted.add(transfer.pk)
        quantity = transfer.received
        if transfer.asset == self._currency:
            self._open(entry, transfer.received_asset, quantity, quantity, quantity, quantity)
            self._year.one_sided += quantity
        elif transfer.received_asset == self._currency:
            self._dispose(entry, transfer.asset, quantity, quantity, ZERO, SALE)
            self._year.one_sided -= quantity
        else:
            self._dispose(entry, transfer.asset, quantity, None, None, CARRIED)
            self._carried_to[entry.id] = transfer.received_asset

    def _pay_fees(
        self, entry: PlainEntry, fees: dict[str, Decimal], kind: str = FEE, use: str = SEPARATE
    ) -> Decimal | None:
        """A fee in a coin is a disposal of it, and a rebate opens a lot. Returns the fees' value."""
        total: Decimal | None = ZERO
        for asset, fee in fees.items():
            if fee:
                value = self.prices.value(entry, abs(fee), asset)
                if fee > 0:
                    self._dispose(entry, asset, fee, value, ZERO, kind)
                else:
                    self._open(entry, asset, -fee, value, value, -fee)
                value = None if value is None else value.copy_sign(fee)
                add_to(self._year.fees.setdefault(use, {}), asset, fee, value)
                total = _plus(total, value)
        return total

    def _note_fee(self, use: str, asset: str, fee: Decimal, value: Decimal | None, amount: Decimal) -> None:
        """For a fee in an asset of which the entry moved `amount`, worth `value`."""
        if fee:
            if ZERO < amount <= fee:
                # No lot is left to bear the fee, and `_open` pays the rest of it.
                use, fee = SEPARATE, amount
            worth: Decimal | None = fee
            if asset != self._currency:
                worth = None if value is None else share(value, fee, abs(amount))
            add_to(self._year.fees.setdefault(use, {}), asset, fee, worth)

    def _open(
        self,
        entry: PlainEntry,
        asset: str,
        quantity: Decimal,
        cost: Decimal | None,
        value: Decimal | None,
        bought: Decimal,
        flag: str = MISSING_PRICE,
        acquired: date | None = None,
    ) -> None:
        if quantity < ZERO:
            self._pay_fees(entry, {asset: -quantity})
        elif quantity and asset != self._currency:
            lot = Lot(entry.id, entry.time, quantity, cost, flag if cost is None else "")
            self._year.acquired += cost or ZERO
            if acquired:
                lot.acquired = min(
                    datetime.combine(acquired, _NOON, self._portfolio.zone).astimezone(UTC), entry.time
                )
                self.pools[asset].add_older(lot)
            else:
                if self._splits_fees:
                    lot.fee_fraction = fee_fraction(cost, value, quantity, bought)
                self.pools[asset].add(lot, value, bought)


def _is_quote(entry: PlainEntry, asset: str, other: str) -> bool:
    if entry.quote in (asset, other):
        return asset == entry.quote
    if (asset in FIAT) != (other in FIAT):
        return asset in FIAT
    return entry.principal[asset] < 0


def _plus(one: Decimal | None, other: Decimal | None) -> Decimal | None:
    return None if one is None or other is None else one + other
