"""Invoices that fit the demo company's movements. Last month's are left for the visitor to upload."""

import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from itertools import count, cycle
from uuid import NAMESPACE_OID, uuid5
from xml.sax.saxutils import quoteattr

from django.db import transaction
from django.utils import timezone

from config.demo_payouts import SUPPLIERS
from exchanges.simulator.bitso.account import BitsoAccount
from exchanges.simulator.bitso.movement_details import movement_details
from exchanges.simulator.records import COMPLETE, Movement
from portfolio.books.invoices.files import Reading
from portfolio.books.invoices.importing import import_documents
from portfolio.books.ledger.observations import event_key
from portfolio.books.ledger.versions import queue_payments
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.core.text import alphanumeric_key
from portfolio.models import Account, Invoice, InvoiceLink, PartyAccount

RFC = "CEJ140618HN3"
_MONTHS_BACK = 3
_DUE_BILLS = (("F", "2058", "12760.00"), ("A", "391", "2343.20"), ("R", "113", "20880.00"))
_TEMPLATE = """<?xml version="1.0" encoding="UTF-8"?>
<cfdi:Comprobante xmlns:cfdi="http://www.sat.gob.mx/cfd/4"
  xmlns:tfd="http://www.sat.gob.mx/TimbreFiscalDigital"
  Version="4.0" Serie="{0.series}" Folio="{0.folio}" Fecha="{0.issued}T09:00:00" Moneda="MXN"
  Total="{0.total}" TipoDeComprobante="I" MetodoPago="{0.method}" CondicionesDePago="{0.terms}">
  <cfdi:Emisor {issuer}/>
  <cfdi:Receptor {receiver}/>
  <cfdi:Conceptos><cfdi:Concepto Descripcion="Factura simulada, sin validez fiscal"/></cfdi:Conceptos>
  <cfdi:Complemento><tfd:TimbreFiscalDigital Version="1.1" UUID="{0.uuid}"/></cfdi:Complemento>
</cfdi:Comprobante>
"""


@dataclass(frozen=True)
class _Cfdi:
    is_issued: bool
    rfc: str
    name: str
    series: str
    folio: str
    issued: date
    total: Decimal
    method: str = "PUE"
    terms: str = "Contado"
    payment: Movement | None = None

    @property
    def uuid(self) -> str:
        return str(uuid5(NAMESPACE_OID, f"{self.rfc} {self.series} {self.folio}")).upper()

    def xml(self, company: str) -> str:
        us, them = (
            f'Rfc="{rfc}" Nombre={quoteattr(name)}' for rfc, name in ((RFC, company), (self.rfc, self.name))
        )
        issuer, receiver = (us, them) if self.is_issued else (them, us)
        return _TEMPLATE.format(self, issuer=issuer, receiver=receiver)


