"""Reading SAT's metadata file: a line for each CFDI, with `~` between its values and no quoting."""

import io
from collections.abc import Iterator

from django.utils.translation import gettext as _

from exchanges.client.parsing import clean_text
from exchanges.files.decoding import encoding_of
from portfolio.books.invoices.documents import (
    Document,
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

_REQUIRED = ("Uuid", "RfcEmisor", "RfcReceptor", "FechaEmision", "Monto", "EfectoComprobante", "Estatus")
_IS_CANCELLED = {"1": False, "0": True}


def is_metadata(head: bytes) -> bool:
    """The list of third parties that comes beside it has no such column."""
    return b"rfcemisor" in head.replace(b"\0", b"").lower()


def read_metadata(content: bytes) -> Iterator[tuple[int, Document | Refusal]]:
    """Each line's number, with its document or with why it cannot be read."""
    text = content.decode(encoding_of(content), "replace").removeprefix("\ufeff")
    lines = enumerate((line.rstrip("\n") for line in io.StringIO(text, newline=None)), 1)
    header = next((line for _number, line in lines if "rfcemisor" in line.lower()), "")
    columns = [name.strip().lower() for name in header.split("~")]
    if missing := [name for name in _REQUIRED if columns.count(name.lower()) != 1]:
        message = _(
            "SAT's metadata has one column %(name)s, and ~ between columns. Use the file as SAT gave it."
        )
        raise Refusal(message % {"name": missing[0]})
    for number, line in _joined(lines, len(columns) - 1):
        try:
            if len(values := line.split("~")) != len(columns):
                message = _("It has %(found)d values in place of %(expected)d, so it is cut off or damaged.")
                raise Refusal(message % {"found": len(values), "expected": len(columns)})
            yield number, _document(dict(zip(columns, values, strict=True)))
        except Refusal as refusal:
            yield number, refusal


def _joined(lines: Iterator[tuple[int, str]], separators: int) -> Iterator[tuple[int, str]]:
    """A name may hold a line break, so a short line goes on in the next."""
    start, parts, count = 0, list[str](), 0
    for number, line in lines:
        if not line.strip("~ \t\x1a"):
            continue
        if parts and (count >= separators or count + line.count("~") > separators):
            yield start, " ".join(parts)
            parts, count = [], 0
        start = start if parts else number
        parts.append(line)
        count += line.count("~")
    if parts:
        yield start, " ".join(parts)


def _document(row: dict[str, str]) -> Document:
    def cell(name: str) -> tuple[str, str]:
        return name, " ".join(clean_text(row.get(name.lower(), "")).split())

    def taxpayer(role: str) -> Taxpayer:
        return Taxpayer(clean_rfc(cell(f"Rfc{role}")[1]), cell(f"Nombre{role}")[1])

    if (is_cancelled := _IS_CANCELLED.get(cell("Estatus")[1])) is None:
        raise bad_value(*cell("Estatus"))
    cancellation = cell("FechaCancelacion")
    return Document(
        source=Invoice.Source.METADATA,
        uuid=read_uuid(*cell("Uuid")),
        kind=read_kind(*cell("EfectoComprobante")),
        issuer=taxpayer("Emisor"),
        receiver=taxpayer("Receptor"),
        issued=read_day(*cell("FechaEmision")),
        total=read_amount(*cell("Monto")),
        is_cancelled=is_cancelled,
        cancelled_on=read_day(*cancellation) if is_cancelled and cancellation[1] else None,
    )
