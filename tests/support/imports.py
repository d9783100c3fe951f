"""Importing files in tests, and the files that an exchange would export for a simulated account."""

import io
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import transaction
from django.urls import reverse

from exchanges.amounts import plain
from portfolio.books.imports import foreground, tasks, workflow
from portfolio.books.imports.duplicates import Acknowledgement
from portfolio.books.imports.preview import stored_preview
from portfolio.books.ledger.totals import rebuild_totals
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.models import Import
from tests.support.books import booked, exported, rollups_of
from tests.support.files import KOINLY, as_text

BITSO_TRADES = "type,major,minor,amount,rate,value,fee,total,timestamp,datetime"
BITFINEX_LEDGER = "#,DESCRIPTION,CURRENCY,AMOUNT,BALANCE,DATE,WALLET"
BITFINEX_TRADES = "#,PAIR,AMOUNT,PRICE,FEE,FEE CURRENCY,DATE,ORDER ID"
BITFINEX_MOVEMENTS = "#,DATE,CURRENCY,STATUS,AMOUNT,FEES,DESCRIPTION,TRANSACTION ID"
IN_UTC = {"date_order": "dmy", "timezone": "UTC"}


def table(header, *rows):
    return "\n".join([header, *rows, ""])


def koinly(*rows):
    """A row may stop at its last cell that is not empty."""
    return table(KOINLY, *(row + "," * (KOINLY.count(",") - row.count(",")) for row in rows))


def checked(portfolio, content, name="Files", file_name="kept.csv", **answers):
    file = io.BytesIO(content.encode() if isinstance(content, str) else content)
    imported = workflow.receive(
        portfolio, file, file_name=file_name, account_name=name, actor=COMMAND_LINE, answers=answers
    )
    foreground.finish(imported)
    return imported


def confirmed(portfolio, content, name="Files", **answers):
    """Tests compare accounts that have the same files, so every sign of a duplicate is waved through."""
    imported = checked(portfolio, content, name, **answers)
    workflow.confirm(imported, skips_bad_rows=False, actor=COMMAND_LINE, claims=[*Acknowledgement])
    return imported


def bring(portfolio, content, name="Files", **answers):
    foreground.finish(imported := confirmed(portfolio, content, name, **answers))
    assert imported.state == Import.State.DONE
    return imported


def work_through():
    """Does what the workers would."""
    while imported := Import.objects.filter(state__in=Import.IN_PROGRESS).order_by("id").first():
        tasks.work(imported.pk)


def post_files(client, portfolio, files, account=""):
    """The page that an upload leads to, once its files are checked."""
    uploads = [
        SimpleUploadedFile(name, content.encode() if isinstance(content, str) else content)
        for name, content in files.items()
    ]
    response = client.post(reverse("imports", args=[portfolio.pk]), {"account": account, "file": uploads})
    work_through()
    return client.get(response.url) if response.status_code == 302 else response


def undo(imported):
    workflow.undo(imported, actor=COMMAND_LINE)
    foreground.finish(imported)
    assert imported.state == Import.State.UNDONE


def what_is_booked(account):
    """All that the books say, whichever source or import said it. The sums must be those of the entries."""
    sums = rollups_of(account), booked(account)
    with transaction.atomic():
        rebuild_totals(account)
        assert (rollups_of(account), booked(account)) == sums
        transaction.set_rollback(True)
    tables = [[list(row.values())[1:] for row in exported(account, what)] for what in ("ledger", "movements")]
    return [*map(sorted, tables), *sums]


def entries_of(account):
    """Oldest first, each as its kind, its fill if it has one, and its legs in words."""

    def leg_in_words(leg):
        words = [plain(leg.amount), leg.asset, leg.wallet.removeprefix("exchange"), "fee" * leg.is_fee]
        return " ".join(filter(None, words))

    return [
        (
            entry.kind,
            entry.side and f"{entry.side} {plain(entry.amount)} {entry.base}/{entry.quote}",
            sorted(map(leg_in_words, entry.legs.all())),
        )
        for entry in account.entry_set.order_by("time", "sequence", "id")
    ]


def warnings_of(imported):
    return " ".join(map(str, stored_preview(imported.preview).warnings))


def as_file(header, rows):
    """Newest first, as the exchanges write them."""
    cells = [[f"{cell:f}" if hasattr(cell, "as_tuple") else cell for cell in row] for row in reversed(rows)]
    return as_text([header.split(","), *cells])


def _trades(remote):
    return list(remote.trades.after(None, newest_first=False))


