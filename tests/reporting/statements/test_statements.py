import io
import zipfile
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import pytest
from django.core.management import call_command
from django.db import connection
from django.urls import reverse
from msgspec.structs import replace
from python_calamine import CalamineWorkbook

from exchanges import records
from portfolio.books.ledger.removal import remove_batch
from portfolio.books.notes.annotations import Annotation, annotate, annotation_of
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.core.access.portfolios import create_portfolio
from portfolio.core.errors import Refusal
from portfolio.dashboard.portfolios.changing import change_portfolio
from portfolio.models import Movement
from portfolio.reporting.statements.monthly import Statement
from tests.support.books import csv_rows, days_ago, exported
from tests.support.ledgers import from_a_file, ledger_row, manual, movement, trade
from tests.support.steps import steps_of

CLABE = "646180157000000004"


def march(owner, portfolio, **query):
    return owner.get(reverse("statements", args=[portfolio.pk]), {"month": "2024-03", **query})


def section(response, name, *columns):
    rows = csv_rows(b"".join(response).decode())
    return [tuple(row[column] for column in columns) for row in rows if row["section"] == name]


def test_a_month_adds_up_in_the_portfolios_time_zone(owner, portfolio, books):
    assert section(march(owner, portfolio, format="csv"), "summary", "asset", "line", "amount") == [
        ("BTC", "opening_balance", "0"),
        ("BTC", "trade_in", "0.004"),
        ("BTC", "income_in", "0.000000000000000001"),
        ("BTC", "fees", "-0.00001"),
        ("BTC", "closing_balance", "0.003990000000000001"),
        ("MXN", "opening_balance", "1000"),
        ("MXN", "funding_in", "5250.5"),
        ("MXN", "trade_out", "-4000"),
        ("MXN", "withdrawal_out", "-300"),
        ("MXN", "fees", "-5"),
        ("MXN", "closing_balance", "1945.5"),
    ]
    deposits = section(march(owner, portfolio, format="csv"), "spei_deposits", "counterparty", "tracking_key")
    assert deposits == [("ACME SA", "T1"), ("", "T2")]
    columns = ("counterparty", "counterparty_account", "count", "received", "paid")
    assert section(march(owner, portfolio, format="csv"), "counterparties", *columns) == [
        ("ACME SA", CLABE, "3", "5250.5", "300")
    ]

    change_portfolio(
        portfolio=portfolio, name="Main", kind="personal", currency="MXN", time_zone="UTC", actor=COMMAND_LINE
    )
    page = march(owner, portfolio)
    pesos = page.context["summaries"][0]
    assert (pesos.opening, pesos.closing, pesos.discrepancy) == (0, Decimal("2250.5"), 0)
    assert "2,250.50" in page.text


def test_a_file_names_its_account_and_dates_its_rows_within_the_month(owner, portfolio, books):
    file = march(owner, portfolio, format="csv", account=books.pk)

    assert "arqueo-statement-2024-03-tesoreria.csv" in file["Content-Disposition"]
    assert section(file, "other_movements", "time") == [("2024-03-31T23:00:00-06:00",)]


def test_what_is_pending_or_came_back_is_listed_and_is_paid_to_nobody(owner, portfolio):
    account, time = manual(portfolio), datetime(2024, 3, 30, tzinfo=UTC)

    def withdrawal(id, amount, status, *changes):
        yield movement("withdrawal", "MXN", amount, time, id=id, status=status, counterparty="Rent")
        for index, change in enumerate(changes):
            row = ledger_row(
                "withdrawal", time + timedelta(days=5 * index), ("MXN", change), id=f"{id}{index}"
            )
            yield replace(row, refers_to=records.EventReference(row.kind, id))

    from_a_file(
        account,
        *withdrawal("a", "1", "complete"),
        *withdrawal("b", "20", "pending", "-20"),
        *withdrawal("c", "300", "complete", "-300", "300"),
        *withdrawal("d", "4000", "failed"),
    )

    def rows(*named):
        return sorted(section(march(owner, portfolio, format="csv"), *named))

    assert rows("other_movements", "amount", "status") == [
        ("1", "complete"),
        ("20", "pending"),
        ("300", "failed"),
    ]
    assert rows("counterparties", "counterparty", "paid") == [("Rent", "1")]
    assert {("withdrawal_out", "-321"), ("withdrawal_in", "300"), ("closing_balance", "-21")} <= set(
        rows("summary", "line", "amount")
    )
    assert all(word in march(owner, portfolio).text for word in ("Pending", "Failed or returned"))
    assert march(owner, portfolio, month="2024-04").context["summaries"][0].opening == -21


