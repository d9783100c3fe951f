"""Tables that Arqueo does not know, mapped on the page."""

from datetime import date, time

import pytest
from django.apps import apps
from django.core.management import call_command
from django.urls import reverse

from portfolio.books.imports.preview import stored_preview
from portfolio.core.errors import Refusal
from portfolio.models import ColumnMapping, Entry, Import
from tests.operations.corrections.test_rereading import spoil_readings
from tests.support.books import booked, books_of
from tests.support.corrections import upgrade
from tests.support.files import amounts, as_xlsx
from tests.support.imports import checked, entries_of, post_files, table, work_through
from tests.support.other_files import XPUB

BESIDES, INCLUDED = {"amounts_include_fee": "False"}, {"amounts_include_fee": "True"}
SIGNED = table(
    "Date (UTC),Type,Amount,Currency,Balance",
    "2024-01-15 10:00:01,Deposit,5000,MXN,5000",
    "2024-01-16 10:00:02,Trade,-3000,MXN,2000",
    "2024-01-16 10:00:02,Trade,0.004,BTC,0.004",
    "2024-01-16 10:00:02,Fee,-15,MXN,1985",
    "2024-01-17 10:00:03,Interest,0.5,MXN,1985.5",
    "2024-01-18 10:00:04,Mystery,-7,MXN,1978.5",
    "2024-01-19 10:00:05,Withdrawal,-0.001,BTC,0.003",
)
# By shape: the file, what the person adds to the guesses, and the entries.
SHAPES = {
    "one signed amount": (
        SIGNED,
        {},
        [
            ("funding", "", ["5000 MXN"]),
            ("trade", "buy 0.004 BTC/MXN", ["-15 MXN fee", "-3000 MXN", "0.004 BTC"]),
            ("income", "", ["0.5 MXN"]),
            ("other", "", ["-7 MXN"]),
            ("withdrawal", "", ["-0.001 BTC"]),
        ],
    ),
    "trades of one day, each on two rows": (
        table(
            "Date (UTC),Type,Amount,Coin",
            *(
                "2024-01-16,Buy,1,ETH",
                "2024-01-16,Buy,-10,USD",
                "2024-01-16,Sell,-1,ETH",
                "2024-01-16,Sell,12,USD",
            ),
        ),
        {},
        [("trade", "buy 1 ETH/USD", ["-10 USD", "1 ETH"]), ("trade", "sell 1 ETH/USD", ["-1 ETH", "12 USD"])],
    ),
    "in and out, with a title and a fixed asset": (
        table(
            "Estado de cuenta;;",
            "Fecha;Hora UTC;Concepto;Cargo;Abono;Saldo",
            "15/01/2024;10:00:01;Nómina;-;1.500,25;1.500,25",
            "16/01/2024;11:30:00;Renta;300,00;-;1.200,25",
        ),
        {"asset": "mxn"},
        [("funding", "", ["1500.25 MXN"]), ("withdrawal", "", ["-300 MXN"])],
    ),
    "sent and received, with headings that repeat": (
        table(
            "Type,Buy,Cur.,Sell,Cur.,Fee,Cur.,Date UTC",
            "Trade,0.99,ETH,2000,USD,0.01,ETH,2024-01-15 10:00:01",
            "Withdrawal,,,0.5,ETH,0.002,ETH,2024-01-16 10:00:01",
        ),
        INCLUDED,
        [
            ("trade", "buy 1 ETH/USD", ["-0.01 ETH fee", "-2000 USD", "1 ETH"]),
            ("withdrawal", "", ["-0.002 ETH fee", "-0.498 ETH"]),
        ],
    ),
    "a pair and a price": (
        table(
            "Created,Symbol,Side,Qty,Price,Fee,Status",
            "2024-01-15T10:00:01Z,BTCUSDT,BUY,0.5,40000,20,Filled",
            "2024-01-16T10:00:01Z,DOTUSD,SELL,10,7.5,0.1,Filled",
            "2024-01-17T10:00:01Z,BTCUSDT,SELL,9,41000,0,Cancelled",
        ),
        BESIDES | {"fee_side": "quote"},
        [
            ("trade", "buy 0.5 BTC/USDT", ["-20 USDT fee", "-20000 USDT", "0.5 BTC"]),
            ("trade", "sell 10 DOT/USD", ["-0.1 USD fee", "-10 DOT", "75 USD"]),
        ],
    ),
    "assets in the headings of a workbook's second sheet": (
        as_xlsx(
            [["My notes"]],
            [
                ["Fecha UTC", "Hora", "Tipo", "Cantidad (BTC)", "Total MXN"],
                [date(2024, 1, 15), time(10, 0, 1), "Compra", 0.01, 7000.5],
            ],
        ),
        {},
        [("trade", "buy 0.01 BTC/MXN", ["-7000.5 MXN", "0.01 BTC"])],
    ),
}