class DemoInvoices:
    def __init__(self, account: Account, remote: BitsoAccount) -> None:
        self._account, self._remote = account, remote
        self._today = timezone.localdate(timezone=account.portfolio.zone)
        self._months = [self._today.replace(day=1)]
        for _ in range(_MONTHS_BACK):
            self._months.append((self._months[-1] - timedelta(days=1)).replace(day=1))
        paid = list(self._paid())
        everything = [*paid, *self._unpaid(paid)]
        is_last_month = {each.uuid for each in everything if each.issued.replace(day=1) == self._months[1]}
        self._earlier = [each for each in everything if each.uuid not in is_last_month]
        self.last_month = self._zipped([each for each in everything if each.uuid in is_last_month])
        self.file_name = f"facturas-{self._months[1]:%Y-%m}.zip"
        self._deposited: set[int] = set()

    def _paid(self) -> Iterator[_Cfdi]:
        """Customers' folios are the even numbers that the simulator puts in most conceptos."""
        folio, bill_numbers, waits = 0, count(4100, 7), cycle((6, 2, 11, 0, 8))
        supplier_rfcs = {name: rfc for rfc, name, _clabe in SUPPLIERS}
        for movement in list(self._remote.movements.values()):
            day, details = movement.at.astimezone(self._account.portfolio.zone).date(), movement.details
            is_issued = movement.direction == "funding"
            if not (name := str(details.get("sender_name" if is_issued else "beneficiary_name", ""))):
                continue
            if is_issued:
                named = re.search(r"[0-9]{4}", str(details["concepto"]))
                folio = int(named[0]) if named else folio + 2
            if day < self._months[-1] or movement.status != COMPLETE or movement.is_refunded:
                continue
            issued = max(day - timedelta(days=next(waits)), day.replace(day=1))
            if is_issued:
                rfc, series, number = (
                    str(movement_details(self._remote, movement)["sender_rfc_curp"]),
                    "A",
                    folio,
                )
            else:
                invented = f"{alphanumeric_key(name)[:3].upper()}120315K{len(name):02}"
                rfc, series, number = supplier_rfcs.get(name, invented), name[0], next(bill_numbers)
            yield _Cfdi(is_issued, rfc, name, series, str(number), issued, movement.amount, payment=movement)

    def _unpaid(self, paid: list[_Cfdi]) -> Iterator[_Cfdi]:
        for number, near in enumerate([each for each in paid if each.is_issued][2::4]):
            total, folio = Decimal(116 * (47 + 29 * number)), str(int(near.folio) + 1)
            method, terms = ("PPD", "30 días") if number != 1 else ("PUE", "Contado")
            yield _Cfdi(True, near.rfc, near.name, "A", folio, near.issued, total, method, terms)
        for day, (rfc, name, _clabe), (series, folio, due) in zip(count(4, 3), SUPPLIERS, _DUE_BILLS):
            issued = self._months[1].replace(day=day)
            yield _Cfdi(False, rfc, name, series, folio, issued, Decimal(due), "PPD", "15 días")

    def _zipped(self, invoices: list[_Cfdi]) -> bytes:
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
            for each in invoices:
                archive.writestr(f"{each.uuid}.xml", each.xml(self._remote.business_name))
        return content.getvalue()

    @transaction.atomic
    def upload_earlier_months(self) -> None:
        """With the links that a bookkeeper would have confirmed, which count from the first sync."""
        portfolio, reading = self._account.portfolio, Reading()
        reading.add("facturas.zip", io.BytesIO(self._zipped(self._earlier)))
        import_documents(portfolio, reading, rfc=RFC, actor=COMMAND_LINE)
        stored = {each.uuid: each for each in portfolio.invoices.all()}
        links, accounts = [], set()
        for each in self._earlier:
            if (payment := each.payment) and not (each.is_issued and each.folio in str(payment.details)):
                invoice, details = stored[each.uuid], movement_details(self._remote, payment)
                number = str(details["sender_clabe" if each.is_issued else "beneficiary_clabe"])
                accounts.add((invoice.party_id, number))
                links.append(
                    InvoiceLink(
                        invoice=invoice,
                        account=self._account,
                        event=event_key(payment.direction, payment.id),
                        state=InvoiceLink.State.CONFIRMED,
                        reason=InvoiceLink.Reason.PARTY,
                        decided_by="demo",
                        is_active=False,
                        amount=each.total,
                        payment_amount=each.total,
                        party_number=number,
                        asset=payment.asset,
                        time=payment.at,
                    )
                )
        # Some withdrawals are already booked, and so have proposals.
        events = [link.event for link in links]
        self._account.invoice_links.filter(event__in=events).delete()
        InvoiceLink.objects.bulk_create(links)
        known = (PartyAccount(party_id=pk, number=number) for pk, number in accounts)
        PartyAccount.objects.bulk_create(known, ignore_conflicts=True)
        queue_payments(self._account, events)

    def pay_an_open_invoice(self) -> str:
        """One that no movement pays, even if the first sync is still running. With none left, any deposit."""
        has_payment = [each.uuid for each in self._earlier if each.payment]
        unpaid = self._account.portfolio.invoices.filter(direction=Invoice.Direction.ISSUED, open__gt=0)
        unpaid = unpaid.filter(currency="MXN", links=None).exclude(uuid__in=has_payment)
        if not (invoice := unpaid.exclude(pk__in=self._deposited).order_by("due", "id").first()):
            return self._remote.receive_spei()
        self._deposited.add(invoice.pk)
        details = {"sender_name": invoice.party.name, "sender_rfc_curp": invoice.party.rfc}
        return self._remote.fund("MXN", invoice.open, details=details | {"concepto": f"Factura {invoice}"})
