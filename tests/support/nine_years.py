"""One person's years 2018 to 2026 at five exchanges and in a Ledger, and the files that each would give them.

Every act is noted twice, apart: as it changed what they own, and as the rows that its venue wrote.
"""

from collections import Counter
from datetime import UTC, datetime, time, timedelta
from decimal import Decimal
from fractions import Fraction
from random import Random

from tests.support.plain_fifo import Change
from tests.support.venues import ZONE, Venues, cut

LANDLORD = "TLandLordLandLordLandLordLandLord1"
# No price source has ever listed it.
DEAD_COIN = "MUSIC"
GIVER_PAID, GIVER_BOUGHT_ON = Decimal(2400), datetime(2017, 3, 9, 12, tzinfo=ZONE)
_NETWORK_FEES = {"BTC": "0.0002", "ETH": "0.003", "USDT": "1"}


class Story:
    def __init__(self, sim, seed=2018):
        self._sim, self._random, self.venues = sim, Random(seed), Venues()
        self.changes, self.income = [], Counter()
        # What no file says, and the person knows.
        self.paid_by_p2p, self.transfers_without_hash = {}, 0
        self._now = datetime(2018, 1, 1, tzinfo=UTC)
        for year in range(2018, 2027):
            for month in range(1, 13):
                self._now = max(self._now, datetime(year, month, self._random.randrange(1, 20), tzinfo=UTC))
                self._live(year, month)
        self.files = self.venues.files()

    def _live(self, year, month):
        chance, held, on = self._random.random, self.venues.held, (year, month)
        if month % 2 or year == 2018:
            self._cash("Bitso", "MXN", Decimal(self._random.randrange(20, 60) * 1000))
            self._buy("Bitso", "ETH" if chance() < 0.3 and year > 2018 else "BTC", "MXN", "1")
        elif chance() < 0.5:
            self._sell("Bitso", "BTC", "MXN", "0.4")
            self._cash("Bitso", "MXN", -held["Bitso", "MXN"])
        if on in ((2018, 2), (2018, 9), (2019, 5)):
            self._move("Bitso", "Bittrex", "BTC", "0.7")
        if (2018, 2) <= on < (2020, 6) and chance() < 0.7:
            coin = self._random.choice(("ETH", DEAD_COIN)) if on < (2019, 9) else "ETH"
            if held["Bittrex", coin] and chance() < 0.5:
                self._sell("Bittrex", coin, "BTC", "0.5")
            else:
                self._buy("Bittrex", coin, "BTC", "0.2")
        if on == (2020, 7):
            self._move("Bittrex", "Ledger", "BTC", "1")
            self._move("Bittrex", "Ledger", "ETH", "1")
        if on in ((2019, 2), (2020, 3)):
            self._move("Bitso", "Bitfinex", "BTC", "0.6")
        if (2019, 2) <= on < (2022, 10) and chance() < 0.6:
            (self._buy if held["Bitfinex", "USD"] > 600 else self._sell)("Bitfinex", "BTC", "USD", "0.5")
        if on == (2022, 11):
            self._buy("Bitfinex", "BTC", "USD", "1")
            self._move("Bitfinex", "Ledger", "BTC", "1")
        if on >= (2020, 9):
            self._at_binance(year, month)
        if on >= (2021, 4):
            self._at_kraken(year, month)
        if year > 2020 and month == 8:
            self._move("Bitso", "Ledger", "BTC", "0.5")
        if on in ((2024, 3), (2026, 5)):
            self._move("Ledger", "Bitso", "BTC", "0.45")
            self._sell("Bitso", "BTC", "MXN", "0.9")
        if on == (2022, 12):
            self._receive_gift("ETH", Decimal("1.5"))
        if on == (2025, 12):
            self._give("BTC", Decimal("0.01"))

    def _at_binance(self, year, month):
        chance, on = self._random.random, (year, month)
        if month == 9:
            self._move("Bitso", "Binance", "BTC", "0.8")
            self._sell("Binance", "BTC", "USDT", "0.7")
            self._buy("Binance", "BNB", "USDT", "0.02")
        if on in ((2021, 1), (2023, 6)):
            self._buy_by_p2p(Decimal(self._random.randrange(900, 2500)))
        if chance() < 0.7:
            coin = self._random.choice(("ADA", "ETH"))
            if self.venues.held["Binance", coin] and chance() < 0.5:
                self._sell("Binance", coin, "USDT", "0.6")
            else:
                self._buy("Binance", coin, "USDT", "0.1")
        if on in ((2022, 1), (2024, 10)):
            self._earn("Subscription", Decimal(-500))
        if year == 2022 and month <= 10:
            self._reward("Binance", "Simple Earn Flexible Interest", "USDT", Decimal("1.73"), "Earn")
        if on == (2022, 10):
            self._earn("Redemption", Decimal("517.3"))
        if on in ((2021, 11), (2023, 2), (2023, 3)):
            self._reward("Binance", "Learn and Earn", "ADA", Decimal(25), "Spot")
        if year >= 2025:
            self._pay_landlord(Decimal(150))
        if on == (2023, 10):
            self._buy("Binance", "ETH", "USDT", "0.2")
            self._move("Binance", "Kraken", "ETH", "0.9")
        if on == (2024, 2):
            self._move("Binance", "Ledger", "BTC", "0.9")

    def _at_kraken(self, year, month):
        held = self.venues.held
        if month == 4 and year < 2024:
            self._cash("Kraken", "USD", Decimal(1500))
            self._buy("Kraken", "DOT", "USD", "0.5")
            self._buy("Kraken", "BTC", "USD", "0.9")
            at, staked = self._next(), held["Kraken", "DOT"]
            self.venues.kraken(at, "transfer/spottostaking", "DOT", -staked)
            self.venues.kraken(at + timedelta(minutes=3), "transfer/stakingfromspot", "DOT.S", staked)
            held["Kraken", "DOT"], held["Kraken", "DOT.S"] = 0, held["Kraken", "DOT.S"] + staked
        if held["Kraken", "DOT.S"] and month % 2:
            self._reward("Kraken", "staking", "DOT", cut(held["Kraken", "DOT.S"] / 60, "DOT"))
        if (year, month) == (2025, 6):
            at, staked = self._next(), held.pop(("Kraken", "DOT.S"))
            self.venues.kraken(at, "transfer/stakingtospot", "DOT.S", -staked)
            self.venues.kraken(at + timedelta(minutes=3), "transfer/spotfromstaking", "DOT", staked)
            held["Kraken", "DOT"] += staked
            self._sell("Kraken", "DOT", "USD", "0.8")
        if (year, month) == (2026, 10):
            self._sell("Kraken", "ETH", "USD", "0.7")
            self._move("Kraken", "Ledger", "BTC", "1")
            self._cash("Kraken", "USD", -cut(held["Kraken", "USD"], "MXN"))

    def _next(self):
        self._now += timedelta(seconds=self._random.randrange(3_000, 200_000))
        return self._now

    def _close(self, asset, at):
        """In pesos, on the person's own day: Bitso's close, or else Binance's through Bitso's for USDT."""
        day, bitso = at.astimezone(ZONE).date(), self._sim.bitso
        if asset in ("BNB", "ADA", "DOT"):
            in_usdt = round(self._sim.price_service.close_of(f"{asset}USDT", day), 8)
            return in_usdt * self._close("USDT", at)
        if asset == DEAD_COIN:
            return Decimal(2020 - day.year)
        return 1 if asset == "MXN" else bitso.price(f"{asset}/MXN", datetime.combine(day, time.max, UTC))

    def _own(self, at, asset, amount, value, acquired=None):
        if asset != "MXN" and amount:
            value = None if value is None else Fraction(value)
            self.changes.append(Change(at, asset, Fraction(amount), value, acquired))

    def _price(self, coin, money, at):
        """Nobody trades at the close."""
        off = Decimal(self._random.randrange(980, 1020)) / 1000
        return cut(self._close(coin, at) / self._close(money, at) * off, money)

    def _buy(self, venue, coin, money, share):
        price = self._price(coin, money, at := self._next())
        budget = self.venues.held[venue, money] * Decimal(share) * Decimal("0.99")
        self._trade(venue, at, coin, cut(budget / price, coin), money, price)

    def _sell(self, venue, coin, money, share):
        price = self._price(coin, money, at := self._next())
        self._trade(venue, at, coin, -cut(self.venues.held[venue, coin] * Decimal(share), coin), money, price)

    def _trade(self, venue, at, coin, amount, money, price):
        if not amount:
            return
        paid = cut(-amount * price, money)
        net = Counter({coin: amount, money: paid})
        fee_asset = money if venue in ("Bittrex", "Kraken") or amount < 0 else coin
        fee, in_bnb = cut(abs(net[fee_asset]) / 500, fee_asset), 0
        if venue == "Binance" and self.venues.held[venue, "BNB"] > Decimal("0.01") and coin != "BNB":
            fee_asset, fee = "BNB", cut(abs(paid) / 1000 / self._price("BNB", money, at), "BNB")
            self._own(at, "BNB", -fee, in_bnb := fee * self._close("BNB", at))
        else:
            net[fee_asset] -= fee
        value = abs(net[money]) * self._close(money, at)
        self._own(at, money, net[money], value)
        self._own(at, coin, net[coin], value + in_bnb if amount > 0 else value - in_bnb)
        self.venues.trade(venue, at, coin, amount, money, paid, price, fee, fee_asset)

    def _cash(self, venue, asset, amount):
        self._own(at := self._next(), asset, amount, abs(amount) * self._close(asset, at))
        if amount > 0:
            self.venues.deposit(venue, at, asset, amount)
        elif amount:
            self.venues.withdraw(venue, at, asset, -amount, Decimal(0))

    def _hash(self):
        return self._random.randbytes(32).hex()

    def _in_ledger_live(self, asset, amount, at):
        """It has prices of its own."""
        return cut(amount * self._close(asset, at) * Decimal("1.004"), "MXN")

    def _move(self, origin, destination, asset, share):
        at, fee, tx = self._next(), Decimal(_NETWORK_FEES[asset]), self._hash()
        sent = cut(self.venues.held[origin, asset] * Decimal(share), asset)
        stated = self._in_ledger_live(asset, sent, at)
        self._own(at, asset, -fee, fee * (stated / sent if origin == "Ledger" else self._close(asset, at)))
        self.venues.withdraw(origin, at, asset, sent - fee, fee, tx, stated)
        self._now = arrived = at + timedelta(minutes=self._random.randrange(8, 200))
        self.venues.deposit(destination, arrived, asset, sent - fee, tx, stated)
        self.transfers_without_hash += bool({origin, destination} & {"Bitso", "Kraken"})

    def _reward(self, venue, name, asset, amount, account=""):
        self._own(at := self._next(), asset, amount, value := amount * self._close(asset, at))
        self.income[at.astimezone(ZONE).year] += Fraction(value)
        if venue == "Kraken":
            self.venues.kraken(at, name, f"{asset}.S", amount)
            self.venues.held[venue, f"{asset}.S"] += amount
        else:
            self.venues.binance(at, name, asset, amount, account)
            self.venues.held[venue, asset] += amount if account == "Spot" else 0

    def _earn(self, what, amount):
        self.venues.binance(self._next(), f"Simple Earn Flexible {what}", "USDT", amount)
        self.venues.held["Binance", "USDT"] += amount

    def _buy_by_p2p(self, amount):
        at = self._next()
        self.paid_by_p2p[at.year] = paid = round(amount * self._close("USDT", at) * 103 / 100)
        self._own(at, "USDT", amount, paid)
        self.venues.binance(at, "P2P Trading", "USDT", amount, "Funding")
        for account, change in (("Funding", -amount), ("Spot", amount)):
            name = "Transfer Between Main and Funding Wallet"
            self.venues.binance(at + timedelta(minutes=9), name, "USDT", change, account)
        self.venues.held["Binance", "USDT"] += amount

    def _pay_landlord(self, amount):
        at, fee = self._next(), Decimal(_NETWORK_FEES["USDT"])
        self._own(at, "USDT", -amount - fee, (amount + fee) * self._close("USDT", at))
        self.venues.withdraw("Binance", at, "USDT", amount, fee, self._hash(), address=LANDLORD)

    def _receive_gift(self, asset, amount):
        self._own(at := self._next(), asset, amount, GIVER_PAID, GIVER_BOUGHT_ON)
        pesos = self._in_ledger_live(asset, amount, at)
        self.venues.deposit("Ledger", at, asset, amount, "0x" + self._hash(), pesos)

    def _give(self, asset, amount):
        at, fee = self._next(), Decimal(_NETWORK_FEES[asset])
        stated = self._in_ledger_live(asset, amount + fee, at)
        self._own(at, asset, -amount, None)
        self._own(at, asset, -fee, fee * stated / (amount + fee))
        self.venues.withdraw("Ledger", at, asset, amount, fee, self._hash(), stated)
