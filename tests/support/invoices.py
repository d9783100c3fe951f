"""Invoice rows, and CFDI files of our own making."""

import io
import zipfile
from datetime import date
from decimal import Decimal
from itertools import count
from uuid import NAMESPACE_OID, uuid5
from xml.sax.saxutils import quoteattr

from portfolio.books.invoices.balances import refresh, work_out
from portfolio.books.invoices.files import Reading
from portfolio.books.invoices.importing import import_documents
from portfolio.books.invoices.parties import party_for
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.models import Invoice, InvoiceLink

US = ("TAL150312AB1", "TALLERES DEL BAJIO")
CUSTOMER = ("CNO080521K73", "COMERCIAL DEL NORTE")
SUPPLIER = ("PAP991103QX8", "PAPELERA PENINSULAR")
STRANGER = ("OTR120704M20", "OTRA EMPRESA")
METADATA_HEADER = (
    "Uuid~RfcEmisor~NombreEmisor~RfcReceptor~NombreReceptor~RfcPac~FechaEmision~FechaCertificacionSat"
    "~Monto~EfectoComprobante~Estatus~FechaCancelacion"
)
_numbers = count(1)


def uuid_of(label):
    return str(uuid5(NAMESPACE_OID, str(label))).upper()


def as_company(portfolio):
    portfolio.kind, (portfolio.rfc, portfolio.legal_name) = "company", US
    portfolio.save()
    return portfolio


def make_invoice(portfolio, folio="1042", total="1160", *, direction="issued", party=None, **fields):
    """`party` is an RFC and a name. Any other column may be given."""
    party = party_for(portfolio, *party or (CUSTOMER if direction == "issued" else SUPPLIER))
    defaults = {"uuid": uuid_of(f"row {next(_numbers)}"), "series": "A", "issued": date(2026, 11, 5)}
    defaults |= {"currency": "MXN", "method": "PPD", "source": "xml"}
    invoice = Invoice(
        portfolio=portfolio,
        party=party,
        direction=direction,
        folio=folio,
        total=Decimal(total),
        **defaults | fields,
    )
    invoice.search = invoice.searchable_text()
    work_out(invoice)
    invoice.save()
    return invoice


def make_link(invoice, payment, amount=None, **fields):
    """A confirmed link with a movement. It is written straight to the table, past the rules of matching."""
    amount = Decimal(amount or min(invoice.total, payment.amount))
    defaults = {"state": "confirmed", "reason": "person", "payment_amount": amount, "asset": payment.asset}
    link = InvoiceLink.objects.create(
        invoice=invoice,
        account=payment.account,
        event=payment.event,
        time=payment.time,
        amount=amount,
        **defaults | fields,
    )
    refresh(invoice.portfolio, [invoice.pk])
    invoice.refresh_from_db()
    return link


def _node(name, children="", **attributes):
    written = "".join(f" {key}={quoteattr(str(value))}" for key, value in attributes.items() if value)
    return f"<{name}{written}>{children}</{name}>"


def cfdi(
    uuid,
    total="1160.00",
    *,
    issuer=US,
    receiver=CUSTOMER,
    kind="I",
    series="A",
    folio="1042",
    issued="2026-11-05",
    currency="MXN",
    method="PPD",
    related=(),
    version="4.0",
    complement="",
    **attributes,
):
    """The bytes of a CFDI. `related` holds pairs of a code and a UUID. With no `uuid` it has no stamp."""
    namespaces = {
        "xmlns:cfdi": f"http://www.sat.gob.mx/cfd/{version[0]}",
        "xmlns:tfd": "http://www.sat.gob.mx/TimbreFiscalDigital",
        "xmlns:pago": "http://www.sat.gob.mx/Pagos" + ("20" if version == "4.0" else ""),
    }
    stamp = _node("tfd:TimbreFiscalDigital", Version="1.1", UUID=uuid, FechaTimbrado=f"{issued}T10:00:05")
    children = [
        *(
            _node("cfdi:CfdiRelacionados", _node("cfdi:CfdiRelacionado", UUID=other), TipoRelacion=code)
            for code, other in related
        ),
        _node("cfdi:Emisor", Rfc=issuer[0], Nombre=issuer[1], RegimenFiscal="601"),
        _node("cfdi:Receptor", Rfc=receiver[0], Nombre=receiver[1], UsoCFDI="G03"),
        _node("cfdi:Conceptos", _node("cfdi:Concepto", Descripcion="Servicio de mantenimiento")),
        _node("cfdi:Complemento", complement + (stamp if uuid else "")),
    ]
    head = {"Version": version, "Serie": series, "Folio": folio, "Fecha": f"{issued}T10:00:00"}
    head |= {"Moneda": currency, "Total": str(total), "TipoDeComprobante": kind, "MetodoPago": method}
    root = _node("cfdi:Comprobante", "\n".join(children), **namespaces, **head | attributes)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{root}\n'.encode()


def credit_note(uuid, total, *invoices, **options):
    related = [("01", each) for each in invoices]
    return cfdi(uuid, total, **{"kind": "E", "series": "NC", "method": "PUE", "related": related} | options)


def receipt(uuid, paid, *, tracking_key="", paid_on="2026-11-20", payer_account="", **options):
    """A payment receipt for one payment in pesos. `paid` maps each invoice's UUID to its share."""
    version = options.get("version", "4.0")
    documents = "".join(
        _node("pago:DoctoRelacionado", IdDocumento=invoice, MonedaDR="MXN", ImpPagado=amount)
        for invoice, amount in paid.items()
    )
    payment = _node(
        "pago:Pago",
        documents,
        FechaPago=f"{paid_on}T12:00:00",
        FormaDePagoP="03",
        MonedaP="MXN",
        Monto=sum(map(Decimal, paid.values())),
        NumOperacion=tracking_key,
        CtaOrdenante=payer_account,
    )
    complement = _node("pago:Pagos", payment, Version="2.0" if version == "4.0" else "1.0")
    fixed = {"kind": "P", "series": "P", "currency": "XXX", "method": "", "issued": paid_on}
    return cfdi(uuid, "0", complement=complement, **fixed | options)


def metadata_row(
    uuid, total="1160.00", *, issuer=US, receiver=CUSTOMER, kind="I", issued="2026-11-05", cancelled=""
):
    """`cancelled` is the day of the cancellation."""
    times = [f"{issued} 10:00:00", f"{issued} 10:00:05"]
    status = ["0", f"{cancelled} 09:00:00"] if cancelled else ["1", ""]
    return "~".join([uuid, *issuer, *receiver, "SAT970701NN3", *times, str(total), kind, *status])


def metadata(*rows):
    return "\r\n".join([METADATA_HEADER, *rows, ""]).encode()


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def read_files(files):
    """`files` maps names to bytes."""
    reading = Reading()
    for name, content in files.items():
        reading.add(name, io.BytesIO(content))
    return reading


def import_files(portfolio, *contents, **options):
    files = {f"{number}.xml": content for number, content in enumerate(contents, 1)}
    return import_documents(portfolio, read_files(files), actor=COMMAND_LINE, **options)
