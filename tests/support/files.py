"""Reading files of history in tests, and saving them again as people do."""

import csv
import io
import zipfile
from collections import defaultdict
from datetime import datetime
from decimal import Decimal
from types import SimpleNamespace
from xml.sax.saxutils import escape

import xlsxwriter

from exchanges.files.dates import zone_named
from exchanges.files.history import open_history
from exchanges.files.survey import Answers
from exchanges.records import Direction, LedgerRow, MovementStatus, Side, Trade
from exchanges.registry import EXPORTERS

KOINLY = (
    "Date,Sent Amount,Sent Currency,Received Amount,Received Currency,Fee Amount,Fee Currency,"
    "Net Worth Amount,Net Worth Currency,Label,Description,TxHash"
)


def read(content, *, order=None, zone=None, mark=None, name="", **stated):
    content = content.encode() if isinstance(content, str) else content
    answers = Answers(
        date_order=order, timezone=zone and zone_named(zone), decimal_mark=mark, file_name=name, **stated
    )
    with open_history(io.BytesIO(content), EXPORTERS, answers) as history:
        rows = list(history.rows())
        return SimpleNamespace(
            format=history.format.name,
            questions={str(question.topic): question for question in history.questions},
            rows=rows,
            records=[row.record for row in rows if row.record],
            keyed=[(row.key, row.record) for row in rows],
            problems={row.line: row.problem for row in rows if row.problem},
            warnings=" ".join(map(str, history.warnings)),
        )


def net(records):
    totals = defaultdict(Decimal)
    for record in records:
        if isinstance(record, Trade):
            sign = 1 if record.side is Side.BUY else -1
            totals[record.pair.base] += sign * record.amount
            totals[record.pair.quote] -= sign * record.value
            totals[record.fee_asset] -= record.fee
            for fee in record.other_fees:
                totals[fee.asset] += fee.amount
        elif isinstance(record, LedgerRow):
            for change in record.changes:
                totals[change.asset] += change.amount
        elif record.status is MovementStatus.COMPLETE:
            totals[record.asset] += record.amount * (1 if record.direction is Direction.FUNDING else -1)
            totals[record.fee_asset or record.asset] -= record.fee or 0
    return dict(totals)


def amounts(**texts):
    return {asset: Decimal(text) for asset, text in texts.items()}


def as_text(rows, **dialect):
    text = io.StringIO()
    csv.writer(text, **dialect).writerows(rows)
    return text.getvalue()


def as_xlsx(*sheets, **options):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"default_date_format": "dd/mm/yy hh:mm", **options}) as book:
        for rows in sheets:
            sheet = book.add_worksheet()
            for index, row in enumerate(rows):
                sheet.write_row(index, 0, row)
    return content.getvalue()


def zipped(parts):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, part in parts.items():
            archive.writestr(zipfile.ZipInfo(name), part, zipfile.ZIP_DEFLATED)
    return content.getvalue()


def as_ods(rows):
    def cell(value):
        if isinstance(value, datetime):
            return f'<t:table-cell o:value-type="date" o:date-value="{value.isoformat()}"/>'
        typed = f' o:value-type="float" o:value="{value}"' if isinstance(value, float) else ""
        return f"<t:table-cell{typed}><x:p>{'0.00' if typed else escape(value)}</x:p></t:table-cell>"

    rest = '<t:table-cell t:number-columns-repeated="16000"/>'
    body = "".join(f"<t:table-row>{''.join(map(cell, row))}{rest}</t:table-row>" for row in rows)
    blank = f'<t:table-row t:number-rows-repeated="1048000">{rest}</t:table-row>'
    spaces = 'xmlns:o="o" xmlns:t="t" xmlns:x="x"'
    return zipped({"content.xml": f'<o:body {spaces}><t:table t:name="A">{body}{blank}</t:table></o:body>'})
