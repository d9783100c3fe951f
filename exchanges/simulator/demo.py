"""Two years in the life of a small company and of a saver, who has also traded abroad."""

from collections.abc import Iterator
from datetime import datetime, timedelta, timezone
from decimal import Decimal
from random import Random

from .bitcoin.wallet import Wallet
from .bitfinex.account import BitfinexAccount
from .bitso.account import BitsoAccount
from .bitso.movement_details import NO_SUCH_ACCOUNT
from .clock import HOUR, epoch_seconds
from .identifiers import clabe, transaction_hash
from .keyring import KeyedAccount
from .markets import ASSETS, MARKETS, PESO
from .money import exact, round_down
from .records import COMPLETE, FAILED, Side
from .simulator import Simulator

_MEXICO_CITY = timezone(timedelta(hours=-6))
_DAYS = 730
_FILL_WITHIN_SECONDS = 20
_PAY_AFTER_SECONDS = 4
_LENDING_DAYS = 45
_RETURNED_DAYS_AGO = 11
_APP_SPREAD = Decimal("0.015")
_USDC_FEE = Decimal("0.25")

_CUSTOMERS = (
    "Abarrotes Ficticios del Bajío SA de CV",
    "Hotel Imaginario SA de CV",
    "Constructora Hipotética SA de CV",
    "Farmacia de Muestra S de RL",
    "Restaurante Inventado SA de CV",
    "Colegio Supuesto AC",
    "Ferretería Demostración SA de CV",
)
_CONCEPTS = ("Factura A-{}", "PAGO FACT {}", "Factura A-{}", "a{} gracias", "Pago a proveedor", "F {}")
# (supplier, what it is paid for, largest invoice in pesos)
_SUPPLIERS = (
    ("Papelería de Ejemplo SA de CV", "Material de oficina", 6_000),
    ("Fletes Simulados SA de CV", "Flete", 22_000),
    ("Empaques de Prueba S de RL", "Cajas y etiquetas", 30_000),
    ("Despacho Contable Ficticio SC", "Honorarios", 14_000),
    ("Insumos Imaginarios SA de CV", "Materia prima", 70_000),
)
# market: percent of each deposit that the saver spends there
_SAVINGS_PLAN = {"BTC/MXN": 33, "ETH/MXN": 22, "SOL/MXN": 14, "XRP/MXN": 11, "USD/MXN": 11}


def populate_demo(sim: Simulator, *, converts_by_rfq: bool = False) -> list[BitsoAccount]:
    """The saver's conversions are made in Bitso's app, so that only a file shows them, or else by RFQ."""
    treasury, saver = _Treasury(sim, "Tesorería"), _Saver(sim, "Ahorro")
    saver.converts_by_rfq = converts_by_rfq
    sim.dof.has_random_gaps = False
    with sim.bitso.lock, exact():
        treasury.play()
        saver.play()
        saver.lend_to(treasury.account)
        saver.send_dollars()
        sim.bitso.books.fill_within_seconds = _FILL_WITHIN_SECONDS
        sim.bitso.complete_withdrawals_after_seconds = _PAY_AFTER_SECONDS
    return [treasury.account, saver.account]


def populate_other_exchanges(sim: Simulator) -> dict[str, KeyedAccount]:
    """One account for each exchange but Bitso. An exchange with no scenario gets a random history."""
    trader, old = sim.bitfinex.open_account("Trading"), sim.bittrex.open_account("Altcoins")
    trader.make_history(
        trades=160,
        fundings=5,
        withdrawals=4,
        days=500,
        until=sim.bitfinex.now() - timedelta(days=_LENDING_DAYS + 1),
    )
    with sim.bitfinex.lock, exact():
        _lend_and_borrow(trader)
        _receive_dollars(trader, sim.bitso.accounts)
    old.make_history(trades=60, fundings=3, withdrawals=3, days=700)
    if moved := round_down(trader.available("BTC") / 2):
        details = {"tx_hash": transaction_hash(Random(sim.seed), "BTC")}
        trader.withdraw("BTC", moved, details=details)
        old.fund("BTC", moved, details=details)
    for venue in (sim.bitfinex, sim.bittrex):
        venue.books.fill_within_seconds = _FILL_WITHIN_SECONDS
        venue.complete_withdrawals_after_seconds = _PAY_AFTER_SECONDS
    for account in (trader, old):
        account.allow_withdrawals()
    accounts: dict[str, KeyedAccount] = {"bitfinex": trader, "bittrex": old}
    for exchange in sorted(sim.venues.keys() - {"bitso", *accounts}):
        accounts[exchange] = sim.venues[exchange].open_account(exchange.capitalize())
        accounts[exchange].make_history(trades=20, fundings=5, withdrawals=2)
    return accounts


