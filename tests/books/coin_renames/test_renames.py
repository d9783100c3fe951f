from datetime import UTC, date, datetime
from decimal import Decimal

import pytest
from django.core.management import call_command
from django.urls import reverse
from django.utils import timezone

from exchanges.chains.renames import Rename, Renames
from exchanges.models import Market
from portfolio.books.coin_renames import rebooking
from portfolio.books.labels import labelling
from portfolio.books.own_transfers import decisions
from portfolio.books.own_transfers.matching import match_transfers
from portfolio.books.stated_balances.saving import set_stated_balances
from portfolio.books.valuation.holdings import value_accounts
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.models import Account, Entry, OwnTransfer, Role
from portfolio.reporting.gains.tasks import sweep
from portfolio.reporting.performance.history import ValueHistory
from portfolio.sending.payouts.validation import RequestValidation
from tests.support.books import booked, books_of, connect, csv_rows, days_ago, exported, line_for, sync
from tests.support.gains import book, entry_of, figures, pieces, price, row
from tests.support.ledgers import from_a_file, ledger_row, manual, movement, trade
from tests.support.payouts import Company
from tests.support.people import signed_in

FORM = {"old": "old", "new": "new", "ratio": "10", "day": "2023-02-01"}


def at(day):
    return datetime.fromisoformat(day).replace(hour=18, tzinfo=UTC)


def add(portfolio, old, new, ratio="1", day=date(2023, 2, 1), **others):
    rename = Rename(old, new, day, Decimal(ratio), **others)
    rebooking.add_rename(portfolio=portfolio, rename=rename, actor=COMMAND_LINE)
    rebooking.rebook_renames(portfolio)


def test_ans_bought_and_neo_sold_are_one_coin(portfolio, samples, capsys):
    path = samples / "failing/bittrex-renamed-coins.csv"
    call_command("import_csv", path, "--account", "Bittrex", "--timezone", "UTC")
    capsys.readouterr()
    call_command("export", "balances")

    assert [(each["asset"], each["total"]) for each in csv_rows(capsys.readouterr().out)] == [
        ("BTC", "0.07164")
    ]
    assert figures(portfolio, currency="BTC") == ["12 NEO: 0.108 - 0.03609 - 0.00027 = 0.07164"]
    assert pieces(portfolio, currency="BTC")[0].acquired.date() == date(2017, 6, 23)


def test_a_swap_at_a_ratio_keeps_cost_and_date(portfolio):
    book(row("2020-03-01", "1000 MXN", "500 LEND"), row("2021-03-01", "2 AAVE", "9000 MXN"))

    assert figures(portfolio) == ["2 AAVE: 9000 - 400 - 0 = 8600"]
    assert pieces(portfolio)[0].acquired == at("2020-03-01")
    assert (entry_of("trade").amount, entry_of("trade").price) == (5, 200)


def test_bcc_is_bitcoin_cash_only_on_bittrex(portfolio):
    bittrex, other = manual(portfolio, "Bittrex"), manual(portfolio)
    bittrex.change(exchange="bittrex")
    for account in (bittrex, other):
        from_a_file(account, movement("funding", "BCC", "2", at("2017-09-01")))
    # A later file has the same deposit under the later ticker.
    from_a_file(bittrex, movement("funding", "BCH", "2", at("2017-09-01"), id="7"))

    assert (booked(bittrex), booked(other)) == ({"BCH": 2}, {"BCC": 2})


def test_a_bittrex_file_with_bcc_is_booked_as_bch(portfolio, tmp_path):
    (path := tmp_path / "orders.csv").write_text(
        "OrderUuid,Exchange,Type,Quantity,Limit,CommissionPaid,Price,Opened,Closed\n"
        "a-1,BTC-BCC,LIMIT_BUY,2,0.1,0.0005,0.2,9/24/2017 1:00:00 AM,9/25/2017 12:00:00 PM\n"
    )
    call_command("import_csv", path, "--account", "Bittrex", "--timezone", "UTC")

    assert booked(Account.objects.get()) == {"BCH": 2, "BTC": Decimal("-0.2005")}


def test_a_chain_of_renames_stops_at_a_ticker_that_was_reused():
    table = Renames(
        [
            Rename("B", "C", date(2021, 1, 1), Decimal(10), reused_on=date(2022, 1, 1)),
            Rename("A", "B", date(2020, 1, 1), Decimal("0.5")),
            Rename("Z", "A", date(2023, 1, 1)),
        ]
    )

    assert table.resolve("A", date(2019, 1, 1)) == table.resolve("A", date(2022, 6, 1)) == ("C", 5)
    assert table.resolve("B", date(2021, 12, 31)) == ("C", 10)
    assert table.resolve("B", date(2022, 1, 1)) == table.resolve("B") == ("B", 1)
    assert table.resolve("Z", date(2019, 1, 1)) == table.resolve("A", date(2023, 1, 1)) == ("A", 1)


