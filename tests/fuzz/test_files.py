"""Files of history, recipients, payouts and prices: as text, packed, and as workbooks."""

import csv
import gzip
import io
import json
import re
import zipfile
from decimal import Decimal
from xml.sax.saxutils import escape

import pytest

from exchanges.files.messages import BadFile
from exchanges.files.survey import Answers
from exchanges.records import MovementStatus
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.core.errors import Refusal
from portfolio.reporting.prices.files import read_prices, store_prices
from portfolio.sending.payouts.batch_files import read_batch
from portfolio.sending.recipients.import_export import import_recipients, rows_of
from tests.exchanges.files.test_formats import CASES
from tests.support.files import as_ods, as_text, as_xlsx, read, zipped
from tests.support.fuzzing import checks
from tests.support.fuzzing.mutations import NONSENSE, ODD_TEXTS, damaged, mangled_table, spoiled_table
from tests.support.fuzzing.running import fuzz, undone
from tests.support.old_workbooks import compound_file, record, xls_records
from tests.support.other_files import YEARS
from tests.support.payouts import clabe

RECIPIENTS = [["name", "clabe"], ["Peña, S.A.", clabe(1)], ["Ana Ejemplo", clabe(2)]]
BATCH = [
    ["name", "clabe", "amount", "concept", "reference", "invoice"],
    ["Peña, S.A.", clabe(1), "1,500.25", "Flete", "17", "A-17"],
    ["", clabe(2), "300", "", "", ""],
]
XLS_KINDS = (0x06, 0x0A, 0x22, 0x3C, 0x42, 0x85, 0xBD, 0xFC, 0xFD, 0x203, 0x204, 0x205, 0x207, 0x27E, 0x809)
SEVERAL_ROWS_AN_EVENT = [list(csv.reader(text.splitlines())) for text in YEARS]
PRICES = [
    ["date", "asset", "currency", "price"],
    ["2020-03-25", "BTC", "MXN", "160000.5"],
    ["2020-03-26", "ETH", "USD", "138.25"],
]


def as_csv(random, rows):
    text = as_text(
        rows, delimiter=random.choice(",,;\t|"), quoting=random.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    )
    return text.encode(random.choice(["utf-8", "utf-8", "utf-8-sig", "utf-16"]))


def mangled_file(random, note, rows):
    way = random.random()
    if way < 0.6:
        return as_csv(random, mangled_table(random, note, rows))
    note(f"{way:.2f} {rows}")
    if way < 0.7:
        return mangled_xls(random, note, rows)
    if way < 0.85:
        pack = random.choice(
            [bytes, bytes, lambda text: gzip.compress(text, mtime=0), lambda text: zipped({"é.csv": text})]
        )
        return damaged(random, note, pack(as_csv(random, rows)))
    workbook = as_ods(rows) if way < 0.92 else as_xlsx([[as_number(cell) for cell in row] for row in rows])
    with zipfile.ZipFile(io.BytesIO(workbook)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist() if not name.startswith("docProps")}
    if random.random() < 0.3:
        return damaged(random, note, zipped(parts))
    note(name := random.choice([name for name in parts if "style" not in name and "theme" not in name]))
    return zipped(
        parts | {name: random.choice([damaged, mangled_markup, mangled_markup])(random, note, parts[name])}
    )


def mangled_xls(random, note, rows):
    """A few bytes of one record or of the container's tables, so that the rest stays in its place."""
    records = xls_records([[as_number(cell) for cell in row] for row in rows])
    way, which = random.random(), random.randrange(len(records))
    if way < 0.4:
        records[which] = overwritten(random, note, records[which], range(len(records[which])))
    elif way < 0.6:
        note(kind := random.choice(XLS_KINDS))
        records[which] = record(kind, records[which][4:])
    content = compound_file(b"".join(records))
    if way > 0.9:
        return damaged(random, note, content)
    tables = [*range(24, 84), *range(512, 560), *range(1024, 1280)]
    return overwritten(random, note, content, tables) if way >= 0.6 else content


def overwritten(random, note, content, places):
    at = random.choice(places)
    new = random.choice([b"\0", b"\1", b"\2", b"\xff", b"\xff" * 4, random.randbytes(1), random.randbytes(4)])
    note(f"{content[:4].hex()}: byte {at} = {new.hex()}")
    return (content[:at] + new + content[at + len(new) :])[: len(content)]