def save(client, url, **typed):
    """Posts the form as it is shown. A value is typed into the field that has that name or label."""
    form = client.get(url).context["form"]
    values = {
        each.name: typed.get(each.name, typed.get(str(each.label), each.value() or "")) for each in form
    }
    response = client.post(url, values)
    work_through()
    return response


def mapped(client, portfolio, content, **typed):
    imported = checked(portfolio, content)
    response = save(client, reverse("import_columns", args=[portfolio.pk, imported.pk]), **typed)
    assert response.status_code == 302, response.context["form"].errors
    imported.refresh_from_db()
    return imported


def confirm(client, imported):
    client.post(imported.get_absolute_url(), {"action": "confirm"})
    work_through()
    imported.refresh_from_db()
    assert imported.state == "done", stored_preview(imported.preview)
    return imported.account


def causes(imported):
    return [str(each.cause) for each in stored_preview(imported.preview).bad_lines]


@pytest.mark.parametrize("shape", SHAPES)
def test_the_guesses_book_each_usual_shape_and_corrections_read_it_again(portfolio, owner, shape):
    content, typed, entries = SHAPES[shape]

    account = confirm(owner, mapped(owner, portfolio, content, **typed))

    assert sorted(entries_of(account)) == sorted(entries)
    assert Entry.objects.earliest("time").time.hour == (0 if "one day" in shape else 10)
    right = books_of(account)
    ColumnMapping.objects.all().delete()
    spoil_readings(account)
    upgrade()
    assert books_of(account) == right


def test_the_command_reads_the_next_file_until_the_mapping_is_forgotten(portfolio, owner, tmp_path):
    account = confirm(owner, mapped(owner, portfolio, SIGNED))
    later = SIGNED.replace("Amount", "AMOUNT") + "2024-02-01 10:00:00,Airdrop?,2,XRP,2\n"
    (path := tmp_path / "later.csv").write_text(later)

    call_command("import_csv", str(path))

    assert booked(account) == amounts(MXN="1978.5", BTC="0.003", XRP="2")
    assert Entry.objects.filter(flag="unknown_operation").count() == 2
    owner.post(ColumnMapping.objects.get().get_absolute_url(), {"forget": ""})
    with pytest.raises(Refusal, match="map its columns"):
        call_command("import_csv", str(path))


def test_a_changed_mapping_reads_waiting_files_again(portfolio, owner):
    imported = mapped(owner, portfolio, SIGNED)

    save(owner, ColumnMapping.objects.get().get_absolute_url(), interest="skip")

    assert booked(confirm(owner, imported))["MXN"] == 1978


def test_a_file_with_one_more_column_is_not_read_by_the_mapping(portfolio, owner):
    mapped(owner, portfolio, SIGNED)

    assert checked(portfolio, SIGNED.replace("Balance", "Balance,Fee")).state == "unmapped"