def test_an_owner_adds_and_removes_a_rename(portfolio, owner):
    book(
        row("2023-01-10", "100 MXN", "2 OLD"),
        row("2023-03-10", "5 NEW", "80 MXN"),
        row("2023-07-10", "7 MXN", "3 OLD"),
    )
    account, page = Account.objects.get(), reverse("coin_renames", args=[portfolio.pk])
    before = books_of(account)

    answer = owner.post(page, FORM | {"reused_on": "2023-06-01"}, follow=True)

    assert "1 OLD → 10 NEW" in answer.text
    assert booked(account) == {"MXN": -27, "NEW": 15, "OLD": 3}
    assert figures(portfolio) == ["5 NEW: 80 - 25 - 0 = 55"]

    trader, chosen = signed_in(portfolio, Role.TRADER), {"rename": portfolio.coin_renames.get().pk}
    remove = reverse("coin_rename_remove", args=[portfolio.pk])
    assert [trader.post(page, FORM).status_code, trader.post(remove, chosen).status_code] == [403, 403]
    owner.post(remove, chosen)

    assert books_of(account) == before
    logged = portfolio.audit_events.filter(action__startswith="coin_rename").order_by("id")
    assert list(logged.values_list("actor", "action", "subject")) == [
        ("owner", "coin_rename.added", "1 OLD = 10 NEW"),
        ("owner", "coin_rename.removed", "1 OLD = 10 NEW"),
    ]


@pytest.mark.parametrize(
    ("change", "error"),
    [
        ({"new": "OLD"}, "are the same"),
        ({"new": "usd"}, "Cash and the reporting currency"),
        ({"old": "a b"}, "one ticker"),
        ({"old": "ans"}, "ANS is already renamed to NEO"),
        ({"ratio": "0"}, "more than zero"),
        ({"ratio": "0.3333333333333"}, "at most 12 digits"),
        ({"day": "2999-01-01"}, "in the future"),
        ({"reused_on": "2023-01-01"}, "before the rename"),
    ],
)
def test_a_bad_rename_is_refused_with_its_cause(portfolio, owner, change, error):
    assert error in owner.post(reverse("coin_renames", args=[portfolio.pk]), FORM | change).text
    assert not portfolio.coin_renames.exists()


def test_the_sweep_finishes_a_rebooking_that_was_cut_short(portfolio, monkeypatch):
    book(*(row(f"2023-01-1{n}", received="1 OLD") for n in range(5)))
    account, turns = Account.objects.get(), iter([False, True])
    monkeypatch.setattr(rebooking, "BATCH", 2)
    rebooking.add_rename(
        portfolio=portfolio, rename=Rename("OLD", "NEW", date(2023, 2, 1)), actor=COMMAND_LINE
    )

    rebooking.rebook_renames(portfolio, lambda: next(turns))
    assert booked(account) == {"OLD": 3, "NEW": 2}

    sweep()
    assert list(account.totals.values_list("asset", "amount")) == [("NEW", 5)]
    assert not rebooking.rebookings_of(portfolio).exists()


def test_an_account_reconciles_after_a_silent_swap_that_was_rounded(account, remote):
    remote.fund("LEND", "123.45678912", at=days_ago(9))
    remote.credit("LEND", "-123.45678912", in_ledger=False)
    remote.credit("AAVE", "1.23456789", in_ledger=False)
    sync(account)

    assert account.book_state == "reconciled"
    assert line_for(account, "AAVE").explained == [
        {"kind": "swap_rounding", "id": "", "amount": "-0.0000000012"}
    ]

    remote.credit("AAVE", "-0.00000001", in_ledger=False)
    sync(account)
    assert account.book_state == "differs"


@pytest.mark.parametrize(("venue", "protocol"), [("bitso", "bitso"), ("bitfinex", "bitfinex-v1")])
def test_an_account_reconciles_while_its_exchange_reports_the_old_ticker(
    portfolio, sim, unhurried, venue, protocol
):
    remote = getattr(sim, venue).open_account(name="Prueba")
    remote.fund("ETH", "3", at=days_ago(9))
    account = connect(portfolio, remote, protocol=protocol)
    sync(account)

    add(portfolio, "ETH", "NEW", "100")
    assert [
        (each["asset"], each["state"])
        for each in exported(account, "reconciliation")
        if each["booked"] != "0"
    ] == [("NEW", "reconciled")]

    remote.withdraw("ETH", "1")
    sync(account)
    assert (account.book_state, booked(account)) == ("reconciled", {"NEW": 200})
    assert not account.reconciliation.filter(asset="ETH").exists()


