"""A worked year, on the page and in the workbook. Each figure can be checked on paper."""

import io
import re
from datetime import date, timedelta
from decimal import Decimal

import openpyxl
import pytest
from django.urls import reverse
from django.utils import timezone

from portfolio.books.labels.labelling import label_entry
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.models import Portfolio
from portfolio.reporting.gains import stored, tasks
from portfolio.reporting.official.reading import read_wanted
from portfolio.reporting.yearly import views
from tests.support.gains import book, entry_of, price, row
from tests.support.pages import OpenForm

ACCOUNT = "=1+1 <b>Peña</b>"


@pytest.fixture
def books(portfolio):
    book(
        row("2023-01-05", received="10000 MXN"),
        row("2023-01-10", "1000 MXN", "1 BTC", "10 MXN"),
        row("2024-02-10", "4000 MXN", "2 BTC", "40 MXN"),
        row("2024-03-10", received="2 ETH", label="staking"),
        row("2024-04-10", sent="0.5 ETH"),
        row("2024-05-10", sent="100 MXN", fee="5 MXN"),
        row("2025-01-01T03:00:00Z", "2 BTC", "6000 MXN", "60 MXN"),
        account=ACCOUNT,
    )
    closes = {"BTC": {"2023-12-31": 1500, "2024-12-31": 3000}}
    closes["ETH"] = {"2024-03-10": 100, "2024-04-10": 120, "2024-12-31": 200}
    price(portfolio, *(f"{day},{coin},MXN,{each}" for coin in closes for day, each in closes[coin].items()))
    label_entry(entry=entry_of("withdrawal", ACCOUNT), name="lost", actor=COMMAND_LINE)


@pytest.fixture
def page(owner, portfolio):
    return lambda **query: owner.get(reverse("yearly_report", args=[portfolio.pk]), {"year": 2024, **query})


def opened(response):
    return openpyxl.load_workbook(io.BytesIO(b"".join(response)))


def table(sheet):
    """The rows under the headings, without their empty cells."""
    rows = [[cell for cell in each if cell not in (None, "")] for each in sheet.values]
    return rows[rows.index([]) + 2 :]


def lines(response, name):
    return [(line.label, line.amount) for line in response.context[name]]


def test_the_workbook_has_the_years_sales_income_fees_and_holdings(books, page):
    workbook = opened(page(format="xlsx"))

    assert workbook["Summary"]["A1"].value.endswith("Yearly report 2024")
    assert ["Realised gain", 2910] in table(workbook["Summary"])
    assert table(workbook["Gains by asset"])[0] == ["BTC", 2, 6000, 3030, 60, 2910]
    (time, *sale, first, last, proceeds, cost, fees, gain), total = table(workbook["Gains by sale"])
    assert (time.isoformat(), sale) == ("2024-12-31T21:00:00", ["Sale", ACCOUNT, "BTC", 2])
    assert (first.date(), last.date()) == (date(2023, 1, 10), date(2024, 2, 10))
    assert ["Total", proceeds, cost, fees, gain] == total == ["Total", 6000, 3030, 60, 2910]
    assert table(workbook["Income"]) == [["ETH", 2, 200], ["Total", 200]]
    assert table(workbook["Fees"])[::2] == [
        ["Already in the cost of what was acquired", 40],
        ["Already taken off the gain of a sale", 60],
        ["Not deducted anywhere", 5],
    ]
    assert table(workbook["Given away or lost"]) == [["Lost or stolen", 50], ["ETH", 0.5, 50]]
    assert table(workbook["Opening holdings"]) == [
        ["BTC", 1, 1500, 1010, 1500, 490],
        ["MXN", 8990, 8990],
        ["Total", 1010, 10490, 490],
    ]
    assert table(workbook["Closing holdings"])[-1] == ["Total", 2170, 14085, 1130]
    assert table(workbook["Accounts"]) == [[ACCOUNT, "Other", "Unverified"]]
    assert [each[3] for each in workbook["Worksheet by lot"].values if each[1] == "BTC"] == [first, last]
    assert not [cell for sheet in workbook for each in sheet.rows for cell in each if cell.data_type == "f"]


