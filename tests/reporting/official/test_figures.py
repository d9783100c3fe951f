import csv
import io
from datetime import date
from decimal import Decimal

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import call_command
from django.urls import reverse

from exchanges.files.survey import Answers
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.core.access.portfolios import create_portfolio
from portfolio.core.errors import Refusal
from portfolio.models import OwnFigure, Role
from portfolio.reporting.official.dollar_rates import DollarRate, DollarRates, rates_version
from portfolio.reporting.official.figures import INPC, Figures, shipped
from portfolio.reporting.official.files import read_rates, store_rates
from portfolio.reporting.official.reading import read_now
from portfolio.reporting.statements.monthly import month_after
from tests.support.people import signed_in

THURSDAY, MONDAY = date(2025, 1, 9), date(2025, 1, 13)
PUBLISHED = {date(2025, 1, 8): Decimal("20.3440"), date(2025, 1, 13): Decimal("20.7072")}


def read(text, dated_by=""):
    return read_rates(io.BytesIO(text.encode()), Answers(), dated_by)


def store(portfolio, text):
    store_rates(portfolio=portfolio, name="fix.csv", read=read(text), actor=COMMAND_LINE)


def post(client, portfolio, route="official_figures", **data):
    return client.post(reverse(route, args=[portfolio.pk]), data, follow=True)


@pytest.mark.parametrize(
    ("text", "dated_by"),
    [
        ("date,rate\n2025-01-08,20.3440\n2025-01-13,20.7072\n", "publication"),
        ("date,rate\n2025-01-07,20.3440\n2025-01-10,20.7072\n", "determination"),
        ("Fecha;SF43718\n12/11/1991;3,0735\n07/01/2025;20,3440\n10/01/2025;20,7072\n18/01/2025;N/E\n", ""),
        (
            "Fecha,Determinación,Publicación DOF\n14/01/2025,N/E,N/E\n13/01/2025,20.8,20.7072\n"
            "12/01/2025,N/E,N/E\n08/01/2025,20.3823,20.3440\n",
            "",
        ),
    ],
)
def test_a_file_gives_its_rates_by_day_of_publication(db, text, dated_by):
    assert read(text, dated_by).rates == PUBLISHED


@pytest.mark.parametrize(
    ("text", "dated_by", "cause"),
    [
        ("date,rate\n2025-01-08,20.3440\n", "", "Say whether"),
        ("determined_on,rate\n2025-01-08,20.3440\n", "publication", "of the other kind"),
        ("published,rate\n08/01/2025,20.3440\n", "", "can be read in two ways"),
        ("published,rate\n2025-01-08,0.0491\n", "", "Line 2: .* not a price of one dollar"),
        ("published,rate\n2025-01-11,20.3440\n", "", "weekends"),
        ("published,rate\n2025-01-08,20.3440\n2025-01-08,20.3441\n", "", "Line 3: .* another price"),
        ("published,rate\n2025-01-08,N/E\n", "", "no rates"),
    ],
)
def test_a_file_that_is_unclear_or_wrong_is_refused(db, text, dated_by, cause):
    with pytest.raises(Refusal, match=cause):
        read(text, dated_by)


def test_a_banking_day_that_a_file_leaves_out_is_missing_unless_the_file_says_so(portfolio):
    store(portfolio, "published,rate\n2025-01-08,20.3440\n2025-01-09,N/E\n2025-01-10,20.4742\n")
    rates = DollarRates(portfolio)

    assert rates.for_day(date(2025, 1, 10)) == DollarRate(Decimal("20.3440"), date(2025, 1, 8), True)
    assert rates.for_day(MONDAY).published == date(2025, 1, 10)
    assert rates.for_day(date(2025, 1, 14)) is None


def test_an_emptied_cell_is_reported_and_its_day_is_missing(portfolio):
    text = "published,rate\n2025-01-08,20.3440\n2025-01-09,\n2025-01-10,20.4742\n"
    store(portfolio, text)

    assert read(text).warnings == ["Rows with an empty rate, which were skipped: 1."]
    assert DollarRates(portfolio).for_day(date(2025, 1, 10)) is None