def test_a_balance_under_the_old_ticker_is_valued_and_compared_as_the_new_coin(portfolio):
    book(row("2020-03-01", received="500 LEND"))
    account = Account.objects.get()
    Market.objects.create(
        exchange="bitso", base="LEND", quote="MXN", last=Decimal(3), observed_at=timezone.now()
    )

    set_stated_balances(account, date(2020, 4, 1), {"LEND": Decimal(500)}, actor=COMMAND_LINE)

    assert account.book_state == "reconciled"
    [holding] = value_accounts([account], "MXN")[0].valuation.holdings
    assert (holding.asset, holding.amount, holding.value) == ("AAVE", 5, 1500)


@pytest.mark.parametrize("listed_as", ["movements", "ledger rows", "one row", "a trade"])
def test_a_swap_that_the_exchange_lists_is_no_sale(portfolio, listed_as):
    left, came = at("2020-10-10"), at("2020-10-14")
    swap = {
        "movements": [movement("withdrawal", "LEND", "500", left), movement("funding", "AAVE", "5", came)],
        "ledger rows": [
            ledger_row("other", left, ("LEND", "-500")),
            ledger_row("other", came, ("AAVE", "5")),
        ],
        "one row": [ledger_row("other", left, ("LEND", "-500"), ("AAVE", "5"))],
        "a trade": [trade("sell", "500", "LEND/AAVE", "5", left)],
    }[listed_as]
    account = manual(portfolio)
    bought = trade("buy", "500", "LEND/MXN", "1000", at("2020-10-01"))
    from_a_file(account, bought, *swap, trade("sell", "2", "AAVE/MXN", "900", at("2020-10-20")))

    assert booked(account) == {"AAVE": 3, "MXN": -100}
    assert figures(portfolio) == ["2 AAVE: 900 - 400 - 0 = 500"]
    assert not labelling.unlabelled(portfolio).exists()
    assert [day.flow for day in ValueHistory(portfolio, "MXN").days()][1:19] == [0] * 18
    assert len(exported(account, "koinly")) == 2


def test_a_listed_swap_can_be_confirmed_and_other_movements_are_not_taken_for_one(portfolio, owner):
    book(
        row("2024-09-01", sent="5 MATIC"),
        row("2024-09-02", received="5 MATIC"),
        row("2024-09-03", received="4.99 POL"),
        row("2024-09-04", received="5 POL"),
        row("2024-09-05", sent="4.99 POL"),
    )
    assert "Swap of a renamed coin in A" in owner.get(reverse("own_transfers", args=[portfolio.pk])).text
    assert OwnTransfer.objects.get().received_at == at("2024-09-04")

    decisions.confirm_transfer(
        one=entry_of("withdrawal"), other=entry_of("funding", index=2), actor=COMMAND_LINE
    )
    match_transfers(portfolio)
    assert list(OwnTransfer.objects.values_list("state", "is_active")) == [("confirmed", True)]


def test_a_transfer_and_prices_work_across_a_rename(portfolio):
    book(row("2020-03-01", "1000 MXN", "500 LEND"), row("2020-10-09", sent="400 LEND", fee="100 LEND"))
    book(row("2020-10-10", received="4 AAVE"), row("2020-11-01", "4 AAVE", "3000 MXN"), account="B")
    price(portfolio, "2020-10-09,LEND,MXN,6")

    assert figures(portfolio) == ["1 AAVE: 600 - 200 - 0 = 400", "4 AAVE: 3000 - 800 - 0 = 2200"]
    assert Entry.objects.count() == 4


def test_a_withdrawal_under_the_old_ticker_still_counts_as_a_repeat(sim, portfolio, unhurried):
    company = Company(sim, portfolio, sim.bitfinex.open_account(name="Prueba"), "bitfinex")
    add(portfolio, "BTC", "NEW", "1000")
    company.remote.withdraw("BTC", "2", details={"address": company.recipient.payee.number})

    rows = RequestValidation(company.preview(company.wanted("2"), company.wanted("3"))).rows

    assert [bool(each.repeats) for each in rows] == [True, False]
