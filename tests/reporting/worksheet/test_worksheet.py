import io
from datetime import date
from decimal import Decimal

import openpyxl
import pytest
from django.core.management import call_command
from django.urls import reverse

from exchanges.simulator.faults import Fault
from portfolio.books.labels.labelling import label_entry
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.core.access.portfolios import create_portfolio
from portfolio.core.errors import Refusal
from portfolio.models import Entry
from portfolio.reporting.gains.tables import GAINS
from portfolio.reporting.official.figures import INPC, UMA, Figure, Figures, save_figure, shipped
from portfolio.reporting.official.reading import read_wanted
from portfolio.reporting.worksheet.indexing import factor_between
from portfolio.reporting.worksheet.worksheet import official_gains, stored_worksheet
from tests.support.books import csv_rows
from tests.support.gains import book, entry_of, price, row

FIGURES = ("years_held", "factor", "gain", "gain_indexed", "gain_indexed_reduced")


@pytest.fixture
def export(capsysbinary):
    def run(*arguments):
        progress = io.StringIO()
        call_command("export", *map(str, arguments), stderr=progress)
        return csv_rows(capsysbinary.readouterr().out.decode()), progress.getvalue()

    return run


@pytest.fixture
def worked(export):
    """Each row's years, factor and three gains, to the centavo."""

    def run(year, *options):
        rows, _ = export("gains_mx", "--year", year, *options)
        return [
            " ".join(
                f"{Decimal(each[name]):.{places}f}"
                for name, places in zip(FIGURES, (0, 4, 2, 2, 2), strict=True)
            )
            for each in rows
        ]

    return run


@pytest.fixture
def to_october(monkeypatch):
    """The table as it was when it ended with October 2026 and the UMA of 2026."""
    table = {
        name: {period: value for period, value in series.items() if period <= date(2026, 10, 1)}
        for name, series in shipped().items()
    }
    monkeypatch.setattr("portfolio.reporting.official.figures.shipped", lambda: table)


@pytest.fixture
def dollars(portfolio, sim):
    sim.dof.values |= {date(2025, 1, 8): ["20.3440"], date(2025, 1, 10): ["20.4742"]}
    book(
        row("2025-01-02", "100000 MXN", "2 ETH"),
        row("2025-01-09", "1 ETH", "3000 USD"),
        row("2025-01-13", "1 ETH", "3000 USD"),
    )
    price(portfolio, "2025-01-09,USD,MXN,21", "2025-01-13,USD,MXN,21", "2025-01-09,ETH,MXN,70000")


def worksheet_of(portfolio, year, method="fifo"):
    return stored_worksheet(portfolio, year, method, official_gains(portfolio, method))


def page_of(client, portfolio, **query):
    return client.get(reverse("worksheet", args=[portfolio.pk]), query)


@pytest.mark.parametrize(
    ("bought", "sold", "cost", "proceeds", "expected"),
    [
        ("2023-03-10", "2023-06-10", 10_000, 11_000, "0 1.0000 1000.00 1000.00 1000.00"),
        ("2017-12-01", "2024-12-15", 100_000, 600_000, "7 1.3983 500000.00 460170.00 558051.00"),
        ("2021-11-10", "2026-10-10", 130_000, 150_000, "4 1.2497 20000.00 -12461.00 52523.40"),
        ("2015-01-10", "2026-03-10", 4_000, 1_200_000, "11 1.6566 1196000.00 1193373.60 1200000.00"),
        # Prices fell in May 2023, so the formula would give more than 1.
        ("2023-05-02", "2023-05-30", 10_000, 11_000, "0 1.0000 1000.00 1000.00 1000.00"),
        ("2024-11-20", "2025-11-19", 10_000, 11_000, "0 1.0311 1000.00 689.00 689.00"),
        ("2024-11-20", "2025-11-20", 10_000, 11_000, "1 1.0311 1000.00 689.00 1720.10"),
        # In Mexico City, these are 30 November 2024 and 31 December 2025.
        ("2024-12-01T03:00:00Z", "2026-01-01T03:00:00Z", 10_000, 11_000, "1 1.0379 1000.00 621.00 1658.90"),
    ],
)
def test_worked_cases(portfolio, worked, bought, sold, cost, proceeds, expected):
    book(row(bought, f"{cost} MXN", "1 BTC"), row(sold, "1 BTC", f"{proceeds} MXN"))

    assert worked(2025 if "T" in sold else sold[:4]) == [expected]


