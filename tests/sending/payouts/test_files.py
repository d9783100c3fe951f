import io
from datetime import UTC, datetime
from decimal import Decimal

import pytest
import xlsxwriter
from python_calamine import CalamineWorkbook

from exchanges.capabilities.withdrawals import Payee
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.core.errors import Refusal
from portfolio.sending.payouts import batch_files
from portfolio.sending.recipients import recipients
from portfolio.sending.recipients.import_export import import_recipients, rows_of
from tests.support.files import as_ods, as_xlsx
from tests.support.old_workbooks import as_xls
from tests.support.payouts import clabe, supplier
from tests.support.withdrawals import BITCOIN, CARD, PHONE, WIRE

# Its check digit is right, and it is also what a spreadsheet makes of others.
ENDS_IN_ZEROS = "646180157000020000"


def imported(portfolio, content):
    content = content if isinstance(content, bytes) else content.encode()
    return import_recipients(portfolio, io.BytesIO(content), actor=COMMAND_LINE)


def workbook(*rows):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        sheet = book.add_worksheet()
        for index, row in enumerate(rows):
            sheet.write_row(index, 0, row)
    return content.getvalue()


def test_recipients_go_in_once_and_come_out_as_they_can_go_in_again(portfolio):
    spaced = " ".join((clabe(1)[:3], clabe(1)[3:6], clabe(1)[6:]))
    text = f'Nombre;CLABE\r\n"Peña, S.A.";{spaced}\r\n=Suma;646 {ENDS_IN_ZEROS[3:]}\r\nPENA SA;{clabe(1)}\r\n'

    first = imported(portfolio, text.encode("cp1252"))

    assert (first.added, first.known) == (2, 1)
    assert list(rows_of(portfolio)) == [
        ("Peña, S.A.", clabe(1), "", ""),
        ("=Suma", f"646 {ENDS_IN_ZEROS[3:]}", "", ""),
    ]
    assert imported(portfolio, f"name,clabe\n'=Suma,{ENDS_IN_ZEROS}\n").added == 0


def test_a_file_gives_groups_and_rfcs_and_only_a_new_rfc_restarts_the_wait(portfolio):
    imported(
        portfolio, f"name,clabe,RFC,Grupo\nUno,{clabe(1)},pap-991103-qx8,Nómina\nDos,{clabe(2)},,nomina\n"
    )
    first, second = portfolio.recipients.order_by("id")
    assert [row[2:] for row in rows_of(portfolio)] == [("PAP991103QX8", "Nómina"), ("", "Nómina")]

    result = imported(
        portfolio, f"name,clabe,rfc,group\nUno,{clabe(1)},,Fletes\nDos,{clabe(2)},OTR120704M20,\n"
    )

    assert [row[2:] for row in rows_of(portfolio)] == [("PAP991103QX8", "Fletes"), ("OTR120704M20", "Nómina")]
    assert (result.added, result.regrouped, result.given_rfc) == (0, 1, 1)
    assert list(portfolio.recipients.filter(changed_at__gt=second.changed_at)) == [second]
    assert [row[0] for row in rows_of(portfolio, "otr12", "Nómina")] == ["Dos"]
    assert portfolio.audit_events.latest("id").detail == {"old_rfc": "", "new_rfc": "OTR120704M20"}
    for rfc, cause in (("OTR120704M20", f"has the RFC {first.rfc}"), ("12", "is not an RFC")):
        with pytest.raises(Refusal, match=f"^Line 2: .*{cause}"):
            imported(portfolio, f"name,clabe,rfc\nUno,{clabe(1)},{rfc}\n")


def test_editing_an_rfc_restarts_the_wait_and_editing_a_group_does_not(portfolio):
    saved = recipients.save(portfolio, supplier(1), actor=COMMAND_LINE)

    def edited(*profile):
        profile = recipients.Profile(*profile)
        return recipients.save(portfolio, supplier(1), profile=profile, edits=saved, actor=COMMAND_LINE)

    assert edited("", "Fletes").changed_at == saved.changed_at
    assert saved.changed_at < edited("PAP991103QX8", "Fletes").changed_at < edited("", "Fletes").changed_at


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("1.2180000000001E+16", "spreadsheet has turned the CLABE into a number"),
        (clabe(2)[1:], "spreadsheet has turned the CLABE into a number"),
        (clabe(2) + ".00", "spreadsheet has turned the CLABE into a number"),
        ('"646,180,157,000,020,000"', "spreadsheet has turned the CLABE into a number"),
        (ENDS_IN_ZEROS, "spreadsheet has turned it into a number"),
        (clabe(2)[:-1] + str((int(clabe(2)[-1]) + 1) % 10), "check digit"),
        ("", "18 digits"),
        (clabe(1), "already belongs to “Uno”"),
    ],
)
def test_one_bad_row_saves_nothing_and_is_named(portfolio, cell, cause):
    with pytest.raises(Refusal, match=f"^Line 3: .*{cause}"):
        imported(portfolio, f"name,clabe\nUno,{clabe(1)}\nDos,{cell}\n")

    assert not portfolio.recipients.exists()


@pytest.mark.parametrize("content", [f"clabe\n{clabe(1)}\n", f"Uno,{clabe(1)}\n"])
def test_a_file_without_its_header_is_told_which_columns_it_needs(portfolio, content):
    with pytest.raises(Refusal, match='columns "name", "clabe"'):
        imported(portfolio, content)


def test_a_clabe_that_a_workbook_holds_as_a_number_is_refused(portfolio):
    with pytest.raises(Refusal, match=r"Line 2: A spreadsheet"):
        imported(portfolio, workbook(["name", "clabe"], ["Uno", int(clabe(1))]))