def populate_wallet(sim: Simulator, saver: BitsoAccount) -> Wallet:
    """The saver has moved some bitcoin from Bitso to a hardware wallet."""
    wallet, fee = sim.bitcoin.open_account("Billetera fría"), Decimal("0.00005")
    for days in (40, 9):
        amount, at = round_down(saver.available("BTC") / 10, 4), sim.bitso.now() - timedelta(days=days)
        arrival = wallet.fund("BTC", amount, at=at + timedelta(minutes=25))
        saver.withdraw("BTC", amount + fee, fee, at=at, details={"tx_hash": arrival.txid})
    return wallet


def _lend_and_borrow(trader: BitfinexAccount) -> None:
    now, lending = trader.venue.now(), trader.lending
    start = now - timedelta(days=_LENDING_DAYS)
    trader.fund("USD", "16000", at=start)
    trader.transfer("USD", "9000", "funding", at=start + timedelta(hours=1))
    trader.transfer("USD", "5000", "margin", at=start + timedelta(hours=2))
    positions = {9: ("BTC/USD", "buy", 4_000), 3: ("ETH/USD", "sell", 3_500)}
    for ago in range(_LENDING_DAYS - 1, 0, -1):
        at = now - timedelta(days=ago)
        trader.pay_interest("USD", Decimal(118 + ago * 37 % 29).scaleb(-2), at=at)
        if ago in positions:
            market, side, dollars = positions[ago]
            amount = round_down(dollars / trader.venue.price(market, at), 3)
            trader.trade_on_margin(market, "buy" if side == "buy" else "sell", amount, at=at)
    for dollars, rate, days, ago in ((4_000, "0.00026", 30, 12), (2_500, "0.00031", 60, 4)):
        offer = lending.offer("USD", Decimal(dollars), Decimal(rate), days, now - timedelta(days=ago))
        if offer.status == "open":
            lending.take(offer.id)
    lending.offer("USD", Decimal(1_000), Decimal("0.0004"), 30, now - timedelta(hours=5))


def _receive_dollars(trader: BitfinexAccount, senders: list[BitsoAccount]) -> None:
    """What left Bitso as dollars arrives as USDC."""
    for sender in senders:
        for sent in sender.movements.values():
            if (sent.direction, sent.asset) == ("withdrawal", "USD"):
                arrival = sent.at + timedelta(minutes=12)
                trader.fund("USDC", sent.amount - sent.fee, at=arrival, details=sent.details)


class _Scenario:
    def __init__(self, sim: Simulator, name: str) -> None:
        self.account = sim.bitso.open_account(name=name)
        self.account.allow_withdrawals()
        self._venue = sim.bitso
        self._random = Random(f"{sim.seed}:demo:{name}")
        self._now = sim.bitso.now()

    def _midnights(self, days_left_out: int = 0) -> Iterator[datetime]:
        today = self._now.astimezone(_MEXICO_CITY).replace(hour=0, minute=0, second=0, microsecond=0)
        return (today - timedelta(days=ago) for ago in range(_DAYS, days_left_out - 1, -1))

    def _during(self, midnight: datetime, hour: int) -> datetime:
        return midnight + timedelta(hours=hour, seconds=self._random.randrange(HOUR))

    def _ago(self, hours: int) -> datetime:
        return self._now - timedelta(hours=hours, seconds=self._random.randrange(300, 1_800))

    def _chance(self, percent: int) -> bool:
        return self._random.randrange(100) < percent

    def _worth(self, pesos: int, asset: str, at: datetime) -> Decimal:
        return self._venue.prices.amount_worth(pesos, asset, epoch_seconds(at))

    def _share(self, asset: str, percent: int) -> Decimal:
        return round_down(self.account.available(asset) * percent / 100, ASSETS[asset].places)

    def _buy(self, market: str, pesos: int, at: datetime) -> None:
        self.account.trade(market, "buy", self._worth(pesos, MARKETS[market].base, at), at=at)

    def _sell(self, market: str, percent: int, at: datetime) -> None:
        if amount := self._share(MARKETS[market].base, percent):
            self.account.trade(market, "sell", amount, at=at)

    def _send(self, asset: str, percent: int, at: datetime) -> None:
        amount, fee = self._share(asset, percent), ASSETS[asset].withdrawal_fee
        if amount > 10 * fee:
            self.account.withdraw(asset, amount, fee, at=at)

    def _rest_order(
        self, market: str, side: Side, amount: Decimal, percent_of_price: int, at: datetime
    ) -> str:
        tick = MARKETS[market].tick
        # Clear of today's price too, or the order would fill as soon as its book is made.
        farther = min if side == "buy" else max
        reference = farther(self._venue.price(market, at), self._venue.price(market, self._now))
        price = reference * percent_of_price / 100 // tick * tick
        return self.account.place_order(market, side, amount, price, at=at, pinned=False)