@pytest.mark.parametrize(
    ("purchase", "sale", "expected"),
    [
        # 148,500 less (130,000 + 1,300) x 1.2497, and less (78,000 + 1,300) x 1.2497.
        (
            ("2021-11-10", "130000 MXN", "1 BTC", "1300 MXN"),
            ("2026-10-10", "1 BTC", "150000 MXN", "1500 MXN"),
            "4 1.2497 17200.00 -15585.61 49398.79",
        ),
        # Half of a lot whose fee was taken in coins: 49,000 of cost and 1,000 of fee.
        (
            ("2017-12-01", "100000 MXN", "2 BTC", "0.04 BTC"),
            ("2024-12-15", "0.98 BTC", "600000 MXN"),
            "7 1.3983 550000.00 530085.00 578046.69",
        ),
        # After ten years only the fee is left: 40 x 1.6566.
        (
            ("2015-01-10", "4000 MXN", "1 BTC", "40 MXN"),
            ("2026-03-10", "1 BTC", "1200000 MXN"),
            "11 1.6566 1195960.00 1193307.34 1199933.74",
        ),
    ],
)
def test_fees_are_indexed_from_their_own_month_and_not_cut(portfolio, worked, purchase, sale, expected):
    book(row(*purchase), row(*sale))

    assert worked(sale[0][:4]) == [expected]


def test_a_gift_counts_from_the_givers_date(portfolio, worked):
    book(row("2024-06-01", received="1 BTC"), row("2024-12-15", "1 BTC", "600000 MXN"))
    given = {"value": Decimal(100_000), "acquired": date(2017, 12, 1)}
    label_entry(entry=entry_of("funding"), name="gift", **given, actor=COMMAND_LINE)

    assert worked(2024) == ["7 1.3983 500000.00 460170.00 558051.00"]


def test_the_export_starts_with_the_rows_of_gains_and_keeps_their_flags(portfolio, export):
    book(row("2023-01-10", "100 MXN", "1 BTC", "1 MXN"), row("2024-03-10", "2 BTC", "900 MXN", "9 MXN"))

    (plain, _), (rows, said) = export("gains", "--year", 2024), export("gains_mx", "--year", 2024)

    assert list(rows[0])[: len(GAINS) + 4] == [*GAINS, "years_held", "factor", *FIGURES[3:]]
    assert [{name: each[name] for name in GAINS} for each in rows] == plain
    assert (rows[1]["flag"], rows[1]["factor"], rows[1]["gain_indexed"]) == ("unknown_cost", "", "")
    assert "1 row has no gain (unknown_cost: 1)." in said


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ((), "needs --year"),
        (("--year", 2024, "--currency", "USD"), "always in pesos"),
        (("--year", 2024, "--method", "average"), "no month of purchase"),
    ],
)
def test_what_the_export_cannot_do_is_refused(portfolio, export, options, cause):
    with pytest.raises(Refusal, match=cause):
        export("gains_mx", *options)


def test_a_portfolio_on_average_cost_gets_fifo_and_is_told(portfolio, owner, export):
    book(
        row("2023-01-10", "100 MXN", "1 BTC"),
        row("2023-02-10", "300 MXN", "1 BTC"),
        row("2024-03-10", "1 BTC", "900 MXN"),
    )
    portfolio.gains_method = "average"
    portfolio.save()

    [line], said = export("gains_mx", "--year", 2024)

    assert line["cost"] == "100"
    assert "so this worksheet uses FIFO" in said
    assert "so this worksheet uses FIFO" in page_of(owner, portfolio, year=2024).text


