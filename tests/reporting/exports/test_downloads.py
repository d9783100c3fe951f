import codecs
import io
import re
from decimal import Decimal
from html import unescape

from django.urls import reverse
from python_calamine import CalamineWorkbook

from portfolio.core.access.audit import COMMAND_LINE
from portfolio.reporting.exports import writers
from portfolio.reporting.exports.tables import EXPORTS, Table
from portfolio.sending.recipients.import_export import import_recipients
from tests.support.books import csv_rows
from tests.support.gains import book, row
from tests.support.payouts import clabe


def sheet_of(table):
    file = io.BytesIO(b"".join(writers.xlsx_chunks({"sheet": table})))
    return CalamineWorkbook.from_filelike(file).get_sheet_by_index(0).to_python()


def download_on(client, url, label):
    link = unescape(re.search(rf'href="([^"]*)"[^>]*>(?:<svg.*?</svg>)?{label}<', client.get(url).text)[1])
    return b"".join(client.get(url.partition("?")[0] + link if link.startswith("?") else link))


def test_every_amount_in_a_workbook_is_a_number_and_a_long_one_has_its_text_in_a_last_column():
    short = [("BTC", Decimal("0.5"), Decimal("1E+20"))] * 1200
    rows = [*short, ("MXN", Decimal("10000000.12345678"), Decimal("-1234567.12345678"))]

    header, first, *_, last = sheet_of(Table(("asset", "total", "available"), iter(rows)))

    assert header == ["asset", "total", "available", "total_exact"]
    assert first == ["BTC", 0.5, 1e20, ""]
    assert last == ["MXN", 10000000.12345678, -1234567.12345678, "10000000.12345678"]


def test_only_the_browsers_csv_has_the_mark_for_excel(owner, portfolio):
    book(row("2024-01-05", received="1 BTC"), account="Peña")
    printed = b"".join(writers.csv_chunks(EXPORTS["ledger"](list(portfolio.accounts.all()))))

    assert printed.startswith(b"account,")
    ledger = download_on(owner, reverse("ledger", args=[portfolio.pk]), "Download CSV")
    assert ledger == codecs.BOM_UTF8 + printed
    template = owner.get(reverse("payout_template", args=[portfolio.pk]), {"format": "csv"})
    assert template.content.startswith(codecs.BOM_UTF8 + b"name,")
    assert not b"".join(owner.get(reverse("beancount", args=[portfolio.pk]))).startswith(codecs.BOM_UTF8)


def test_the_gains_page_filters_its_rows(owner, portfolio):
    book(
        row("2023-01-05", sent="100 MXN", received="2 BTC"),
        row("2023-01-06", received="1 ETH"),
        row("2023-02-05", sent="1 BTC", received="80 MXN"),
        row("2024-02-05", sent="1 BTC", received="90 MXN"),
        row("2024-02-06", sent="1 ETH", received="10 MXN"),
    )
    for query, proceeds in [
        ("", ["80", "90", "10"]),
        ("asset=BTC", ["80", "90"]),
        ("asset=BTC&year=2024", ["90"]),
        ("flagged=1", ["10"]),
    ]:
        url = f"{reverse('gains', args=[portfolio.pk])}?{query}"
        rows = owner.get(url).context["page"]["rows"]
        assert [each.proceeds for each, _flag in reversed(rows)] == list(map(Decimal, proceeds))


def test_the_recipients_download_follows_the_search_and_imports_again(owner, portfolio):
    names = f"name,clabe\nPeña,{clabe(1)}\nFletes,{clabe(2)}\n"
    import_recipients(portfolio, io.BytesIO(names.encode()), actor=COMMAND_LINE)

    file = download_on(owner, reverse("recipients", args=[portfolio.pk]) + "?search=pena", "Export CLABEs")

    assert [each["name"] for each in csv_rows(file.decode())] == ["Peña"]
    import_recipients(portfolio, io.BytesIO(file), actor=COMMAND_LINE)
    assert sorted(map(str, portfolio.recipients.all())) == ["Fletes", "Peña"]
