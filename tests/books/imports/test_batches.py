"""Several files at once, on the page and on the command line."""

import pytest
from django.core.management import call_command
from django.urls import reverse

from exchanges.files import bundles
from portfolio.books.imports import foreground, tasks
from portfolio.core.errors import Refusal
from portfolio.models import Account, AuditEvent, Entry, Import, Upload
from tests.support.books import booked
from tests.support.files import amounts, as_xlsx, zipped
from tests.support.imports import BITFINEX_TRADES, bring, koinly, post_files, table, work_through
from tests.support.other_files import (
    BINANCE_YEAR,
    KRAKEN_YEAR,
    binance_deposits,
    binance_history,
    binance_name,
    binance_withdrawals,
    kraken_ledger,
    trezor_suite,
)

DEPOSITS = [(f"2024-0{month}-20 03:00:07", "Spot", "Deposit", "BTC", str(month)) for month in (1, 2, 3)]
KRAKEN = kraken_ledger(KRAKEN_YEAR[:1])
CLUTTER = {
    "history/": "",
    "__MACOSX/history/._ledgers.csv": "\0",
    "history/.DS_Store": "\0",
    "history/Thumbs.db": "\0",
    "history/~$book.xlsx": "\0",
    "history/README.txt": "My files",
}
TWO_SOURCES = zipped(
    CLUTTER
    | {
        f"history/{binance_name()}": binance_history(DEPOSITS[:2], "2026"),
        "history/later.zip": zipped({binance_name(): binance_history(DEPOSITS[1:], "2026")}),
        "history/ledgers.csv": KRAKEN,
    }
)
BOOKED = {"Binance": amounts(BTC="6"), "Kraken": amounts(USD="5000")}


def books():
    return {account.name: booked(account) for account in Account.objects.all()}


def states():
    return dict(Import.objects.values_list("file_name", "state"))


def bitfinex(number):
    return table(BITFINEX_TRADES, f"{number},BTC/USD,1,9000,0,USD,04-0{number}-20 16:52:06,{number}")


def submit(client, action, **values):
    """As the browser would, with the page's own fields."""
    url = Upload.objects.latest("id").get_absolute_url()
    page = client.get(url).context["page"]
    shown = {
        each.account_form["account"].html_name: each.account_form["account"].value() for each in page.groups
    }
    files = [file.shown.imported.pk for file in page.ready if not file.preview.bad_count]
    client.post(url, shown | {"action": action, "file": files} | values)
    work_through()
    return client.get(url).text


def test_a_zip_of_two_sources_is_confirmed_once_and_undone_at_once(portfolio, owner):
    page = post_files(owner, portfolio, {"all.zip": TWO_SOURCES}).text
    assert "not tables: README.txt" in page
    assert not Account.objects.exists()

    assert "3 files are in the books" in submit(owner, "confirm")

    assert books() == BOOKED
    times = Entry.objects.filter(account__name="Binance").values_list("time", flat=True)
    assert {f"{time:%d %H:%M}" for time in times} == {"20 03:00"}
    confirmations = AuditEvent.objects.filter(action="import.confirmed")
    assert [each.actor for each in confirmations] == [owner.user.username] * 3
    submit(owner, "undo")
    assert not Entry.objects.exists()


def test_binances_three_files_add_up_to_its_history_alone(portfolio, owner):
    files = {
        binance_name("Deposit"): binance_deposits([("2024-02-10 11:58:00", "BNB", "0.5", "aa11")]),
        binance_name(): binance_history(BINANCE_YEAR, "2026"),
        binance_name("Withdraw"): binance_withdrawals(
            [("2024-07-14 18:00:30", "BTC", "0.01", "0.0002", "bb22")]
        ),
    }
    post_files(owner, portfolio, files)

    assert "3 files are in the books" in submit(owner, "confirm")
    assert books()["Binance"] == booked(bring(portfolio, binance_history(BINANCE_YEAR), "Alone").account)


def test_bad_files_and_copies_do_not_lose_the_others(portfolio, owner):
    damaged = zipped(
        {"cut.csv": koinly("2020-01-01 10:00,,,1,MXN") * 9, "good.csv": koinly("2020-01-01 10:00,,,2,MXN")}
    )
    files = {
        "ledgers.csv": KRAKEN,
        "ledgers (1).csv": KRAKEN,
        "empty.csv": "",
        "half.zip": TWO_SOURCES[:100],
        "damaged.zip": damaged[:50] + b"\0" * 9 + damaged[59:],
        "own.csv": table("When,How much", "2020-01-01,5"),
        "partly.csv": koinly("2021-01-01 10:00,,,3,ETH", "someday,,,1,MXN"),
    }
    post_files(owner, portfolio, files)

    submit(owner, "confirm")

    assert states() == {
        **dict.fromkeys(("ledgers.csv", "good.csv"), "done"),
        **dict.fromkeys(("empty.csv", "half.zip", "cut.csv"), "refused"),
        **{"own.csv": "unmapped", "partly.csv": "waiting"},
    }
    submit(owner, "confirm", file=Import.objects.get(file_name="partly.csv").pk)
    assert books()["partly"] == amounts(ETH="3")
    submit(owner, "discard")
    assert set(states().values()) == {"done"}