def test_a_missing_month_is_provisional_until_this_portfolios_owner_adds_it(
    portfolio, owner, export, to_october
):
    book(
        row("2024-11-20", "20000 MXN", "2 BTC"),
        row("2026-11-10", "1 BTC", "11000 MXN"),
        row("2026-12-10", "1 BTC", "11000 MXN"),
    )

    def factors():
        rows, said = export("gains_mx", "--year", 2026, "--portfolio", "Main")
        return [(each["factor"], each["factor_status"]) for each in rows], "November 2026" in said

    assert factors() == ([("1.0698", "final"), ("1.0698", "provisional")], True)
    assert [each.is_provisional for each in worksheet_of(portfolio, 2026).readings] == [False, True, True]
    assert "Provisional" in page_of(owner, portfolio, year=2026).text

    november = Figure(date(2026, 11, 1), Decimal(148))
    other = create_portfolio(name="Other", owner=None, actor=COMMAND_LINE)
    save_figure(portfolio=other, series=INPC, figure=november, actor=COMMAND_LINE)
    assert factors()[0][1] == ("1.0698", "provisional")

    save_figure(portfolio=portfolio, series=INPC, figure=november, actor=COMMAND_LINE)
    assert factors() == ([("1.0698", "final"), ("1.0769", "final")], False)
    assert "Provisional" not in page_of(owner, portfolio, year=2026).text


def test_a_purchase_before_the_table_is_provisional_too(portfolio):
    factor = factor_between(date(2009, 6, 1), date(2011, 3, 1), Figures(portfolio, INPC))

    assert (factor.value, factor.missing) == (Decimal("1.0086"), (date(2009, 6, 1),))


def test_gains_and_losses_are_totalled_apart_under_each_reading(portfolio):
    book(
        row("2021-11-10", "130000 MXN", "1 BTC"),
        row("2026-09-10", "5000 MXN", "1 ETH"),
        row("2026-10-10", "1 BTC", "150000 MXN"),
        row("2026-10-11", "1 ETH", "4000 MXN"),
    )
    worksheet = worksheet_of(portfolio, 2026)

    assert [(each.gains, each.losses) for each in worksheet.readings] == [
        (20_000, -1_000),
        (0, -13_461),
        (Decimal("52523.40"), -1_000),
    ]
    exemption = worksheet.exemption
    assert (exemption.limit, exemption.sales_less_cost) == (Decimal("128383.92"), 19_000)
    assert not exemption.is_provisional


def test_a_year_with_no_uma_takes_the_latest_as_provisional(portfolio, to_october):
    assert worksheet_of(portfolio, 2027).exemption.is_provisional
    assert worksheet_of(portfolio, 2015).exemption is None

    uma = Figure(date(2027, 1, 1), Decimal(44_000))
    save_figure(portfolio=portfolio, series=UMA, figure=uma, actor=COMMAND_LINE)
    exemption = worksheet_of(portfolio, 2027).exemption
    assert (exemption.limit, exemption.is_provisional) == (132_000, False)


def test_the_threshold_counts_a_whole_sale_or_order_even_without_its_cost(portfolio):
    book(
        row("2024-01-10", "1000 MXN", "0.5 BTC"),
        row("2024-03-01", "1 BTC", "227400 MXN"),
        row("2024-03-02", "1 BTC", "227399.99 MXN"),
        row("2024-03-03", "1 BTC", "120000 MXN"),
        row("2024-03-04", "1 BTC", "110000 MXN"),
    )
    Entry.objects.filter(time__date__gte="2024-03-03").update(order_id="one order")

    sales = worksheet_of(portfolio, 2024).large_sales

    assert [(each.first.sold.day, each.quantity, each.proceeds) for each in sales] == [
        (1, 1, 227_400),
        (3, 2, 230_000),
    ]


def test_dollars_take_the_official_rate_while_export_gains_keeps_its_prices(dollars, export, sim):
    assert [each["proceeds"] for each in export("gains")[0]] == ["63000", "63000"]
    assert list(sim.requests) == []

    rows, _ = export("gains_mx", "--year", 2025)

    assert [(each["proceeds"], each["usd_rate_disposed"], each["dof_date_disposed"]) for each in rows] == [
        ("61032", "20.344", "2025-01-08"),
        ("61422.6", "20.4742", "2025-01-10"),
    ]
    assert [each["proceeds"] for each in export("gains")[0]] == ["63000", "63000"]