def test_what_is_ambiguous_is_asked_and_so_is_the_next_files_coin(portfolio, owner):
    def asked(imported):
        return {str(each.topic) for each in stored_preview(imported.preview).questions}

    content = table("When;Amount", "03/04/2024 10:00;1,500")

    assert asked(mapped(owner, portfolio, content, asset="BTC", Amount="signed_amount")) == {
        "date_order",
        "timezone",
        "decimal_mark",
    }
    assert "asset" in asked(checked(portfolio, content, file_name="litecoin.csv"))
    assert "asset" not in asked(checked(portfolio, content, file_name="wallet_btc.csv"))


def test_rows_that_would_be_a_guess_are_named(portfolio, owner):
    header, good = "Date,Side,Pair,Amount,Price,Total,Fee", "2024-01-15T10:00:01Z,Buy,BTC/USD,2,100,200,1"
    mapped(owner, portfolio, table(header, good), fee_side="quote", **BESIDES)
    spoiled = [
        ("Buy,BTC/USD", "Bonus,BTC"),
        (",200,", ",2000,"),
        (",2,", ",-2,"),
        ("200,1", "200,-1"),
        ("BTC/USD", "ARBUSD"),
        (",2,", ",,"),
    ]

    found = causes(checked(portfolio, table(header, *(good.replace(*each) for each in spoiled))))

    assert [cause.split()[0] for cause in found] == ["Side", "Total", "Amount", "Fee", "Pair", "it"]


def test_amounts_with_no_sign_and_no_type_are_not_taken_for_deposits(portfolio, owner):
    imported = checked(portfolio, table("Date,What,Amount,Coin", "2024-01-15,Withdrawal,5,BTC"))

    page = save(owner, reverse("import_columns", args=[portfolio.pk, imported.pk]))

    assert "needs a column with the type" in page.text


def test_a_new_type_column_shows_its_values_before_anything_is_saved(portfolio, owner):
    imported = checked(portfolio, SIGNED.replace("Type", "What"))
    url = reverse("import_columns", args=[portfolio.pk, imported.pk])

    page = save(owner, url, What="type")

    assert [each.value() for each in page.context["form"].types][:3] == ["deposit", "trade", "fee"]
    assert "cannot hold the same thing" in save(owner, url, Balance="asset").text
    assert not ColumnMapping.objects.exists()


def test_columns_that_are_not_mapped_are_stored_nowhere(portfolio, owner):
    rows = [f"{day},5,BTC,{XPUB},hunter2-secret" for day in ("2024-01-15T10:00:01Z", "someday")]
    imported = mapped(owner, portfolio, table("Date,Amount,Coin,Wallet,Login", *rows), Amount="signed_amount")

    owner.post(imported.get_absolute_url(), {"action": "confirm", "skip": "on"})
    work_through()

    assert booked(Import.objects.get().account) == amounts(BTC="5")
    stored = str([list(model.objects.values()) for model in apps.get_app_config("portfolio").get_models()])
    assert "hunter2" not in stored
    assert XPUB not in stored


def test_a_key_in_one_sheet_does_not_silently_lose_the_others(portfolio, owner):
    book = as_xlsx([["Wallet", XPUB]], [["Date", "Amount"], ["2024-01-15", 5]])

    assert "Save each of its sheets" in post_files(owner, portfolio, {"book.xlsx": book}).text


@pytest.mark.parametrize(
    ("content", "way_on"),
    [
        ("", "Upload another file"),
        (b"%PDF-1.4\n\xff\xfe\x00\x81", "Upload another file"),
        (SIGNED, "Map the columns"),
        ("Date,Sent Amount,Sent Currency,Received Amount,Received Currency\n", "Upload another file"),
        (
            "Date,Sent Amount,Sent Currency,Received Amount,Received Currency\nsoon,1,BTC,,\n",
            "Map the columns",
        ),
    ],
)
def test_no_upload_ends_with_only_discard(portfolio, owner, content, way_on):
    assert way_on in owner.get(checked(portfolio, content).get_absolute_url()).text