class _Treasury(_Scenario):
    _RESERVE = 380_000
    _folio = 1000

    def play(self) -> None:
        self.account.business_name = "Comercializadora Ejemplo SA de CV"
        opening, *midnights = self._midnights()
        capital = {"sender_name": "Inversiones Ejemplo SA de CV", "concepto": "Capital de trabajo"}
        self.account.fund(PESO, "450000.00", at=self._during(opening, 10), details=capital)
        for midnight in midnights:
            if midnight.weekday() < 5:
                self._work(midnight)
            if midnight == midnights[-1 - _RETURNED_DAYS_AGO]:
                self._pay_a_closed_account(midnight)
        *_, last_workday = (day for day in midnights[:-1] if day.weekday() < 5)
        self._collect(self._ago(2))
        self._pay(self._during(last_workday, 12), FAILED)
        self._pay(self._during(last_workday, 17), "pending")
        self._rest_order("USD/MXN", "buy", Decimal(1_500), 98, self._ago(1))

    def _work(self, midnight: datetime) -> None:
        agenda = (
            (9, 40, self._collect),
            (11, 35, self._pay),
            (12, 2, self._pay_abroad),
            (13, 22, self._collect),
            (15, 25, self._invest_surplus),
            (16, 25, self._pay),
            (17, 2, self._draw_on_dollars),
        )
        for hour, percent, task in agenda:
            at = self._during(midnight, hour)
            if self._chance(percent) and at < self._now:
                task(at)

    def _invoice(self, most: int) -> Decimal:
        """A round price with 16% VAT on top."""
        return Decimal(self._random.randrange(most // 80, most // 10) * 10 * 116).scaleb(-2)

    def _collect(self, at: datetime) -> None:
        self._folio += 2
        concept = _CONCEPTS[self._folio // 2 % len(_CONCEPTS)].format(self._folio)
        details = {"sender_name": self._random.choice(_CUSTOMERS), "concepto": concept}
        self.account.fund(PESO, self._invoice(36_000), at=at, details=details)

    def _pay(self, at: datetime, status: str = COMPLETE) -> None:
        supplier, purpose, most = self._random.choice(_SUPPLIERS)
        amount = self._invoice(most)
        # Routine bills wait when cash is short, which leaves enough for the story's last payments.
        if status != COMPLETE or self.account.available(PESO) - amount > self._RESERVE // 2:
            details = {"beneficiary_name": supplier, "concepto": purpose}
            if status == FAILED:
                details["fail_reason"] = NO_SUCH_ACCOUNT
            self.account.withdraw(PESO, amount, status=status, at=at, details=details)

    def _pay_a_closed_account(self, midnight: datetime) -> None:
        """The supplier's bank sends the payment back, and it is made again to another account."""
        supplier, purpose, most = _SUPPLIERS[2]
        amount, details = self._invoice(most), {"beneficiary_name": supplier, "concepto": purpose}
        closed = {"beneficiary_clabe": clabe(self._random, "002"), "beneficiary_bank": "Banamex"}
        closed["beneficiary_bank_code"] = "40002"
        returned = self.account.withdraw(
            PESO, amount, at=self._during(midnight, 18), details=details | closed
        )
        self.account.return_withdrawal(returned, at=self._during(midnight, 19))
        self.account.withdraw(PESO, amount, at=self._during(midnight, 20), details=details)

    def _invest_surplus(self, at: datetime) -> None:
        surplus = int(self.account.available(PESO)) - self._RESERVE
        if surplus > 10_000:
            market = min(("USD/MXN", "USDT/MXN", "BTC/MXN"), key=lambda market: self._holding(market, at))
            self._buy(market, min(surplus // 2, 60_000), at)

    def _holding(self, market: str, at: datetime) -> Decimal:
        return self.account.available(MARKETS[market].base) * self._venue.price(market, at)

    def _pay_abroad(self, at: datetime) -> None:
        self._send("USDT", self._random.randrange(10, 25), at)

    def _draw_on_dollars(self, at: datetime) -> None:
        self._sell("USD/MXN", self._random.randrange(10, 25), at)


class _Saver(_Scenario):
    converts_by_rfq = False

    def play(self) -> None:
        for age, midnight in enumerate(self._midnights(days_left_out=3)):
            if midnight.weekday() == 0:
                self._earn(self._during(midnight, 2))
            if age == 0 or midnight.day in (1, 16):
                self._save(self._during(midnight, 9))
            elif midnight.day == 28:
                self._convert(self._during(midnight, 14))
            elif self._chance(3):
                market = self._random.choice(("BTC/MXN", "ETH/MXN", "SOL/MXN", "XRP/MXN"))
                self._sell(market, self._random.randrange(4, 12), self._during(midnight, 20))
            self._move_coins(age, self._during(midnight, 22))
        self._save(self._ago(30))
        self._rest_order("ETH/MXN", "sell", self._share("ETH", 15), 112, self._ago(26))
        self._rest_order("SOL/MXN", "sell", self._share("SOL", 20), 125, self._ago(25))
        amount = self._worth(int(self._share(PESO, 30)), "BTC", self._now)
        order_id = self._rest_order("BTC/MXN", "buy", amount, 99, self._ago(8))
        self.account.fill_order(order_id, round_down(amount * 2 / 5), at=self._ago(5))
        self.account.fund("ETH", "0.045", status="pending", at=self._ago(0))

    def lend_to(self, company: BitsoAccount) -> None:
        """The saver's last two withdrawals arrive at the company. Only one shows its hash at both ends."""
        *_, ether, bitcoin = (
            each for each in self.account.movements.values() if each.direction == "withdrawal"
        )
        for sent, tx_hash in ((ether, None), (bitcoin, transaction_hash(Random(bitcoin.id), bitcoin.asset))):
            arrival = sent.at + timedelta(minutes=25)
            company.fund(sent.asset, sent.amount - sent.fee, at=arrival, details={"tx_hash": tx_hash})

    def send_dollars(self) -> None:
        amount = round_down(self._share("USD", 10), 0) + _USDC_FEE
        details = {"tx_hash": transaction_hash(self._random, "USDC")}
        self.account.withdraw("USD", amount, _USDC_FEE, at=self._ago(4), details=details)

    def _save(self, at: datetime) -> None:
        pesos = 500 * self._random.randrange(9, 17)
        details = {"sender_name": "Nóminas Ejemplo SA de CV", "concepto": "Ahorro quincenal"}
        self.account.fund(PESO, f"{pesos}.00", at=at, details=details)
        for market, percent in _SAVINGS_PLAN.items():
            at += timedelta(seconds=self._random.randrange(40, 400))
            self._buy(market, pesos * percent // 100, at)
        self._buy("LINK/USD", pesos * 9 // 100, at + timedelta(minutes=2))
        if self.account.available(PESO) > 30_000:
            self._buy("BTC/MXN", 12_000, at + timedelta(minutes=5))

    def _earn(self, at: datetime) -> None:
        for asset, basis_points in (("ETH", 5), ("SOL", 9)):
            if amount := round_down(self.account.available(asset) * basis_points / 10_000):
                self.account.pay_yield(asset, amount, at)

    def _convert(self, at: datetime) -> None:
        pesos, asset = int(self._share(PESO, 20)) // 50 * 50, self._random.choice(("BTC", "ETH", "SOL"))
        if pesos:
            bought = round_down(self._worth(pesos, asset, at) * (1 - _APP_SPREAD))
            self.account.convert(PESO, f"{pesos}.00", asset, bought, at=at, is_rfq=self.converts_by_rfq)

    def _move_coins(self, age: int, at: datetime) -> None:
        match age:
            case 45 | 410:
                self.account.fund("BTC", self._worth(self._random.randrange(8_000, 16_000), "BTC", at), at=at)
            case 130:
                self.account.fund("BAT", "184.5", at=at)
            case 260:
                self.account.fund("XRP", "250", at=at)
            case 320 | 640:
                self._send("BTC", 18, at)
            case 520:
                self._send("ETH", 10, at)