def test_a_statement_is_of_one_account_or_all_and_in_the_same_few_queries(
    owner, portfolio, books, django_assert_num_queries
):
    other = manual(portfolio)
    source = from_a_file(
        other,
        *(
            movement("funding", "MXN", "1", datetime(2020, 1, 1, tzinfo=UTC) + timedelta(days=day))
            for day in range(99)
        ),
    )

    assert march(owner, portfolio).context["summaries"][0].opening == 1099
    assert march(owner, portfolio, account=books.pk).context["summaries"][0].opening == 1000
    with django_assert_num_queries(4):
        Statement([books, other], date(2024, 3, 1), portfolio.zone).summaries()
    remove_batch(other, source)
    assert march(owner, portfolio).context["summaries"][0].opening == 1000

    foreign = manual(create_portfolio(name="Other", owner=None, actor=COMMAND_LINE))
    assert march(owner, portfolio, account=foreign.pk).status_code == 400
    assert "YYYY-MM" in march(owner, portfolio, month="0000-13").text


def test_the_page_and_its_sidebar_read_no_accounts_whole_history(owner, portfolio, books):
    if connection.vendor != "sqlite":
        return

    def steps():
        return steps_of(lambda: march(owner, portfolio))

    steps()
    before, time = steps(), datetime(2024, 3, 11, 18, tzinfo=UTC)
    from_a_file(books, *(trade("buy", "1", "BTC/MXN", "9", time, id=str(n)) for n in range(500)))

    assert steps() - before < 500


def test_a_statement_that_does_not_add_up_says_so(owner, portfolio, books):
    assert "do not add up" not in march(owner, portfolio).text
    books.rollups.filter(kind="withdrawal", day__month=3).delete()

    assert "do not add up, by −305.00" in march(owner, portfolio).text


def test_notes_invoices_and_remembered_names_are_searchable(owner, portfolio, books):
    note = {"counterparty": "Panadería Sol", "invoice": "F-2024-17", "note": "Anticipo de marzo"}
    owner.post(reverse("movement_note", args=[portfolio.pk, Movement.objects.get(external_id="b").pk]), note)
    from_a_file(manual(portfolio), movement("funding", "MXN", "9", days_ago(1), id="b"))

    def found(page, words):
        rows = owner.get(reverse(page, args=[portfolio.pk]), {"q": words}).context["page"].rows
        return sorted(row.external_id for row in rows)

    assert found("fundings", "f-2024-17") == found("ledger", "ANTICIPO t2 sol") == ["b"]
    assert found("withdrawals", "panaderia") == ["april", "w"]
    assert found("ledger", "panaderia") == ["a", "april", "b", "failed", "february", "w"]
    assert found("ledger", "anticipo t1") == []
    assert all(text in march(owner, portfolio).text for text in note.values())
    assert [row["invoice"] for row in exported(books, "movements") if row["note"]] == ["F-2024-17"]


def test_a_note_follows_its_movement_through_rebooking(portfolio):
    account, time = manual(portfolio), days_ago(3)
    nameless = movement("funding", "BTC", "1", time)
    first = from_a_file(account, nameless)
    annotate(Movement.objects.get(), note="Salary", counterparty="Employer")
    annotate(Movement.objects.get(), invoice="7")

    second = from_a_file(account, movement("funding", "BTC", "1", time, id="named"))
    assert annotation_of(Movement.objects.get(external_id="named")) == Annotation("Salary", "7", "Employer")

    remove_batch(account, second)
    remove_batch(account, first)
    assert not Movement.objects.exists()
    from_a_file(account, nameless)
    assert annotation_of(Movement.objects.get()) == Annotation("Salary", "7", "Employer")
    with pytest.raises(Refusal, match="over 200"):
        annotate(Movement.objects.get(), invoice="x" * 201)


@pytest.mark.parametrize("text", ["=1+1", "@SUM(A1)", "x\r=1+1", " =1+1", "<r></r></is><f>1</f><is><r></r>"])
def test_no_cell_can_become_a_formula(owner, portfolio, text):
    account = manual(portfolio, "+name")
    details = dict.fromkeys(("counterparty", "concept", "tracking_key", "tx_hash"), text)
    from_a_file(account, movement("funding", "MXN", "1", days_ago(0), **details))

    for rows in (
        csv_rows(b"".join(march(owner, portfolio, month="", format="csv")).decode()),
        *(exported(account, what) for what in ("koinly", "movements", "ledger")),
    ):
        cells = [cell for row in rows for cell in row.values()]
        assert any(cell.endswith(text) for cell in cells)
        assert not any(cell.lstrip().startswith(("=", "+", "@")) for cell in cells)
    with zipfile.ZipFile(io.BytesIO(b"".join(march(owner, portfolio, month="", format="xlsx")))) as book:
        assert not any(b"<f>" in book.read(name) for name in book.namelist())


def test_the_command_prints_a_workbook_with_a_sheet_for_each_section(books, capsysbinary):
    call_command("export", "statement", month="2024-03", format="xlsx")
    book = CalamineWorkbook.from_filelike(io.BytesIO(capsysbinary.readouterr().out))

    assert book.sheet_names == ["summary", "spei_deposits", "other_movements", "counterparties"]
    summary = book.get_sheet_by_name("summary").to_python()
    assert [row[2] for row in summary if row[1] == "closing_balance"] == [0.003990000000000001, 1945.5]
    assert [row[3] for row in summary if row[1] == "closing_balance"] == ["0.003990000000000001", ""]
    with pytest.raises(Refusal, match="Only a statement"):
        call_command("export", "ledger", month="2024-03")
