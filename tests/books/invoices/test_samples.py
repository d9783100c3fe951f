"""The recorded CFDI files, and what satcfdi reads in them."""

import json
import subprocess
from decimal import Decimal

import msgspec
import pytest

from portfolio.books.invoices.cfdi import read_cfdi
from tests.support.installation import ROOT
from tests.support.invoices import import_files, read_files, uuid_of

SATCFDI = ROOT / ".peers/satcfdi/bin/python"
# Reading needs no network, and the hook makes sure. A catalogue's code is printed without its description.
READ_WITH_SATCFDI = """
import json, sys

def no_network(event, arguments):
    if event in ("socket.connect", "socket.getaddrinfo", "socket.sendto"):
        raise SystemExit(event)

sys.addaudithook(no_network)
from satcfdi.cfdi import CFDI
read = [CFDI.from_file(path) for path in sys.argv[1:]]
print(json.dumps(read, default=lambda value: str(getattr(value, "code", value))))
"""
# For each file, its documents' totals, and the cause of each refusal.
EXPECTED = {
    "cfdi40-real.xml": ("1000.00", []),
    "cfdi33-real.xml": ("2010.01", []),
    "satcfdi-invoice.xml": ("17852.75", []),
    "satcfdi-payment.xml": ("0", []),
    "cfdi32-real.xml": ("", ['version "3.2"']),
    "created-cfdi40-pago20-valid.xml": ("", ["no stamp"]),
    "sample-facturador01.xml": ("", ["no stamp"]),
    "cfdv40-pagos20-all.xml": ("", ["no stamp"]),
    "metadata.txt": ("1124.11 1485.17", []),
    "metadata-terceros.zip": ("16784.02 7924.66 920.59 1476.00 999887.65", []),
    "cfdi.zip": ("", ['version "3.2"'] * 2),
}
KINDS = {"I": "invoice", "E": "credit_note", "P": "receipt"}


def test_every_sample_is_read_or_refused_with_its_cause(samples):
    paths = [path for path in (samples / "cfdi").iterdir() if path.suffix in (".xml", ".txt", ".zip")]
    assert {path.name for path in paths} == set(EXPECTED)

    for path in paths:
        reading, (totals, causes) = read_files({path.name: path.read_bytes()}), EXPECTED[path.name]
        assert [str(each.total) for _, each in reading.documents] == totals.split(), path.name
        assert all(cause in each.cause for cause, each in zip(causes, reading.problems, strict=True)), (
            path.name
        )


def test_the_sample_receipt_pays_the_sample_invoice(samples, portfolio):
    pair = [(samples / f"cfdi/satcfdi-{name}.xml").read_bytes() for name in ("payment", "invoice")]

    import_files(portfolio, *pair, rfc="H&E951128469")

    invoice = portfolio.invoices.get(kind="invoice")
    assert (invoice.direction, invoice.status, invoice.paid) == ("issued", "paid", Decimal("17852.75"))


def stamped(content):
    """The unstamped samples are the only ones with several invoices, a rate, or Pagos 1.0."""
    if b"TimbreFiscalDigital" in content:
        return content
    stamp = (
        '<t:TimbreFiscalDigital xmlns:t="http://www.sat.gob.mx/TimbreFiscalDigital" Version="1.1" '
        f'UUID="{uuid_of(1)}" FechaTimbrado="2024-01-01T00:00:00" RfcProvCertif="SAT970701NN3" '
        'SelloCFD="" NoCertificadoSAT="" SelloSAT=""/>'
    )
    return content.replace(b"</cfdi:Complemento>", f"{stamp}</cfdi:Complemento>".encode())


def as_list(value):
    return value if isinstance(value, list) else [value] if value else []


def first_of(fields, *names):
    return next((Decimal(fields[name]) for name in names if fields.get(name)), None)


def their_lines(complement):
    payments = complement.get("Pagos", [])
    for payment in payments["Pago"] if isinstance(payments, dict) else payments:
        for each in payment["DoctoRelacionado"]:
            amount = first_of(each | payment, "ImpPagado", "Monto")
            is_same_currency = each["MonedaDR"] == payment["MonedaP"]
            yield {
                "uuid": each["IdDocumento"].upper(),
                "amount": amount,
                "currency": each["MonedaDR"],
                "paid_on": payment["FechaPago"][:10],
                "tracking_key": payment.get("NumOperacion", "").upper(),
                "payment_currency": payment["MonedaP"],
                "payment_amount": amount / (1 if is_same_currency else first_of(each, "EquivalenciaDR")),
                "payment_total": Decimal(payment["Monto"]),
                "payer_account": payment.get("CtaOrdenante", ""),
                "payee_account": payment.get("CtaBeneficiario", ""),
            }


def their_fields(read):
    return {
        "uuid": read["Complemento"]["TimbreFiscalDigital"]["UUID"].upper(),
        "kind": KINDS[read["TipoDeComprobante"]],
        "issuer": {"rfc": read["Emisor"]["Rfc"].strip(), "name": read["Emisor"]["Nombre"]},
        "receiver": {"rfc": read["Receptor"]["Rfc"], "name": read["Receptor"]["Nombre"]},
        "issued": read["Fecha"][:10],
        "total": Decimal(read["Total"]),
        "series": read.get("Serie", ""),
        "folio": read.get("Folio", ""),
        "description": " ".join(read["Conceptos"][0]["Descripcion"].split()),
        "currency": read["Moneda"],
        "rate": first_of(read, "TipoCambio"),
        "method": read.get("MetodoPago", ""),
        "relations": tuple(
            (group["TipoRelacion"], uuid.upper())
            for group in as_list(read.get("CfdiRelacionados"))
            for uuid in group["CfdiRelacionado"]
        ),
        "lines": tuple(their_lines(read["Complemento"])),
    }


def test_satcfdi_agrees_with_each_field_that_is_read(samples, tmp_path):
    if not SATCFDI.exists():
        pytest.skip("run `make .peers/satcfdi/ready`")
    paths = [tmp_path / name for name in EXPECTED if name.endswith(".xml") and name != "cfdi32-real.xml"]
    for path in paths:
        path.write_bytes(stamped((samples / "cfdi" / path.name).read_bytes()))

    printed = subprocess.run([SATCFDI, "-c", READ_WITH_SATCFDI, *paths], capture_output=True, text=True)

    assert printed.returncode == 0, printed.stderr
    not_in_the_xml = {"source": "xml", "stated_due": None, "is_cancelled": False, "cancelled_on": None}
    for path, theirs in zip(paths, json.loads(printed.stdout), strict=True):
        ours = msgspec.to_builtins(read_cfdi(path.read_bytes()), builtin_types=[Decimal])
        assert ours == their_fields(theirs) | not_in_the_xml, path.name
