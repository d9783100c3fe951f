"""Reading a CFDI 4.0 or 3.3. Its seals are not checked."""

import codecs
import re
from collections.abc import Callable, Iterator
from datetime import date, timedelta
from decimal import Decimal
from typing import TypeVar

from django.utils.translation import gettext as _
from lxml import etree

from exchanges.client.parsing import clean_text
from exchanges.files.messages import quoted
from portfolio.books.invoices.documents import (
    Document,
    PaymentLine,
    Taxpayer,
    bad_value,
    read_amount,
    read_day,
    read_kind,
    read_uuid,
)
from portfolio.core.errors import Refusal
from portfolio.core.rfc import clean_rfc
from portfolio.models import Invoice

T = TypeVar("T")
Element = etree._Element

_SAT = "http://www.sat.gob.mx/"
_ROOTS = {f"{{{_SAT}cfd/4}}Comprobante": "4.0", f"{{{_SAT}cfd/3}}Comprobante": "3.3"}
_PAYMENTS = (f"{_SAT}Pagos20", f"{_SAT}Pagos")
# "30 días" or "Crédito a 30 días", but not "50% a 15 días y 50% a 30 días".
_TERMS = re.compile(r"\D*([0-9]{1,3}) ?d[ií]as\D*", re.IGNORECASE)
_SIX_PLACES = Decimal("0.000001")


def read_cfdi(content: bytes) -> Document:
    root = _parse(content)
    if root.tag not in _ROOTS:
        raise Refusal(_("It is XML, but not a CFDI invoice."))
    if (version := _text(root, "Version") or _text(root, "version")) != _ROOTS[root.tag]:
        raise Refusal(
            _("It is CFDI version %(version)s. Arqueo reads 4.0 and 3.3.") % {"version": quoted(version)}
        )
    names = {"c": str(etree.QName(root).namespace), "t": f"{_SAT}TimbreFiscalDigital"}
    stamps = root.findall("c:Complemento/t:TimbreFiscalDigital", names)
    if not stamps:
        raise Refusal(_("It has no stamp (timbre), so it is only a draft. Ask for the stamped XML."))
    if len(stamps) > 1:
        raise Refusal(_("It has more than one stamp (timbre)."))
    kind, issued = _read(root, "TipoDeComprobante", read_kind), _read(root, "Fecha", read_day)
    concept = root.find("c:Conceptos/c:Concepto", names)
    return Document(
        source=Invoice.Source.XML,
        uuid=_read(stamps[0], "UUID", read_uuid),
        kind=kind,
        issuer=_taxpayer(root.find("c:Emisor", names), "Emisor"),
        receiver=_taxpayer(root.find("c:Receptor", names), "Receptor"),
        issued=issued,
        total=_read(root, "Total", read_amount),
        series=_matching(root, "Serie", ".{0,25}"),
        folio=_matching(root, "Folio", ".{0,40}"),
        description="" if concept is None else _text(concept, "Descripcion"),
        currency=_currency(root, "Moneda"),
        rate=_optional_amount(root, "TipoCambio") or None,
        method=_matching(root, "MetodoPago", "PUE|PPD|"),
        stated_due=_due(issued, _text(root, "CondicionesDePago")),
        relations=tuple(
            dict.fromkeys(
                (_matching(group, "TipoRelacion", "[0-9]{2}"), _read(each, "UUID", read_uuid))
                for group in root.findall("c:CfdiRelacionados", names)
                for each in group.findall("c:CfdiRelacionado", names)
            )
        ),
        lines=_lines(root, names) if kind == Invoice.Kind.RECEIPT else (),
    )


def _parse(content: bytes) -> Element:
    parser = etree.XMLParser(resolve_entities=False, load_dtd=False, no_network=True, recover=False)
    has_dtd = Refusal(_("It declares a DTD or entities, which no CFDI has."))
    try:
        # Mail programs and editors leave blank lines before the declaration.
        root = etree.fromstring(content.removeprefix(codecs.BOM_UTF8).lstrip(), parser)
    except etree.XMLSyntaxError as error:
        if b"<!DOCTYPE" in content:
            raise has_dtd from None
        if error.code == etree.ErrorTypes.ERR_INVALID_ENCODING:
            raise Refusal(
                _("It was saved again in an encoding other than UTF-8. Use the original XML.")
            ) from None
        message = _("It is cut off or damaged at line %(line)d. Download it again.")
        raise Refusal(message % {"line": error.lineno or 1}) from None
    if root.getroottree().docinfo.doctype:
        raise has_dtd
    return root


def _text(element: Element, name: str) -> str:
    return " ".join(clean_text(element.get(name, "")).split())


def _read(element: Element, name: str, read: Callable[[str, str], T]) -> T:
    return read(name, _text(element, name))


def _matching(element: Element, name: str, pattern: str) -> str:
    if not re.fullmatch(pattern, text := _text(element, name)):
        raise bad_value(name, text)
    return text


def _currency(element: Element, name: str) -> str:
    return _matching(element, name, "[A-Z]{3}")


def _optional_amount(element: Element, name: str) -> Decimal | None:
    return _read(element, name, read_amount) if _text(element, name) else None


def _taxpayer(element: Element | None, name: str) -> Taxpayer:
    if element is None:
        raise bad_value(name, "")
    return Taxpayer(clean_rfc(_matching(element, "Rfc", ".+")), _text(element, "Nombre"))


def _due(issued: date, conditions: str) -> date | None:
    found = _TERMS.fullmatch(conditions)
    return issued + timedelta(days=int(found[1])) if found else None


def _lines(root: Element, names: dict[str, str]) -> tuple[PaymentLine, ...]:
    lines = tuple(
        line
        for namespace in _PAYMENTS
        for payment in root.findall("c:Complemento/p:Pagos/p:Pago", names | {"p": namespace})
        for line in _lines_of(payment, payment.findall(f"{{{namespace}}}DoctoRelacionado"))
    )
    if not lines:
        raise bad_value("DoctoRelacionado", "")
    return lines


def _lines_of(payment: Element, related: list[Element]) -> Iterator[PaymentLine]:
    total, payment_currency = _read(payment, "Monto", read_amount), _currency(payment, "MonedaP")
    for each in related:
        currency = _currency(each, "MonedaDR")
        # Units of the invoice's currency for one of the payment's. Pagos 1.0 has the second name.
        rate = _optional_amount(each, "EquivalenciaDR") or _optional_amount(each, "TipoCambioDR")
        if not (rate := Decimal(1) if currency == payment_currency else rate):
            raise bad_value("EquivalenciaDR", _text(each, "EquivalenciaDR"))
        if len(related) == 1 and not _text(each, "ImpPagado"):
            # Pagos 1.0 may leave it out when one invoice takes the whole payment.
            amount, share = (total * rate).quantize(_SIX_PLACES), total
        else:
            amount = _read(each, "ImpPagado", read_amount)
            share = (amount / rate).quantize(_SIX_PLACES)
        yield PaymentLine(
            uuid=_read(each, "IdDocumento", read_uuid),
            amount=amount,
            currency=currency,
            paid_on=_read(payment, "FechaPago", read_day),
            tracking_key=_text(payment, "NumOperacion").upper(),
            payment_currency=payment_currency,
            payment_amount=share,
            payment_total=total,
            payer_account=_text(payment, "CtaOrdenante"),
            payee_account=_text(payment, "CtaBeneficiario"),
        )