def test_the_page_leads_from_homes_gain_to_the_realised_one_and_from_opening_to_closing_cost(
    books, page, owner, portfolio
):
    price(portfolio, "2024-02-10,BTC,MXN,2000", "2023-01-10,BTC,MXN,1000", name="more.csv")
    shown, home = page(), owner.get(reverse("overview", args=[portfolio.pk]))

    assert lines(shown, "from_overview") == [
        ("Gain on Home today, for all years", home.context["shown"].gain),
        ("Gain of the other years", -490),
        # The value rose from 10,490 to 14,085, after 100 pesos and coins worth 60 had left.
        ("Gain in 2024, realised or not", 3755),
        ("Change in the gain on what you have not sold", -640),
        ("Income, which is listed apart", -200),
        ("Fees not deducted from any gain", 5),
        ("Coins given away, lost, or not valued at the day's price", -10),
        ("Realised gain", 2910),
    ]
    assert [amount for _label, amount in lines(shown, "cost_movement")] == [1010, 4240, -3030, -50, 2170]


def test_a_cost_that_goes_missing_shows_as_a_difference(books, page, portfolio):
    page()
    report = portfolio.gains_reports.get()
    report.years = re.sub(r'"acquired":"4240[.0]*"', '"acquired":"4200"', report.years)
    report.save()

    assert ("Unexplained difference", 40) in lines(page(), "cost_movement")


def test_what_is_unknown_is_marked_listed_and_in_no_total(portfolio, page):
    history = row("2024-01-10", "100 MXN", "1 XYZ"), row("2024-02-10", received="2.123456789012345678 XYZ")
    book(
        row("2024-01-01", received="100 MXN"),
        *history,
        row("2024-03-10", "2 XYZ", "600 MXN"),
        account=ACCOUNT,
    )
    workbook, shown = opened(page(format="xlsx")), page()

    assert table(workbook["Gains by sale"])[0][-7:] == [300, 100, 0, 200, "In part: Unknown cost", 1, 300]
    asset, quantity, exact, note = table(workbook["Closing holdings"])[0]
    assert (asset, round(quantity, 6), exact) == ("XYZ", 1.123457, "1.123456789012345678")
    assert note == "No price; No cost for 1.123456789012345678 XYZ"
    assert table(workbook["Checklist"])[0][0] == f"Why did XYZ arrive in {ACCOUNT}?"
    assert "Why did XYZ arrive in =1+1 &lt;b&gt;" in shown.text
    assert "<b>Peña" not in shown.text
    for text in (shown.text, str(list(workbook["Summary"].values))):
        assert "1 item can still change the gain of 2024." in text
        assert "1 asset has no price" in text


def test_coins_with_no_cost_or_label_have_their_own_line_on_the_way_to_the_realised_gain(portfolio, page):
    book(
        row("2024-01-01", received="100 MXN"),
        row("2024-01-10", "100 MXN", "1 XYZ"),
        row("2024-02-10", received="2 XYZ"),
        row("2024-03-10", "2 XYZ", "600 MXN"),
        row("2024-04-10", sent="0.5 XYZ"),
    )
    days = (date(2024, 1, 1) + timedelta(days) for days in range(366))
    price(portfolio, *(f"{day},XYZ,MXN,{100 * day.month}" for day in days))

    assert lines(page(), "from_overview")[1:] == [
        ("Gain in 2024, realised or not", 900),
        # Two coins came at 200 each. One was sold at 300, half left at 400, and half is worth 1,200 a coin.
        ("Gain on coins with no cost, label or price, which is left out", -700),
        ("Realised gain", 200),
    ]


def test_the_first_page_says_that_an_account_differs(books, page, portfolio):
    assert "differs from its balance" not in page().text

    portfolio.accounts.update(book_state="differs")

    assert "differs from its balance" in page().text
    assert "agrees with their balance: 0 of 1." in page().text


def test_the_workbook_is_in_the_readers_language(books, page, owner):
    owner.defaults["HTTP_ACCEPT_LANGUAGE"] = "es-MX"
    workbook = opened(page(format="xlsx"))

    assert table(workbook["Comisiones"])[1] == ["MXN", 40, 40]
    assert ["Ganancia realizada", 2910] in table(workbook.worksheets[0])


def test_pages_use_the_saved_method_and_trying_another_saves_nothing(books, page, owner, portfolio):
    assert page(method="lifo").context["report"].total.gain == 1900
    assert page().context["report"].total.gain == 2910

    OpenForm(owner, reverse("settings", args=[portfolio.pk]), "gains_method").submit(gains_method="lifo")

    assert "the newest coins are sold first" in page().text
    assert owner.get(reverse("gains", args=[portfolio.pk])).context["total"].gain == 1900
    assert portfolio.audit_events.latest("id").detail == {"old": "fifo", "new": "lifo"}


