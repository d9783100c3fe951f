"""A generated year of a company's invoices and payments, with the truth of which pays which."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from random import Random

from tests.support.invoices import US, cfdi, uuid_of
from tests.support.matching import movement

MONTHS = (
    *("enero", "febrero", "marzo", "abril", "mayo", "junio"),
    *("julio", "agosto", "septiembre", "octubre", "noviembre", "diciembre"),
)
PRICE_LIST = [Decimal(each) for each in ("580", "1160", "1740", "2320", "3480", "5800", "11600")]
# What people write, with how many in a hundred have that habit.
HABITS = {
    "Factura {series}-{folio}": 14,
    "PAGO FACT {folio}": 12,
    "F{folio}": 5,
    "F-{folio}": 5,
    "{series}{folio}": 8,
    "{folio}": 7,
    "pago factura no. {folio} {month} {year}": 5,
    "FAC {series} {folio} DEL {issued:%d/%m/%Y}": 4,
    "OC {order} fact {folio}": 4,
    "{order} {series}{folio} {today:%d%m%y}": 3,
    "pago {folio} suc {small}": 3,
    "{uuid}": 2,
    "fol fiscal {uuid:.8}": 1,
    "pedido {order}": 4,
    "pago {order}": 2,
    "servicio {month} {year}": 5,
    "pago {today:%d %m %Y}": 2,
    "pago {amount}": 2,
    "Transferencia": 7,
    "pago a proveedor": 5,
}


@dataclass
class Party:
    rfc: str
    name: str
    clabe: str
    habit: str
    days_to_pay: int
    # What a customer on a plan is billed each time.
    fee: Decimal | None
    bank_gives_rfc: bool
    series: str
    folio: int
    invoices: list = field(default_factory=list)


@dataclass
class Bill:
    uuid: str
    party: Party
    is_issued: bool
    series: str
    folio: int
    issued: date
    total: Decimal

    @property
    def xml(self):
        sides = (US, (self.party.rfc, self.party.name))[:: 1 if self.is_issued else -1]
        options = {"series": self.series, "folio": self.folio, "issued": self.issued}
        return cfdi(self.uuid, self.total, issuer=sides[0], receiver=sides[1], **options)


class SloppyYear:
    """`pays` has, for each payment's id, how much of it is for each UUID."""

    def __init__(self, seed, size):
        self.random = random = Random(seed)
        self.invoices, self.payments, self.pays = [], [], {}
        # For each payment, its party's RFC with each folio as it was written, rightly or not.
        self.written = {}
        self.customers = [self._party(number) for number in range(size // 20)]
        suppliers = [self._party(5000 + number) for number in range(size // 80)]
        folios = {"A": 850, "B": 1}
        for number in range(size):
            issued, is_issued = (
                date(2026, 1, 1) + timedelta(days=number * 365 // size),
                random.random() < 0.75,
            )
            parties = self.customers if is_issued else suppliers
            # A few are much busier than the rest.
            party = parties[int(len(parties) * random.random() ** 2)]
            if is_issued:
                series = "A" if random.random() < 0.8 else "B"
                folio = folios[series] = folios[series] + 1
            else:
                party.folio += random.randrange(1, 30)
                series, folio = party.series, party.folio
            total = party.fee or self._price()
            invoice = Bill(uuid_of(f"{seed} {number}"), party, is_issued, series, folio, issued, total)
            self.invoices.append(invoice)
            party.invoices.append(invoice)
        for party in (*self.customers, *suppliers):
            self._pay_all(party)
        for _ in range(size // 10):
            self._pay_no_invoice()
        self.payments.sort(key=lambda each: each.time)

    def _party(self, number):
        random = self.random
        return Party(
            rfc=f"EMP1{number:05}AB1",
            name=f"EMPRESA {number}",
            clabe=f"{random.randrange(10**18):018}",
            habit=self._habit(),
            days_to_pay=random.choice((2, 7, 15, 30, 30, 45)),
            fee=random.choice(PRICE_LIST) if random.random() < 0.15 else None,
            bank_gives_rfc=random.random() < 0.5,
            series=random.choice(("", "", "A", "F", "FE")),
            folio=random.choice((1, 200, 1000, 1500, 48000)),
        )

    def _habit(self):
        return self.random.choices(list(HABITS), list(HABITS.values()))[0]

    def _price(self):
        if self.random.random() < 0.2:
            return self.random.choice(PRICE_LIST)
        return Decimal(self.random.randrange(30, 6000) * 10 * 116).scaleb(-2)

    def _pay_all(self, party):
        random, waiting = self.random, list(party.invoices)
        while waiting:
            invoice, luck = waiting.pop(0), random.random()
            day = invoice.issued + timedelta(days=party.days_to_pay + random.randrange(-4, 12))
            if luck < 0.05:
                continue
            if luck < 0.12:
                half = (invoice.total / 2).quantize(Decimal("0.01"))
                self._pay(day, [(invoice, half)])
                self._pay(day + timedelta(days=random.randrange(5, 30)), [(invoice, invoice.total - half)])
            elif luck < 0.19:
                together = [invoice, *waiting[: random.randrange(1, 3)]]
                del waiting[: len(together) - 1]
                self._pay(max(day, together[-1].issued), [(each, each.total) for each in together])
            elif luck < 0.22:
                self._pay(day, [(invoice, invoice.total + random.choice((-100, -1, 1, 50)))])
            else:
                self._pay(day, [(invoice, invoice.total)])

    def _as_written(self, invoice):
        """Mostly right. Else with two digits swapped, with a wrong digit, or left from the last transfer."""
        random, luck, digits = self.random, self.random.random(), list(str(invoice.folio))
        at = random.randrange(len(digits))
        if luck < 0.015 and at:
            digits[at - 1], digits[at] = digits[at], digits[at - 1]
        elif 0.015 <= luck < 0.025:
            digits[at] = str(random.randrange(10))
        elif 0.025 <= luck < 0.035 and (position := invoice.party.invoices.index(invoice)):
            return str(invoice.party.invoices[position - 1].folio)
        return "".join(digits)

    def _pay(self, day, shares):
        random, invoice = self.random, shares[0][0]
        party, amount = invoice.party, sum(share for _, share in shares)
        folios = [self._as_written(each) for each, _ in shares]
        concept = (party.habit if random.random() < 0.8 else self._habit()).format(
            series=invoice.series,
            folio=random.choice((" ", ",", " y ", "/")).join(folios),
            uuid=invoice.uuid,
            issued=invoice.issued,
            today=day,
            month=MONTHS[invoice.issued.month - 1],
            year=invoice.issued.year,
            order=random.randrange(100, 6000),
            small=random.randrange(1, 40),
            amount=random.choice((amount, int(amount))),
        )
        payer, luck = party, random.random()
        if invoice.is_issued and luck < 0.05:
            # Its owner, or a sister company that is a customer too.
            payer = (
                self._party(9000 + random.randrange(999)) if luck < 0.035 else random.choice(self.customers)
            )
        record = self._book(day, amount, concept, payer, invoice.is_issued)
        self.pays[record.id] = {each.uuid: share for each, share in shares}
        self.written[record.id] = {(party.rfc, folio) for folio in folios}

    def _pay_no_invoice(self):
        random, day = self.random, date(2026, 1, 1) + timedelta(days=self.random.randrange(365))
        concept = random.choice(("anticipo {}", "prestamo", "nomina {}", "reembolso {}", "cotizacion {}"))
        is_deposit = "nomina" not in concept and "reembolso" not in concept
        payer = random.choice(self.customers) if is_deposit else self._party(8000 + random.randrange(40))
        record = self._book(day, self._price(), concept.format(random.randrange(1, 4000)), payer, is_deposit)
        self.pays[record.id] = {}

    def _book(self, day, amount, concept, payer, is_deposit):
        random = self.random
        concept = random.choice((str.upper, str.lower, str, str))(concept)
        record = movement(
            amount,
            # Some banks drop punctuation, and all stop at 40 characters.
            (concept.replace("-", " ").replace("/", " ") if random.random() < 0.2 else concept)[:40],
            direction="funding" if is_deposit else "withdrawal",
            time=datetime.combine(day, time(15), UTC) + timedelta(seconds=random.randrange(28800)),
            counterparty=random.choice((f"{payer.name} SA DE CV", payer.name, f"{payer.name} SA D")),
            counterparty_account=payer.clabe,
            counterparty_tax_id=payer.rfc if is_deposit and payer.bank_gives_rfc else "",
            reference=str(random.randrange(10**7)),
        )
        self.payments.append(record)
        return record

    def weeks(self):
        """Each week's payments, and then its invoices, which are uploaded when it ends."""
        weeks = defaultdict(lambda: ([], []))
        for payment in self.payments:
            weeks[payment.time.toordinal() // 7][0].append(payment)
        for invoice in self.invoices:
            weeks[invoice.issued.toordinal() // 7][1].append(invoice)
        return [weeks[week] for week in sorted(weeks)]