def mangled_markup(random, note, markup):
    """One attribute or one element's text, so that it stays well formed."""
    start, end = random.choice(
        [match.span() for match in re.finditer(rb'(?<==")[^"]*|(?<=>)[^<]+|$', markup)]
    )
    odd = escape(random.choice(ODD_TEXTS), {'"': "&quot;"}).encode()
    note(f"{markup[max(0, start - 40) : end]!r} = {odd!r}")
    return markup[:start] + odd + markup[end:]


def as_number(cell):
    return Decimal(cell) if re.fullmatch(r"-?\d{1,10}(\.\d{1,5})?", cell) else cell


def is_warned_of_label(file):
    """Labels and operations are free text, so an unknown one is booked with a warning."""
    return bool(re.search(f'(a label|an operation) such as "[^"]*{re.escape(NONSENSE)}', file.warnings))


def has_lost_part_of_an_event(file, rows):
    """The rest of a bad row's event is booked only if it has an id, or if what ties them is the bad cell."""
    ties = ("UTC_Time", "Operation Hash", "Transaction ID")
    bad = [json.loads(row.raw) for row in file.rows if row.record is None]
    has_ids = any(record.id for record in file.records)
    return rows in SEVERAL_ROWS_AN_EVENT and any(has_ids or NONSENSE in map(row.get, ties) for row in bad)


def test_a_changed_history_is_read_rightly_or_refused(recordings):
    tables = [list(csv.reader([header, row])) for _, header, row, _ in CASES]
    tables += SEVERAL_ROWS_AN_EVENT
    folders = ("bitfinex", "bitso", "bittrex", "failing")
    for path in (path for folder in folders for path in recordings(f"{folder}/*.csv")):
        lines = path.read_text("utf-16-le" if "utf16" in path.name else "utf-8").splitlines()
        tables.append(list(csv.reader(filter(None, lines[:5]))))
    originals = [(rows, read(as_text(rows), zone="UTC").records) for rows in tables]

    def case(random, note):
        rows, original = random.choice(originals)
        is_spoiled = random.random() < 0.2
        content = (
            as_csv(random, spoiled_table(random, note, rows))
            if is_spoiled
            else mangled_file(random, note, rows)
        )
        try:
            file = read(
                content, zone="UTC" if is_spoiled else random.choice([None, "UTC", "America/Mexico_City"])
            )
        except BadFile as error:
            return checks.check_valid(error)
        checks.check_valid((file.rows, file.warnings))
        assert len({row.key for row in file.rows}) == len(file.rows), "two rows have one key"
        if is_spoiled and not is_warned_of_label(file) and not has_lost_part_of_an_event(file, rows):
            checks.check_nothing_invented(file.records, original, but=[MovementStatus.OTHER])
        return None

    fuzz(case, cases=150)


def recipients_in(portfolio, file):
    import_recipients(portfolio, file, actor=COMMAND_LINE)
    saved = list(rows_of(portfolio))
    assert {number for _, number, *_ in saved} <= {clabe(1), clabe(2)}, "another CLABE was saved"
    return saved


def payouts_in(portfolio, file):
    return read_batch(portfolio, file)


def prices_in(portfolio, file):
    prices = read_prices(file, Answers())
    store_prices(portfolio=portfolio, name="prices.csv", read=prices, actor=COMMAND_LINE)
    return prices


@pytest.mark.parametrize(
    ("take", "rows"),
    [(recipients_in, RECIPIENTS), (payouts_in, BATCH), (prices_in, PRICES)],
    ids=["recipients", "payouts", "prices"],
)
def test_a_changed_list_is_taken_rightly_or_refused(portfolio, take, rows):
    if take is payouts_in:
        recipients_in(portfolio, io.BytesIO(as_text(RECIPIENTS).encode()))
    with undone():
        original = take(portfolio, io.BytesIO(as_text(rows).encode()))

    def case(random, note):
        is_spoiled = random.random() < 0.05
        content = (
            as_csv(random, spoiled_table(random, note, rows))
            if is_spoiled
            else mangled_file(random, note, rows)
        )
        try:
            with undone():
                result = take(portfolio, io.BytesIO(content))
        except Refusal as refusal:
            result = refusal
        checks.check_valid(result)
        if is_spoiled:
            checks.check_nothing_invented(result, original)

    fuzz(case, cases=40)
