"""Finds the checklist's items after a run of the gains. One cause is one item, however many rows it flags."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date, datetime, time
from decimal import Decimal
from itertools import groupby
from operator import itemgetter

from exchanges.amounts import ZERO
from exchanges.records import Flag
from portfolio.books.labels.own_wallets import wallet_moves
from portfolio.books.ledger.bulk_reads import plain_entries, plain_rows
from portfolio.books.manual_entries.entries import CORRECTIONS
from portfolio.books.own_transfers.matching import State, keys_of
from portfolio.models import DailyRollup, Entry, Movement, Portfolio
from portfolio.reporting.gains.causes import sources
from portfolio.reporting.gains.causes.gaps import gaps_of
from portfolio.reporting.gains.causes.items import Item, Kind, accepted_keys, key_of
from portfolio.reporting.gains.engine import Engine, Unexplained
from portfolio.reporting.prices.coins import may_mark, open_doubts

# By asset: the first moment below zero, and the most that was ever missing.
Shortfalls = dict[str, tuple[datetime, Decimal]]


def find_items(portfolio: Portfolio, engine: Engine) -> list[Item]:
    """The largest effect first, and then those that cannot be valued. `engine` has run to its end."""
    finder = _Finder(portfolio, engine)
    found = [
        *finder.transfers(),
        *finder.movements(),
        *finder.mixed_trades(),
        *finder.missing_prices(),
        *finder.doubtful_prices(),
        *finder.missing_history(),
        *sources.skipped_rows(portfolio),
        *sources.twin_accounts(portfolio),
        *sources.unlisted_interest(portfolio, finder.worth),
    ]
    items = [item for item in found if item.key not in finder.accepted and not finder.is_moot(item)]
    return sorted(items, key=lambda item: (item.effect is None, -(item.effect or ZERO), item.time, item.key))


class _Finder:
    def __init__(self, portfolio: Portfolio, engine: Engine) -> None:
        self.accepted = accepted_keys(portfolio)
        self._portfolio, self._engine, self._zone = portfolio, engine, portfolio.zone
        undecided = portfolio.own_transfers.filter(state__in=(State.PROPOSED, State.DOUBTFUL))
        self._undecided = list(undecided.order_by("id"))
        self._marked = set(portfolio.coins.exclude(mark="").values_list("asset", flat=True))
        self._doubts = {coin.asset: coin.evidence for coin in open_doubts(portfolio)}

    def is_moot(self, item: Item) -> bool:
        """A hidden or worthless coin that has never been disposed of can move no gain, and no total."""
        return bool(item.assets) and all(
            asset in self._marked and not self._engine.last_disposals[asset] for asset in item.assets
        )

    def transfers(self) -> Iterator[Item]:
        for each in self._undecided:
            assets = [each.asset, *filter(None, [each.received_asset])]
            yield Item(
                kind=Kind.TRANSFER,
                key=key_of(keys_of(each), each.state),
                effect=self.worth(each.sent, each.asset, each.time),
                assets=assets,
                years=sorted(
                    {
                        *self._years(assets, min(each.time, each.received_at)),
                        each.time.astimezone(self._zone).year,
                    }
                ),
                time=each.time,
                until=each.received_at,
                account_id=each.from_account_id,
                amounts={each.asset: each.sent},
                transfer_id=each.pk,
                to_account_id=each.to_account_id,
                received=each.received,
                is_doubtful=each.state == State.DOUBTFUL,
            )

    def movements(self) -> Iterator[Item]:
        """Every row of one unknown operation makes one item. The ends of a doubtful transfer make none."""
        if not self._engine.unexplained:
            return
        paired = {key for each in self._undecided for key in keys_of(each)}
        entries = Entry.objects.filter(portfolio=self._portfolio).exclude(kind=Entry.Kind.TRADE)
        words = dict(plain_rows(entries.exclude(description="").values_list("id", "description")))
        movements = Movement.objects.filter(portfolio=self._portfolio).exclude(address="")
        addresses = {
            row[:2]: row[2] for row in plain_rows(movements.values_list("account", "event", "address"))
        }
        returns = {
            move.key for move in wallet_moves(self._portfolio, presume_returns=True) if move.change < 0
        }
        groups: defaultdict[tuple[object, ...], list[Unexplained]] = defaultdict(list)
        for each in self._engine.unexplained:
            entry, kind = each.entry, _kind_of(each)
            if (entry.account_id, entry.event) not in paired:
                is_shared = kind == Kind.UNKNOWN_OPERATION
                cause = (words.get(entry.id), each.amount > 0) if is_shared else entry.event
                groups[kind, entry.account_id, cause].append(each)
        for group in groups.values():
            first, kind = group[0].entry, _kind_of(group[0])
            amounts: dict[str, Decimal] = {}
            for each in group:
                amounts[each.asset] = amounts.get(each.asset, ZERO) + each.amount
            events = [each.entry.event for each in group]
            own_years = {each.entry.time.astimezone(self._zone).year for each in group}
            yield Item(
                kind=kind,
                key=key_of(kind, first.account_id, *events),
                effect=_sum(
                    each.worth or self.worth(each.amount, each.asset, each.entry.time) for each in group
                ),
                assets=list(amounts),
                years=sorted(own_years.union(self._years(amounts, first.time))),
                time=first.time,
                until=group[-1].entry.time if len(group) > 1 else None,
                account_id=first.account_id,
                amounts=amounts,
                events=events,
                entry_id=first.id,
                count=len(group),
                description=words.get(first.id, ""),
                address=addresses.get((first.account_id, first.event), ""),
                is_excess=group[0].is_excess,
                may_be_return=not group[0].is_excess and (first.account_id, first.event) in returns,
            )

    def mixed_trades(self) -> Iterator[Item]:
        mixed = Entry.objects.filter(portfolio=self._portfolio, kind=Entry.Kind.TRADE, flag=Flag.MIXED_TRADES)
        by_account = defaultdict(list)
        for entry in plain_entries(mixed):
            by_account[entry.account_id].append(entry)
        for account_id, entries in by_account.items():
            assets = sorted({asset for entry in entries for asset in entry.principal})
            received = (
                self.worth(amount, asset, entry.time)
                for entry in entries
                for asset, amount in entry.principal.items()
                if amount > 0
            )
            yield Item(
                kind=Kind.MIXED_TRADES,
                key=key_of(Kind.MIXED_TRADES, account_id, *(entry.event for entry in entries)),
                effect=_sum(received),
                assets=assets,
                years=self._years(assets, entries[0].time),
                time=entries[0].time,
                until=entries[-1].time if len(entries) > 1 else None,
                account_id=account_id,
                entry_id=entries[0].id,
                count=len(entries),
            )

    def missing_prices(self) -> Iterator[Item]:
        for asset, days in self._engine.prices.missing.items():
            if asset in self._doubts:
                continue
            assets = [asset, *sorted(self._engine.prices.waiting[asset] - {asset})]
            first, last = self._start_of(min(days)), self._start_of(max(days))
            yield Item(
                kind=Kind.MISSING_PRICE,
                key=key_of(Kind.MISSING_PRICE, asset, *sorted(days)),
                assets=assets,
                years=sorted({day.year for day in days}.union(self._years(assets, first))),
                time=first,
                until=last if len(days) > 1 else None,
                count=len(days),
                may_mark=may_mark(self._portfolio, asset) and asset not in self._marked,
            )

    def doubtful_prices(self) -> Iterator[Item]:
        """Each stands for its asset's missing prices too, which the answer may bring."""
        for asset, doubt in self._doubts.items():
            if doubt:
                assets = [asset, *sorted(self._engine.prices.waiting[asset] - {asset})]
                years = {day.year for day in self._engine.prices.missing.get(asset, ())}
                yield Item(
                    kind=Kind.DOUBTFUL_PRICE,
                    key=key_of(Kind.DOUBTFUL_PRICE, asset),
                    assets=assets,
                    years=sorted(years.union(*(self._engine.last_disposals[each] for each in assets))),
                    time=self._start_of(doubt.day),
                    doubt=doubt,
                )

    def missing_history(self) -> Iterator[Item]:
        """A balance that goes below zero after an open gap is part of that gap."""
        short = self._shortfalls()
        for start, end, account_id, is_proven in gaps_of(self._portfolio):
            key = key_of(Kind.GAP, account_id, start.timestamp(), end.timestamp())
            if key in self.accepted:
                continue
            later = [asset for asset, (at, _) in short[account_id].items() if at >= start]
            amounts, effect = self._missing({asset: short[account_id].pop(asset) for asset in later})
            yield Item(
                kind=Kind.GAP,
                key=key,
                effect=effect if amounts else None,
                years=sources.years_since(start, self._portfolio),
                time=start,
                until=end,
                account_id=account_id,
                amounts=amounts,
                is_proven=is_proven,
            )
        for account_id, shortfalls in short.items():
            if shortfalls:
                amounts, effect = self._missing(shortfalls)
                years = {year for asset, (at, _) in shortfalls.items() for year in self._years([asset], at)}
                yield Item(
                    kind=Kind.BELOW_ZERO,
                    key=key_of(
                        Kind.BELOW_ZERO,
                        account_id,
                        *(f"{each.normalize()} {asset}" for asset, each in amounts.items()),
                    ),
                    effect=effect,
                    assets=list(amounts),
                    years=sorted(years),
                    time=min(at for at, _ in shortfalls.values()),
                    account_id=account_id,
                    amounts=amounts,
                )

    def _shortfalls(self) -> defaultdict[int, Shortfalls]:
        """By account, at the ends of days; and sales with no lot, where no day's end shows why."""
        rollups = DailyRollup.objects.filter(account__portfolio=self._portfolio).order_by("account", "day")
        rows = plain_rows(rollups.values_list("account", "day", "asset", "inflow", "outflow", "fees"))
        balances: defaultdict[tuple[int, str], Decimal] = defaultdict(Decimal)
        short: defaultdict[int, Shortfalls] = defaultdict(dict)
        for (account_id, day), of_day in groupby(rows, itemgetter(0, 1)):
            changed = set()
            for *_, asset, inflow, outflow, fees in of_day:
                balances[account_id, asset] += Decimal(inflow) + Decimal(outflow) + Decimal(fees)
                changed.add(asset)
            for asset in changed:
                if (balance := balances[account_id, asset]) < 0:
                    since, lowest = short[account_id].get(asset) or (self._end_of(day), ZERO)
                    short[account_id][asset] = since, min(lowest, balance)
        explained = {asset for shortfalls in short.values() for asset in shortfalls}
        for (account_id, asset), (since, missing) in self._engine.uncovered.items():
            if asset not in explained:
                short[account_id][asset] = since, -missing
        return short

    def _missing(self, shortfalls: Shortfalls) -> tuple[dict[str, Decimal], Decimal | None]:
        amounts = {asset: shortfalls[asset][1] for asset in sorted(shortfalls)}
        return amounts, _sum(self.worth(amount, asset, at) for asset, (at, amount) in shortfalls.items())

    def _years(self, assets: Iterable[str], since: datetime) -> list[int]:
        """One lot more or less shifts the lots of every later disposal of its asset."""
        day = self._start_of(since.astimezone(self._zone).date())
        disposals = self._engine.last_disposals
        return sorted({year for asset in assets for year, last in disposals[asset].items() if last >= day})

    def worth(self, amount: Decimal, asset: str, at: datetime) -> Decimal | None:
        return self._engine.prices.estimate(amount, asset, at.astimezone(self._zone).date())

    def _start_of(self, day: date) -> datetime:
        return datetime.combine(day, time.min, self._zone)

    def _end_of(self, day: date) -> datetime:
        return datetime.combine(day, time.max, self._zone)


def _kind_of(movement: Unexplained) -> Kind:
    entry = movement.entry
    if movement.is_excess or entry.kind in CORRECTIONS:
        return Kind.UNKNOWN_COST
    if entry.flag == Flag.MISSING_CASH:
        return Kind.MISSING_CASH
    return Kind.UNKNOWN_OPERATION if entry.flag == Flag.UNKNOWN_OPERATION else Kind.UNLABELLED


def _sum(values: Iterable[Decimal | None]) -> Decimal | None:
    """None if any part is, since a partial sum could bury a large item."""
    total = ZERO
    for value in values:
        if value is None:
            return None
        total += value
    return total