def _moved(remote, direction):
    movements = (each for each in remote.movements.values() if each.direction == direction)
    return sorted((each for each in movements if each.status == "complete"), key=lambda each: each.at)


def _koinly_rows(remote):
    rows = []
    for each in _trades(remote):
        legs = [(each.base_change, each.market.base), (each.quote_change, each.market.quote)]
        (sent, sent_asset), received = sorted(legs)
        rows.append([each.at, -sent, sent_asset, *received, each.fee, each.fee_asset])
    rows += [[each.at, "", "", each.amount, each.asset, "", ""] for each in _moved(remote, "funding")]
    for each in _moved(remote, "withdrawal"):
        rows.append([each.at, each.amount - each.fee, each.asset, "", "", each.fee, each.asset])
    rows.sort(key=lambda row: row[0])
    return [[f"{at:%Y-%m-%d %H:%M:%S} UTC", *rest, *[""] * 5] for at, *rest in rows]


def bitso_reports(remote):
    """By header, the rows of each report, oldest first."""

    def times(at):
        return int(at.timestamp()), f"{at.astimezone(ZoneInfo('America/Mexico_City')):%m/%d/%Y %H:%M:%S}"

    def trade(each):
        sizes = abs(each.base_change), each.price, abs(each.quote_change), each.fee
        total = max(each.base_change, each.quote_change) - each.fee
        return [
            each.side,
            each.market.base.lower(),
            each.market.quote.lower(),
            *sizes,
            total,
            *times(each.at),
        ]

    return {
        BITSO_TRADES: [trade(each) for each in _trades(remote)],
        "method,currency,gross,fee,net amount,timestamp,datetime": [
            ["spei", each.asset, each.amount, 0, each.amount, *times(each.at)]
            for each in _moved(remote, "funding")
        ],
        "method,currency,amount,timestamp,datetime": [
            ["spei", each.asset, each.amount, *times(each.at)] for each in _moved(remote, "withdrawal")
        ],
        KOINLY: _koinly_rows(remote),
    }


def bitfinex_reports(remote):
    def date(at):
        return f"{at:%d-%m-%y %H:%M:%S}"

    def trade(each):
        pair, fee = f"{each.market.base}/{each.market.quote}", (-each.fee, each.fee_asset)
        return [each.id, pair, each.base_change, each.price, *fee, date(each.at), each.order_id]

    def movement(each):
        amount = (each.amount - each.fee) * (1 if each.direction == "funding" else -1)
        return [each.id, date(each.at), each.asset, "COMPLETED", amount, -each.fee, "", ""]

    ledger = []
    for row in remote.rows():
        at = date(datetime.fromtimestamp(row.millisecond // 1000, UTC))
        words = f"{row.words} on wallet {row.wallet}"
        ledger.append([row.id, words, row.asset, row.amount, row.balance, at, row.wallet])
    return {
        BITFINEX_LEDGER: ledger,
        BITFINEX_LEDGER.removeprefix("#,"): [row[1:] for row in ledger],
        BITFINEX_TRADES: [trade(each) for each in _trades(remote)],
        BITFINEX_MOVEMENTS: [
            movement(each) for each in (*_moved(remote, "funding"), *_moved(remote, "withdrawal"))
        ],
    }


def bittrex_reports(remote):
    def order(each):
        market, at = f"{each.market.quote}-{each.market.base}", f"{each.at:%Y-%m-%dT%H:%M:%S}"
        sizes = abs(each.base_change), each.price, each.fee, abs(each.quote_change)
        return [each.order_id, market, f"LIMIT_{each.side.upper()}", *sizes, at, at]

    def short(each):
        market, sizes = f"{each.market.base}/{each.market.quote}", (each.base_change, each.quote_change)
        return [f"{each.at:%Y-%m-%d %H:%M:%S}", market, each.side, "Limit", each.price, *map(abs, sizes)]

    return {
        "OrderUuid,Exchange,Type,Quantity,Limit,CommissionPaid,Price,Opened,Closed": [
            order(each) for each in _trades(remote)
        ],
        "Date,Market,Side,Type,Price,Quantity,Total": [short(each) for each in _trades(remote)],
        "Date,Currency,Type,Address,Memo/Tag,TxId,Amount": [
            [f"{each.at:%Y-%m-%d %H:%M:%S}", each.asset, kind, "", "", "", each.amount]
            for kind, direction in (("DEPOSIT", "funding"), ("WITHDRAWAL", "withdrawal"))
            for each in _moved(remote, direction)
        ],
        KOINLY: _koinly_rows(remote),
    }