def test_a_source_is_asked_once_and_its_account_can_be_renamed(portfolio, owner):
    post_files(owner, portfolio, {"a.csv": bitfinex(2), "b.csv": bitfinex(3)})
    group = f"group{Import.objects.earliest('id').pk}"

    submit(
        owner,
        "save",
        **{f"{group}-timezone": "-06:00", f"{group}-date_order": "dmy", f"{group}-account": "Old"},
    )
    submit(owner, "confirm")

    assert books() == {"Old": amounts(BTC="2", USD="-18000")}
    assert {f"{each.time:%m-%d %H}" for each in Entry.objects.all()} == {"02-04 22", "03-04 22"}


@pytest.mark.parametrize("typed", ["", "Ana's Kraken"])
def test_each_source_goes_to_the_account_that_it_has(portfolio, owner, typed):
    bring(portfolio, kraken_ledger(KRAKEN_YEAR[:1]) + "\n", "Ana's Kraken")

    post_files(owner, portfolio, {"all.zip": TWO_SOURCES}, account=typed)
    submit(owner, "confirm")

    assert books() == {"Binance": BOOKED["Binance"], "Ana's Kraken": BOOKED["Kraken"]}


def test_each_of_a_trezors_accounts_gets_its_own(portfolio, owner):
    first, second, third = (
        trezor_suite([(f"2024-0{n}-15 10:00:01", "RECV", f"aa{n}", f"{n} BTC")]) for n in (1, 2, 3)
    )
    bring(portfolio, first, "Savings", file_name="Bitcoin_1_20240201T100000.csv")

    post_files(
        owner, portfolio, {"Bitcoin_1_20240401T100000.csv": third, "Bitcoin_2_20240401T100000.csv": second}
    )
    submit(owner, "confirm")

    assert books() == {"Savings": amounts(BTC="4"), "Trezor Suite Bitcoin 2": amounts(BTC="2")}


def test_a_file_that_repeats_another_of_the_upload_in_a_second_account_is_held(portfolio, owner):
    copy = koinly(*(f"{time},,,{amount},BTC" for time, *_, amount in DEPOSITS))
    post_files(owner, portfolio, {"binance.csv": binance_history(DEPOSITS), "koinly.csv": copy})

    assert "may count something twice" in submit(owner, "confirm")

    assert books() == {"Binance": amounts(BTC="6")}
    assert "Use “Binance” instead" in owner.get(Import.objects.latest("id").get_absolute_url()).text


def test_the_sweep_goes_on_with_an_upload_whose_worker_was_killed(portfolio, owner):
    post_files(owner, portfolio, {"all.zip": TWO_SOURCES})
    ids = [each.pk for each in Import.objects.all()]
    owner.post(Upload.objects.get().get_absolute_url(), {"action": "confirm", "file": ids})

    for _file in ids:
        foreground.finish(Import.objects.get(state="importing"))
        tasks.sweep()

    assert books() == BOOKED


def test_too_many_files_are_refused_before_any_is_stored(portfolio, owner):
    many = zipped({f"{number}.csv": str(number) for number in range(bundles.MAX_FILES + 1)})

    assert "more than 100 files" in post_files(owner, portfolio, {"many.zip": many}).text
    assert not Import.objects.exists()


def test_another_sheet_of_a_workbook_can_be_chosen(portfolio, owner):
    sheets = [
        [line.split(",") for line in koinly(f"2021-03-1{n} 12:00,,,{n},MXN").splitlines()] for n in (1, 2)
    ]
    book = as_xlsx(*sheets)
    bring(portfolio, book)
    page = post_files(owner, portfolio, {"book.xlsx": book}, account="Files")
    assert "Read another" in page.text

    for values in ({"sheet": "Sheet2"}, {"action": "confirm"}):
        owner.post(reverse("import", args=[portfolio.pk, Import.objects.latest("id").pk]), values)
        work_through()

    assert books() == {"Files": amounts(MXN="3")}


@pytest.fixture
def import_csv(db, tmp_path, capsys):
    def import_csv(files, *options):
        for name, content in files.items():
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        call_command("import_csv", *(str(tmp_path / name) for name in files), *options)
        return capsys.readouterr().err

    return import_csv


def test_the_command_takes_a_zip_again_and_undoes_it(import_csv):
    import_csv({"all.zip": TWO_SOURCES})
    assert import_csv({"all.zip": TWO_SOURCES}).count("already imported") == 3
    assert books() == BOOKED

    import_csv({"all.zip": TWO_SOURCES}, "--undo")
    assert not Entry.objects.exists()


def test_the_command_goes_past_a_bad_file_and_gives_a_zone_only_to_files_that_ask(import_csv):
    files = {
        "letter.txt": "Dear customer,",
        "a.csv": bitfinex(2),
        "b.csv": koinly("2021-03-10 12:00,,,5,MXN"),
    }

    with pytest.raises(Refusal, match=r"1 of 3 files failed: letter\.txt"):
        import_csv(files, "--timezone=-06:00", "--date-order", "dmy")

    assert {each.account.name: each.time.hour for each in Entry.objects.all()} == {"Bitfinex": 22, "b": 12}


def test_the_command_does_not_choose_between_two_accounts_of_an_exchange(import_csv, portfolio):
    for name, deposit in zip(("Ana", "Beto"), DEPOSITS, strict=False):
        bring(portfolio, binance_history([deposit]), name)

    with pytest.raises(Refusal, match=r"Beto, Ana\. Give --account"):
        import_csv({"more.csv": binance_history(DEPOSITS[2:])})
