"""A batch of SPEI payouts in a file, and the template for one."""

import io
import re
from typing import IO

from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from exchanges.files.dates import looks_like_a_date
from exchanges.files.messages import quoted
from exchanges.files.numbers import NumberSurvey, exponent_digits, read_number, whole_digits
from exchanges.files.sheets import NumberCell
from exchanges.files.tables import Layout, TableRow
from portfolio.core.errors import Refusal
from portfolio.core.text import MAX_NAME_LENGTH, alphanumeric_key
from portfolio.models import Portfolio
from portfolio.sending import uploads
from portfolio.sending.payouts.inputs import MAX_BATCH_ROWS, PayoutInput, clean_input
from portfolio.sending.recipients import bank_numbers, recipients

COLUMNS = ("name", "clabe", "amount", "concept", "reference", "invoice")
_WITH_EMPTY_DECIMALS = re.compile(r"\d[\d., ]*[.,]00?")
_LAYOUT = Layout(
    label=gettext_noop("Payouts"),
    header="name|nombre|beneficiario,clabe,amount|monto|importe,concept|concepto,"
    "reference|referencia|referencia numérica,invoice|factura|folio",
    optional="name,concept,reference,invoice",
)


def read_batch(portfolio: Portfolio, file: IO[bytes]) -> list[PayoutInput]:
    rows = uploads.read_rows(file, _LAYOUT, most=MAX_BATCH_ROWS)
    if not rows:
        raise Refusal(_("The file has no rows below its header."))
    saved, survey = recipients.by_clabe(portfolio), NumberSurvey()
    for row in rows:
        survey.add(row.cells["amount"])

    def read(row: TableRow) -> PayoutInput:
        recipient = saved.get(bank_numbers.clabe_in_cell(row.cells["clabe"], known=saved))
        if recipient is None:
            raise Refusal(_("No saved recipient has that CLABE. Add the recipient first."))
        if set(row.cells["amount"]) & set("€£"):
            raise Refusal(_("The amount is marked as another currency, and a batch pays pesos."))
        try:
            amount = read_number(row.cells["amount"], None if survey.is_mixed else survey.mark)
        except ValueError as error:
            message = _("The amount %(value)s cannot be read: %(why)s. Write it like 1500.25.")
            raise Refusal(message % {"value": quoted(row.cells["amount"]), "why": _(str(error))}) from None
        name, reference = uploads.text_in(row, "name")[:MAX_NAME_LENGTH], row.cells.get("reference", "")
        return clean_input(
            PayoutInput(
                recipient=recipient,
                amount=amount,
                concept=uploads.text_in(row, "concept"),
                reference=whole_digits(reference) or reference,
                invoice=_invoice_in(row),
                line=row.line,
                name_in_file=name if alphanumeric_key(name) != alphanumeric_key(str(recipient)) else "",
            )
        )

    return uploads.read_each(rows, read)


def _invoice_in(row: TableRow) -> str:
    """An invoice number that a spreadsheet has altered would hide that the row has been paid."""
    cell = row.cells.get("invoice", "")
    has_exponent = exponent_digits(cell) and (isinstance(cell, NumberCell) or "+" in cell)
    if has_exponent or _WITH_EMPTY_DECIMALS.fullmatch(cell):
        raise Refusal(_("A spreadsheet has turned the invoice into a number. Format the column as text."))
    if looks_like_a_date(cell):
        message = _(
            "The invoice %(value)s looks like a date that a spreadsheet made. Format the column as text, "
            "and type it again. If it really reads so, write it with spaces between its parts."
        )
        raise Refusal(message % {"value": quoted(cell)})
    return uploads.text_in(row, "invoice")


def template_workbook() -> bytes:
    """The columns are text, so that a CLABE typed there keeps its digits."""
    import xlsxwriter

    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as workbook:
        sheet = workbook.add_worksheet()
        for index, name in enumerate(COLUMNS):
            spelling = workbook.add_format({"num_format": "#,##0.00" if name == "amount" else "@"})
            sheet.set_column(index, index, 30 if name in ("name", "concept") else 22, spelling)
        sheet.write_row(0, 0, COLUMNS, workbook.add_format({"bold": True}))
        sheet.freeze_panes(1, 0)
    return content.getvalue()