def test_the_default_year_is_the_last_that_is_over_and_this_one_says_that_it_is_not(books, page):
    this_year = timezone.localdate(timezone=Portfolio.objects.get().zone).year

    assert page(year="").context["report"].year == this_year - 1
    assert "The year is not over" not in page(year=this_year - 1).text
    assert "The year is not over" in page(year=this_year).text
    assert "The year is not over" in str(list(opened(page(year=this_year, format="xlsx"))["Summary"].values))
    assert [page(year=year).status_code for year in (this_year + 1, 1, "x", 2010)] == [404, 404, 400, 200]


def test_large_books_are_left_to_a_worker_and_no_outdated_workbook_is_given(books, page, monkeypatch):
    monkeypatch.setattr(stored, "is_small", lambda portfolio: False)
    assert "being calculated" in page().text
    assert page(format="xlsx").status_code == 302

    tasks.sweep()
    assert page(format="xlsx").status_code == 200
    book(row("2024-06-10", "0.5 BTC", "900 MXN"), account=ACCOUNT)
    assert "Out of date" in page().text
    assert page(format="xlsx").status_code == 302


def test_a_long_list_is_cut_on_the_page_and_whole_in_the_workbook(books, page, monkeypatch):
    monkeypatch.setattr(views, "MAX_SALES_LISTED", 1)
    assert "These are the first" not in page().text

    book(row("2024-06-10", "0.5 BTC", "900 MXN"), account=ACCOUNT)
    assert "These are the first 1." in page().text
    assert len(table(opened(page(format="xlsx"))["Gains by sale"])) == 3


def test_pesos_take_dollars_at_the_official_rate_and_never_at_the_markets(portfolio, page, sim):
    days = [date(2024, 1, 1) + timedelta(days) for days in range(366)]
    sim.dof.values |= {day: [f"{16 + day.month}.0000"] for day in days if day.weekday() < 5}
    book(
        row("2024-01-05", received="1800 MXN"),
        row("2024-01-10", "1800 MXN", "100 USD"),
        row("2024-02-15", "50 USD", "1 BTC"),
        row("2024-04-17", "1 BTC", "80 USD"),
    )
    price(portfolio, *(f"{day},USD,MXN,50" for day in ("2024-02-15", "2024-04-17", "2024-12-31")))

    before = page().context["report"]
    assert (before.total.disposals, before.closing.unpriced, before.is_ready) == (0, 1, False)
    read_wanted()

    workbook = opened(page(format="xlsx"))
    assert table(workbook["Gains by asset"])[0] == ["BTC", 1, 1600, 900, 0, 700]
    assert table(workbook["Closing holdings"])[0][:3] == ["USD", 130, 28]
    used = [
        (str(day.date()), str(printed.date()), rate)
        for day, printed, rate in table(workbook["Dollar rates used"])
    ]
    assert used == [
        ("2024-02-15", "2024-02-14", 18),
        ("2024-04-17", "2024-04-16", 20),
        ("2024-12-31", "2024-12-30", 28),
    ]
    assert stored.gains_of(portfolio, "fifo", "MXN").summary.total(asset="BTC").gain == 1500
    # The dollars spent on the coin gained 1,600 at the market's price, and nothing at the official one.
    assert "The gain there, at market prices, is MX$3,100.00." in page().text


def test_another_reporting_currency_needs_no_official_rate(portfolio, page):
    Portfolio.objects.update(currency="USD")
    book(
        row("2024-01-05", received="50 USD"),
        row("2024-02-15", "50 USD", "2 BTC"),
        row("2024-04-17", "1 BTC", "80 USD"),
    )
    price(portfolio, "2024-12-20,BTC,USD,90")
    workbook = opened(page(format="xlsx"))

    assert ["Realised gain", Decimal(55)] in table(workbook["Summary"])
    assert table(workbook["Closing holdings"])[0] == ["BTC", 1, 90, 25, 90, 65, "Estimated price"]
    assert workbook.sheetnames[-1] == "Checklist"


def test_an_empty_portfolio_has_a_page_and_a_workbook(page):
    assert "Nothing to report yet" in page(year="").text
    assert table(opened(page(year="", format="xlsx"))["Income"]) == [["There was no income."]]