@pytest.mark.parametrize(
    ("payee", "typed", "slip", "cause"),
    [
        (CARD, "4111 1111-1111 1111", "4111111111111112", "check digit"),
        (PHONE, "+52 (55) 0000 0000", "550000000", "10 digits"),
        (WIRE, "gb82 west 1234 5698 7654 32", "GB82WEST12345698765433", "IBAN"),
        (BITCOIN, BITCOIN.number.upper(), BITCOIN.number[:-1] + "5", "checksum"),
    ],
)
def test_numbers_are_taken_as_typed_and_a_slip_is_caught(payee, typed, slip, cause):
    def cleaned(number):
        return recipients.clean_payee(
            Payee(rail=payee.rail, name="A", network=payee.network, number=number)
        ).number

    assert cleaned(typed) == payee.number
    with pytest.raises(Refusal, match=cause):
        cleaned(slip)


@pytest.fixture
def batch(portfolio):
    for number in (1, 2):
        recipients.save(portfolio, supplier(number), actor=COMMAND_LINE)
    return lambda content: batch_files.read_batch(
        portfolio, io.BytesIO(content if isinstance(content, bytes) else content.encode())
    )


def test_a_batch_reads_the_same_from_the_template_and_from_a_spanish_csv(batch):
    [header] = (
        CalamineWorkbook.from_filelike(io.BytesIO(batch_files.template_workbook()))
        .get_sheet_by_index(0)
        .to_python()
    )
    in_workbook = workbook(header, ["", clabe(1), 1500.1, "Renta", 77, "A-1"], ["Otro", clabe(2), 0.1 + 0.2])
    in_text = "Pagos\n\nnombre;clabe;importe;concepto;referencia;factura\n"
    in_text += f";{clabe(1)};$1.500,10;Renta;77;A-1\nOtro;{clabe(2)};0,30;;;\n"

    for content in (in_workbook, in_text.encode("utf-16")):
        rows = [
            (r.recipient.payee, r.amount, r.concept, r.reference, r.invoice, r.name_in_file)
            for r in batch(content)
        ]
        assert rows == [
            (supplier(1), Decimal("1500.1"), "Renta", "77", "A-1", ""),
            (supplier(2), Decimal("0.3"), "", "", "", "Otro"),
        ]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (f'{clabe(1)},"1,500",', "Line 2: .*decimals or for thousands"),
        (f"{clabe(1)},-5,", "Line 2: .*more than zero"),
        (f"{clabe(1)},,", "Line 2: .*not a number"),
        (f"{clabe(1)},€5,", "Line 2: .*another currency"),
        (f"{clabe(3)},5,", "Line 2: No saved recipient"),
        (f"{clabe(1)},5,1.23457E+13", "Line 2: .*invoice into a number"),
        (f"{clabe(1)},5,1001.0", "Line 2: .*invoice into a number"),
        (f'{clabe(1)},5,"1,001.00"', "Line 2: .*invoice into a number"),
        (f"{clabe(1)},5,#N/A", 'Line 2: The column "invoice" holds "#N/A"'),
        (f"{clabe(1)},5,\n" * 501, "more than 500 rows"),
        ("", "no rows"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_batch_that_could_be_misread_is_refused(batch, row, cause):
    with pytest.raises(Refusal, match=cause):
        batch(f"clabe,amount,invoice\n{row}\n")


@pytest.mark.parametrize(
    "invoice",
    ["01/12/2026", "12/31/26", "2026-12-01", "1.2.1945", "01-dic", "Jan-45", "1-sept.-26", "1/2/26 0:00"],
)
def test_an_invoice_that_was_saved_as_a_date_is_refused(batch, invoice):
    with pytest.raises(Refusal, match=r"Line 2: .*looks like a date"):
        batch(f"clabe,amount,invoice\n{clabe(1)},5,{invoice}\n")


@pytest.mark.parametrize(
    "invoice", ["ENE 25", "FAC-25", "12-45", "2026-001", "MAR-1042", "45-45-45", "46357"]
)
def test_an_invoice_that_no_spreadsheet_writes_as_a_date_is_kept(batch, invoice):
    assert batch(f"clabe,amount,invoice\n{clabe(1)},5,{invoice}\n")[0].invoice == invoice


@pytest.mark.parametrize("column", ["invoice", "amount", "reference"])
@pytest.mark.parametrize("save", [as_xlsx, as_xls, as_ods])
def test_a_cell_that_a_workbook_holds_as_a_date_is_refused(batch, save, column):
    cells = {"clabe": clabe(1), "amount": 5.0, "reference": 7.0, "invoice": 46357.0}
    assert batch(save([[*cells], [*cells.values()]]))[0].invoice == "46357"
    cells[column] = datetime(2026, 12, 1, tzinfo=UTC if save is as_xls else None)

    with pytest.raises(Refusal, match="Line 2: " + ("" if save is as_ods else f'.*"{column}" into a date')):
        batch(save([[*cells], [*cells.values()]]))


@pytest.mark.parametrize(
    "spelling",
    ['#,##0.00 "pesos"', "[$MXN-80A] #,##0.00;[Red]-0", r"0.00\ \M\N", "_-* 0.00_-", "General", 44],
)
def test_an_amount_formatted_as_money_is_no_date(batch, spelling):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["clabe", "amount"])
        sheet.write_row(1, 0, [clabe(1), 1500.25], book.add_format({"num_format": spelling}))

    assert batch(content.getvalue())[0].amount == Decimal("1500.25")