def test_a_file_corrects_the_service_for_its_own_portfolio_until_it_is_removed(portfolio, owner, sim):
    sim.dof.values[date(2025, 1, 8)] = ["20.3440"]
    read_now([THURSDAY])
    other, versions = create_portfolio(name="Other", owner=None, actor=COMMAND_LINE), set()

    for rate in ("20.5", "20.6"):
        file = SimpleUploadedFile("fix.csv", f"date,rate\n2025-01-08,{rate}\n".encode())
        assert (
            "Rates imported: 1"
            in post(owner, portfolio, form="rates", file=file, dated_by="publication").text
        )
        assert DollarRates(portfolio).for_day(THURSDAY).rate == Decimal(rate)
        versions.add(rates_version(portfolio))
    assert DollarRates(other).for_day(THURSDAY).rate == Decimal("20.3440")

    post(owner, portfolio, "official_figures_remove", name="fix.csv")
    assert DollarRates(portfolio).for_day(THURSDAY).rate == Decimal("20.3440")
    assert len({*versions, rates_version(portfolio)}) == 3


def test_fifteen_years_of_real_rates_give_a_rate_for_every_day(portfolio, samples):
    call_command("import_rates", samples / "mexico-indices/fix.csv", stderr=io.StringIO())
    rates = DollarRates(portfolio)
    days = map(date.fromordinal, range(date(2011, 1, 5).toordinal(), date(2026, 3, 7).toordinal()))

    unusual = [day for day in days if not rates.for_day(day) or rates.for_day(day).skips_banking_day]
    assert [(day, rates.for_day(day).published) for day in unusual] == [(date(2025, 5, 6), date(2025, 5, 2))]
    assert rates.for_day(THURSDAY) == DollarRate(Decimal("20.3440"), date(2025, 1, 8))
    assert rates.for_day(MONDAY) == DollarRate(Decimal("20.4742"), date(2025, 1, 10))


def test_the_table_has_no_gap_and_no_jump():
    months = sorted(table := shipped()[INPC])

    assert [month_after(month) for month in months[:-1]] == months[1:]
    assert all(abs(table[month_after(month)] / table[month] - 1) < Decimal("0.02") for month in months[:-1])


def test_the_table_has_the_published_indices(samples):
    with (samples / "mexico-indices/inpc.csv").open() as file:
        real = {
            date.fromisoformat(f"{row['month']}-01"): Decimal(row["inpc"]) for row in csv.DictReader(file)
        }

    assert real.items() <= shipped()[INPC].items()


def test_only_an_owner_corrects_a_month_and_can_take_it_back(portfolio, owner):
    month, typed = date(2024, 11, 1), {"form": "inpc", "inpc-month": "2024-11", "inpc-value": "137.5"}
    assert post(signed_in(portfolio, Role.BOOKKEEPER), portfolio, **typed).status_code == 403

    assert "Typed in place of 137.424" in post(owner, portfolio, **typed).text
    assert Figures(portfolio, INPC).at(month).value == Decimal("137.5")
    assert portfolio.audit_events.latest("id").subject == "INPC 2024-11: 137.5"

    post(owner, portfolio, "official_figures_remove", figure=OwnFigure.objects.get().pk)
    assert Figures(portfolio, INPC).at(month).value == Decimal("137.424")


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        ({"inpc-month": "2024-11", "inpc-value": "13742.4"}, "too far from INPC 2024-11"),
        ({"inpc-month": "2015-01", "inpc-value": "115.954"}, "whose base is July 2018"),
        ({"inpc-month": "2199-01", "inpc-value": "150"}, "cannot have been published yet"),
        ({"inpc-month": "November", "inpc-value": "150"}, "Write the year and the month"),
        ({"uma-year": "2026", "uma-value": "117.31"}, "Use the annual value"),
    ],
)
def test_a_slip_in_a_figure_is_named(portfolio, owner, typed, cause):
    assert cause in post(owner, portfolio, form=next(iter(typed)).partition("-")[0], **typed).text
    assert not OwnFigure.objects.exists()
