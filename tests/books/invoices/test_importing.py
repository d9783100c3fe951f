import random
from datetime import date
from decimal import Decimal

import pytest
from django.core.management import call_command
from django.db import transaction

from portfolio.books.invoices.company import set_company
from portfolio.books.invoices.editing import type_invoice
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.core.errors import Refusal
from portfolio.models import Portfolio
from portfolio.reporting.exports.invoices import invoices
from tests.support.books import csv_rows
from tests.support.invoices import (
    CUSTOMER,
    STRANGER,
    SUPPLIER,
    US,
    cfdi,
    credit_note,
    import_files,
    metadata,
    metadata_row,
    receipt,
    uuid_of,
)

A, B, C, D, E, F, G = map(uuid_of, "abcdefg")


def states(company):
    rows = company.invoices.filter(kind="invoice").values_list("uuid", "status", "open")
    return {uuid: (status, left) for uuid, status, left in rows}


def test_the_command_imports_what_it_can_and_fails_for_the_rest(db, tmp_path, capfd):
    files = {
        "cut.xml": cfdi(C)[:300],
        "sale.xml": cfdi(A),
        "bill.xml": cfdi(B, "50.10", issuer=SUPPLIER, receiver=US, issued="2026-11-06", method="PUE"),
        "foreign.xml": cfdi(D, issuer=STRANGER),
    }
    paths = [str(tmp_path / name) for name in files]
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)

    with pytest.raises(Refusal, match=f"with --rfc. These files suggest .*{US[0]}"):
        call_command("import_invoices", *paths)
    with pytest.raises(Refusal, match=f"foreign.xml: It is from {STRANGER[0]} to {CUSTOMER[0]}"):
        call_command("import_invoices", *paths, "--rfc", US[0].lower())
    call_command("import_invoices", paths[1])
    call_command("export", "invoices")

    out, err = capfd.readouterr()
    assert "cut.xml: It is cut off" in err
    assert "New documents: 0. Already here: 1." in err
    assert out.startswith(
        "uuid,direction,series,folio,issued,due,counterparty,rfc,currency,total,paid,open,status,"
    )
    assert [",".join(list(row.values())[:13]) for row in csv_rows(out)] == [
        f"{A},issued,A,1042,2026-11-05,2026-12-05,{CUSTOMER[1]},{CUSTOMER[0]},MXN,1160,0,1160,open",
        f"{B},received,A,1042,2026-11-06,2026-11-30,{SUPPLIER[1]},{SUPPLIER[0]},MXN,50.1,0,50.1,open",
    ]
    assert Portfolio.objects.values_list("rfc", "legal_name").get() == US


def test_files_give_the_same_result_in_any_order_and_any_number_of_times(company):
    files = [
        cfdi(A, "1000"),
        credit_note(B, "100", A.lower()),
        receipt(C, {A: "400"}),
        receipt(D, {A: "300"}, related=[("04", C)], version="3.3"),
        cfdi(E, "70", folio="7"),
        cfdi(F, "80", folio="8", related=[("04", E)], issued="2026-11-06"),
        cfdi(G, "5", currency="USD"),
        metadata(metadata_row(A, "1000"), metadata_row(G.lower(), "5", cancelled="2026-11-08")),
        metadata(metadata_row(G, "5"), metadata_row(B, "100", kind="E")),
    ]
    results = set()
    for seed in range(6):
        shuffled = random.Random(seed).sample(files * 2, len(files) * 2)
        with transaction.atomic():
            for together in [shuffled] if seed % 2 else [[each] for each in shuffled]:
                assert import_files(company, *together).problems == []
            assert states(company) == {
                A: ("partial", 600),
                E: ("cancelled", 0),
                F: ("open", 80),
                G: ("cancelled", 0),
            }
            results.add(frozenset(map(tuple, invoices(company).rows)))
            transaction.set_rollback(True)
    assert len(results) == 1


