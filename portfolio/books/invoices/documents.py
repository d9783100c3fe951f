"""A CFDI as a file tells of it, and the readers of single values. A bad value raises `Refusal`."""

import re
from datetime import date, datetime
from decimal import Decimal

import msgspec
from django.utils.translation import gettext as _

from exchanges.files.messages import quoted
from portfolio.core.errors import Refusal
from portfolio.models import Invoice

FIRST_DAY, LAST_DAY = date(2000, 1, 1), date(2099, 12, 31)
# Payroll and transport documents are no bills.
_KINDS = {
    "I": Invoice.Kind.INVOICE,
    "E": Invoice.Kind.CREDIT_NOTE,
    "P": Invoice.Kind.RECEIPT,
    "N": "",
    "T": "",
}
_UUID = re.compile(r"[0-9A-F]{8}(-[0-9A-F]{4}){3}-[0-9A-F]{12}")
_AMOUNT = re.compile(r"[0-9]{1,18}(\.[0-9]{1,10})?")


class Taxpayer(msgspec.Struct, frozen=True):
    rfc: str
    name: str


class PaymentLine(msgspec.Struct, frozen=True, kw_only=True):
    """The columns of a `ReceiptLine`."""

    uuid: str
    amount: Decimal
    currency: str
    paid_on: date
    tracking_key: str
    payment_currency: str
    payment_amount: Decimal
    payment_total: Decimal
    payer_account: str
    payee_account: str


class Document(msgspec.Struct, frozen=True, kw_only=True):
    source: str
    uuid: str
    # Empty for payroll and transport.
    kind: str
    issuer: Taxpayer
    receiver: Taxpayer
    issued: date
    total: Decimal
    series: str = ""
    folio: str = ""
    description: str = ""
    currency: str = ""
    rate: Decimal | None = None
    method: str = ""
    stated_due: date | None = None
    # Pairs of SAT's TipoRelacion and a UUID.
    relations: tuple[tuple[str, str], ...] = ()
    lines: tuple[PaymentLine, ...] = ()
    is_cancelled: bool = False
    cancelled_on: date | None = None


def bad_value(name: str, text: str) -> Refusal:
    if not text:
        return Refusal(_("%(name)s is missing.") % {"name": name})
    return Refusal(_("%(name)s cannot be %(text)s.") % {"name": name, "text": quoted(text)})


def read_uuid(name: str, text: str) -> str:
    if not _UUID.fullmatch(text.upper()):
        raise bad_value(name, text)
    return text.upper()


def read_amount(name: str, text: str) -> Decimal:
    if not _AMOUNT.fullmatch(text):
        raise bad_value(name, text)
    return Decimal(text)


def read_day(name: str, text: str) -> date:
    """SAT's times are local to the place of issue, so the day is taken as it is written."""
    try:
        day = datetime.fromisoformat(text).date()
    except ValueError:
        raise bad_value(name, text) from None
    if not FIRST_DAY <= day <= LAST_DAY:
        raise bad_value(name, text)
    return day


def read_kind(name: str, text: str) -> str:
    if text.upper() not in _KINDS:
        raise bad_value(name, text)
    return str(_KINDS[text.upper()])
