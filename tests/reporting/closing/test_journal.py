import io
from datetime import date, datetime
from decimal import Decimal

from django.core.management import call_command
from django.urls import reverse
from python_calamine import CalamineWorkbook

from portfolio.books.invoices.matching.listing import unlinked_entries
from portfolio.models import Movement
from portfolio.reporting.statements.in_pesos import month_in_pesos
from tests.support.books import csv_rows
from tests.support.closing import APRIL, MARCH, at, by_code, choose, give_prices, journal, posted, publish_fix
from tests.support.invoices import CUSTOMER, US, make_invoice, make_link
from tests.support.ledgers import from_a_file, manual, movement, trade

LANDLORD = {"counterparty": "Rentas Roma", "counterparty_account": "646180157000000004"}


def statement(client, company, **query):
    return client.get(reverse("statements", args=[company.pk]), {"month": "2025-03", **query})


def test_dollars_count_at_their_trade_or_else_at_the_fix_of_the_day_before(owner, company, bank):
    publish_fix(lambda day: {date(2025, 3, 4): "20.5", date(2025, 3, 30): "20.25"}.get(day, "99"))
    from_a_file(
        bank,
        movement("funding", "USD", "1000", at(3, 5), id="export"),
        trade("sell", "400", "USD/MXN", "8300", at(3, 12), id="t", fee="10"),
    )
    choose(company, "export", "sales")

    # 20,500 came in and 8,300 went out. The 600 left are worth 12,150, which is 50 less.
    assert posted(company, MARCH) == [
        *(("102.02", 20500), ("401.01", -20500)),
        *(("102.01", 8300), ("701.10", 10), ("102.02", -8300), ("102.01", -10)),
        *(("701.01", 50), ("102.02", -50)),
    ]
    assert [row.rate for row in journal(company, MARCH) if row.account_code == "102.02"] == [
        20.5,
        20.75,
        20.25,
    ]
    page = statement(owner, company)
    total = page.context["pesos"].total
    assert (total.opening.value, total.gain, total.closing.value) == (5000, -50, 25440)
    assert [each.asset for each in page.context["summaries"]] == ["MXN", "USD"]
    assert all(text in page.text for text in (US[0], "FIX, in the DOF of 30 Mar 2025", "25,440.00"))


def test_a_missing_rate_is_named_and_its_figures_are_withheld(owner, company, bank, capsys):
    give_prices(company, "USD", lambda day: "21")
    from_a_file(bank, movement("funding", "USD", "1000", at(3, 5)), movement("funding", "XYZ", "3", at(3, 6)))

    pesos = month_in_pesos(company, MARCH)
    assert pesos.missing == [("USD", date(2025, 3, day)) for day in (5, 31)] + [
        ("XYZ", date(2025, 3, day)) for day in (6, 31)
    ]
    assert (pesos.total.closing.value, pesos.total.gain) == (None, None)
    assert {(row.debit, row.credit) for row in journal(company, MARCH)} == {(None, None)}
    assert "No rate" in statement(owner, company).text


def test_the_command_reads_the_official_rate_and_warns_of_what_it_lacks(company, bank, sim, capsys):
    sim.dof.values |= {date(2025, 3, 4): ["20.5"], date(2025, 3, 28): ["20.5"]}
    from_a_file(bank, movement("funding", "USD", "10", at(3, 5)), movement("funding", "XYZ", "3", at(3, 6)))

    call_command("export", "journal", month="2025-03")

    printed = capsys.readouterr()
    columns = "date,number,account_code,description,debit,credit,currency,foreign_amount,rate,uuid,rfc"
    assert printed.out.startswith(columns)
    assert printed.out.splitlines()[1].startswith("2025-03-05,1,102.02,Deposit,205,0,USD,10,20.5,,")
    assert "no rate for XYZ on 2025-03-06" in printed.err


def test_a_payment_of_invoices_names_their_uuids_and_needs_no_category(owner, company, bank):
    from_a_file(bank, movement("funding", "MXN", "1000", at(3, 5), id="in"))
    invoices = [
        make_invoice(company, folio, total) for folio, total in (("1", "600"), ("2", "300"), ("3", "100"))
    ]
    payment = Movement.objects.get(external_id="in")
    for invoice, state in zip(invoices, ("confirmed", "confirmed", "proposed"), strict=True):
        make_link(invoice, payment, state=state)

    rows = csv_rows(b"".join(statement(owner, company, format="journal")).decode())

    assert [(row["account_code"], row["credit"], row["uuid"], row["rfc"]) for row in rows] == [
        ("102.01", "0", "", ""),
        ("105.01", "600", invoices[0].uuid, CUSTOMER[0]),
        ("105.01", "300", invoices[1].uuid, CUSTOMER[0]),
        ("105.01", "100", "", CUSTOMER[0]),
    ]
    assert [each.invoice for each in statement(owner, company).context["others"]] == ["A-1, A-2"]
    checklist = owner.get(reverse("closing", args=[company.pk]), {"month": "2025-03"}).context["checklist"]
    assert (checklist.uncategorised, checklist.proposals) == ([], 1)

    sent = {"month": "2025-03", "category": "loans", "entry": bank.entry_set.get(external_id="in").pk}
    assert (
        "invoices leave" in owner.post(reverse("categories_set", args=[company.pk]), sent, follow=True).text
    )
    assert by_code(journal(company, MARCH)) == {"102.01": 1000, "105.01": -900, "205.06": -100}