@pytest.mark.parametrize("between", [{"receiver": STRANGER}, {"issuer": CUSTOMER, "receiver": US}])
def test_documents_apply_only_between_the_same_two_rfcs(company, between):
    import_files(
        company,
        cfdi(A),
        credit_note(B, "100", A, **between),
        receipt(C, {A: "400"}, **between),
        cfdi(D, related=[("04", A)], **between),
    )

    assert states(company)[A] == ("open", 1160)


def test_a_cancelled_document_stops_applying(company):
    import_files(
        company, cfdi(A), credit_note(B, "100", A), receipt(C, {A: "400"}), cfdi(D, related=[("04", A)])
    )
    kinds = {B: "E", C: "P", D: "I"}

    import_files(
        company, metadata(*(metadata_row(each, kind=kinds[each], cancelled="2026-12-01") for each in kinds))
    )

    assert states(company) == {A: ("open", 1160), D: ("cancelled", 0)}


def test_of_a_chain_of_replacements_only_the_last_is_owed(company):
    chain = cfdi(A), cfdi(B, related=[("04", A)]), cfdi(C, related=[("04", B)])

    import_files(company, *chain, metadata(metadata_row(B, cancelled="2026-11-07")))

    assert states(company) == {A: ("cancelled", 0), B: ("cancelled", 0), C: ("open", 1160)}


def test_a_credit_note_for_several_invoices_goes_to_the_oldest_first(company):
    import_files(company, cfdi(A, "100", issued="2026-11-02"), cfdi(B, "100"), credit_note(C, "130", B, A))

    assert states(company) == {A: ("paid", 0), B: ("open", 70)}


def test_an_invoice_known_only_from_metadata_has_no_currency_until_its_xml_comes(company):
    import_files(company, metadata(metadata_row(A)))
    assert company.invoices.values_list("currency", "status").get() == ("", "open")

    import_files(company, cfdi(A, currency="USD"))
    assert company.invoices.values_list("currency", "folio").get() == ("USD", "1042")


def test_another_file_under_a_known_uuid_changes_nothing(company):
    import_files(company, cfdi(A))
    others = cfdi(A, "9999"), metadata(metadata_row(A, receiver=STRANGER, cancelled="2026-11-07"))

    assert ["already here" in each.cause for each in import_files(company, *others).problems] == [True, True]
    assert states(company) == {A: ("open", 1160)}


def test_payroll_is_left_out_and_the_general_public_is_told_apart_by_name(company):
    public = [cfdi(each, receiver=("XAXX010101000", name)) for each, name in ((A, "Ana"), (B, "Luis"))]

    outcome = import_files(company, *public, cfdi(C, kind="N"))

    assert (outcome.problems, outcome.no_bills) == ([], {C})
    assert sorted(map(str, company.parties.all())) == ["Ana", "Luis"]


@pytest.mark.parametrize("rfc", [CUSTOMER[0], ""])
def test_an_xml_takes_the_place_of_the_invoice_that_was_typed_in(company, rfc):
    values = {"name": "Comercial del Norte", "rfc": rfc, "folio": "a 1042", "total": Decimal(1160)}
    typed = type_invoice(
        company, direction="issued", issued=date(2026, 11, 4), currency="MXN", actor=COMMAND_LINE, **values
    )

    import_files(company, cfdi(A))

    assert company.invoices.values_list("id", "uuid", "source").get() == (typed.pk, A, "xml")
    assert company.parties.get().rfc == CUSTOMER[0]


def test_the_rfc_changes_only_if_the_imported_invoices_go(company):
    import_files(company, cfdi(A), credit_note(B, "1", A))

    with pytest.raises(Refusal, match=f"has invoices of {US[0]}"):
        import_files(company, cfdi(C), rfc=CUSTOMER[0])
    assert company.invoices.count() == 2

    set_company(company, rfc=CUSTOMER[0], legal_name="", removes_imported=True, actor=COMMAND_LINE)
    import_files(company, cfdi(A))
    assert (company.invoices.get().direction, company.parties.get().rfc) == ("received", US[0])