def test_a_trade_of_dollars_for_pesos_gives_its_own_rate_and_calls_nobody(portfolio, export, sim):
    book(row("2025-01-09", "19000 MXN", "1000 USD"), row("2025-01-13", "1000 USD", "19500 MXN"))

    [line], _ = export("gains_mx", "--year", 2025)

    assert (line["gain"], line["usd_rate_disposed"], list(sim.requests)) == ("500", "", [])


def test_a_stablecoin_has_its_own_price_and_only_its_dollars_take_the_rate(portfolio, export, sim):
    sim.dof.values[date(2025, 1, 8)] = ["20.3440"]
    book(
        row("2025-01-02", "100000 MXN", "2 ETH"),
        row("2025-01-09", "1 ETH", "3000 USDT"),
        row("2025-01-09", "1 ETH", "3000 USDC"),
    )
    price(portfolio, "2025-01-09,USDT,MXN,20.5", "2025-01-09,USDC,USD,0.99")

    rows, _ = export("gains_mx", "--year", 2025)

    assert {(each["proceeds"], each["usd_rate_disposed"]) for each in rows} == {
        ("61500", ""),
        ("60421.68", "20.344"),
    }


def test_no_market_price_stands_in_for_a_missing_rate(dollars, export, sim):
    sim.faults.inject(Fault.UNAVAILABLE, endpoint="indicadores")

    rows, said = export("gains_mx", "--year", 2025)

    assert [(each["proceeds"], each["flag"]) for each in rows] == [("", "missing_rate")] * 2
    assert "could not be read (HTTP 503)" in said
    assert [each["flag"] for each in export("gains_mx", "--year", 2025)[0]] == ["", ""]


def test_the_page_leaves_the_reading_to_a_worker_and_then_names_the_rates(portfolio, owner, dollars, sim):
    assert "Reading the official dollar rate" in page_of(owner, portfolio, year=2025).text
    assert list(sim.requests) == []

    read_wanted()
    page = page_of(owner, portfolio, year=2025).text

    assert all(text in page for text in ("FIX 20.3440", "8 Jan 2025", "61,422.60", "22,454.60"))
    assert "No rate" not in page


def test_the_workbook_has_dates_numbers_and_totals(portfolio, owner):
    book(
        row("2021-11-10", "130000 MXN", "1 BTC", "1300 MXN"),
        row("2026-10-10", "1 BTC", "150000 MXN", "1500 MXN"),
    )

    content = b"".join(page_of(owner, portfolio, year=2026, format="xlsx"))
    summary, rows = (list(sheet.values) for sheet in openpyxl.load_workbook(io.BytesIO(content)))

    [line] = [each for each in rows if each[1] == "BTC"]
    assert (line[0].date(), line[3].date()) == (date(2026, 10, 10), date(2021, 11, 10))
    assert line[4:13] == (4, 150000, 130000, 1300, 1500, 1.2497, 17200, -15585.61, 49398.79)
    assert {each[0]: each[10:13] for each in rows if each[0] in ("Gains", "Losses")} == {
        "Gains": (17200, 0, 49398.79),
        "Losses": (0, -15585.61, 0),
    }
    assert ("Gains", 17200, 0, 49398.79, None) in summary
    assert ("Three annual UMA of 2026", 128383.92, None, None, None) in summary


def test_a_files_value_in_dollars_takes_the_official_rate_or_none(portfolio, export, sim):
    sim.dof.values |= {date(2025, 1, 8): ["20.3440"], date(2025, 1, 10): ["N/E"]}
    swaps = [
        row(day, "1 ETH", "15 SOL").replace(",,,,,,,", ",,,3000,USD,,,")
        for day in ("2025-01-09", "2025-01-13")
    ]
    book(row("2025-01-02", "100000 MXN", "2 ETH"), *swaps)
    price(portfolio, "2025-01-09,ETH,MXN,70000", "2025-01-13,ETH,MXN,70000")

    rows, _ = export("gains_mx", "--year", 2025)

    assert [(each["proceeds"], each["flag"]) for each in rows] == [("61032", ""), ("", "missing_rate")]