def test_a_category_is_remembered_for_one_counterparty_and_direction(company, bank):
    from_a_file(
        bank,
        movement("withdrawal", "MXN", "100", at(3, 5), id="march", **LANDLORD),
        movement("withdrawal", "MXN", "200", at(4, 5), id="april", **LANDLORD),
        movement("withdrawal", "MXN", "30", at(4, 6), id="repair", **LANDLORD),
        movement("funding", "MXN", "4", at(4, 7), **LANDLORD),
        movement("withdrawal", "MXN", "50", at(4, 8), counterparty="Rentas Roma", counterparty_account="002"),
    )
    choose(company, "march", "rent", remember=True)
    choose(company, "repair", "expenses")

    assert by_code(journal(company, APRIL)) == {"601.46": 200, "601.84": 30, "218.01": 46, "102.01": -276}


def test_a_transfer_between_own_accounts_leaves_only_its_network_fee(company, bank):
    give_prices(company, "BTC", lambda day: 1_000_000 + 1000 * day.day)
    from_a_file(
        bank,
        trade("buy", "1", "BTC/MXN", "1000", at(3, 2), id="t"),
        movement("withdrawal", "BTC", "1", at(3, 5, 23), tx_hash="ab" * 32),
    )
    from_a_file(manual(company), movement("funding", "BTC", "0.999", at(3, 6, 7), tx_hash="ab" * 32))

    sums = by_code(journal(company, MARCH))

    assert sums["701.10"] == 1005
    assert not {"121.01", "218.01"} & set(sums)


def test_the_accountant_gives_her_own_codes_and_categories(owner, company, bank):
    from_a_file(bank, movement("withdrawal", "MXN", "100", at(3, 5), id="w"))
    page = reverse("account_codes", args=[company.pk])

    assert "Use digits" in owner.post(page, {"rent": "=1+1"}).text
    assert "already a category" in owner.post(page, {"add": "", "name": "rent", "code": "1"}).text
    owner.post(page, {f"pesos-{bank.pk}": "102-001-007"})
    owner.post(page, {"add": "", "name": "Fletes", "code": "602-010"})
    choose(company, "w", company.ledger_accounts.get(name="Fletes").key)

    assert posted(company, MARCH) == [("602-010", 100), ("102-001-007", -100)]


def test_the_workbook_is_in_the_readers_language_with_dates_and_amounts_that_sum(owner, company, bank):
    from_a_file(
        bank,
        movement("funding", "MXN", "250.50", at(3, 9), tracking_key="T2"),
        movement("withdrawal", "MXN", "300", at(4, 1, 5), fee="5", **LANDLORD),
    )
    owner.cookies["django_language"] = "es"
    file = owner.get(
        reverse("statements", args=[company.pk]),
        {"month": "2025-03", "format": "xlsx"},
        headers={"Accept-Language": "es"},
    )
    book = CalamineWorkbook.from_filelike(io.BytesIO(b"".join(file)))

    title, _month, _gap, headings, *rows = book.get_sheet_by_name("Movimientos").to_python()
    assert (title[0], headings[5]) == (f"{US[1]} · {US[0]}", "Contraparte")
    assert [row[0] for row in rows] == [datetime(2025, 3, 9, 12), datetime(2025, 3, 31, 23)]  # noqa: DTZ001
    change = sum(Decimal(str(cell)) for row in rows for cell in row[3:5] if cell)
    assert book.get_sheet_by_index(0).to_python()[-1][5] == 5000 + change == Decimal("4945.5")


def test_a_payment_with_another_category_is_not_waiting_for_an_invoice(company, bank):
    payees = {"march": "Ana", "april": "Ana", "freight": "Fletes", "new": "Luis"}
    from_a_file(
        bank,
        *(
            movement("withdrawal", "MXN", "9", at(3, 5), id=id, counterparty=name)
            for id, name in payees.items()
        ),
    )
    make_invoice(company, direction="received", issued=MARCH)
    choose(company, "march", "payroll", remember=True)
    choose(company, "freight", "suppliers")

    assert {each.external_id for each in unlinked_entries(company, "received")} == {"freight", "new"}
