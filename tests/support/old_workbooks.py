"""Writing Excel's old binary format: BIFF8 records inside a compound file."""

from datetime import UTC, datetime, timedelta
from struct import pack

_SECTOR, _SHORTEST_STREAM = 512, 4096
_FREE, _END_OF_CHAIN, _TABLE = -1, -2, -3
_DAY_ZERO = datetime(1899, 12, 30, tzinfo=UTC)
_GENERAL, _DATE = 0, 22


def as_xls(*sheets):
    return compound_file(b"".join(xls_records(*sheets)))


def record(kind, body=b""):
    return pack("<HH", kind, len(body)) + body


def xls_records(*sheets):
    texts = list(dict.fromkeys(each for rows in sheets for row in rows for each in row if type(each) is str))
    bodies = [_sheet(rows, texts) for rows in sheets]
    shared = b"".join(pack("<HB", len(text), 1) + text.encode("utf-16-le") for text in texts)

    def head(starts):
        return [
            _beginning(0x05),
            record(0x42, pack("<H", 1200)),
            *(record(0xE0, pack("<HH16x", 0, spelling)) for spelling in (_GENERAL, _DATE)),
            *(
                record(0x85, pack("<IHBB", start, 0, 6, 0) + b"Sheet%d" % number)
                for number, start in enumerate(starts, 1)
            ),
            record(0xFC, pack("<II", len(texts), len(texts)) + shared),
            record(0x0A),
        ]

    sizes = [sum(map(len, part)) for part in (head([0] * len(sheets)), *bodies)]
    starts = [sum(sizes[: index + 1]) for index in range(len(sheets))]
    return [each for part in (head(starts), *bodies) for each in part]


def _beginning(kind):
    return record(0x809, pack("<HH12x", 0x600, kind))


def _sheet(rows, texts):
    size = record(0x200, pack("<IIHH2x", 0, len(rows), 0, max(map(len, rows))))
    cells = [
        _cell(pack("<HH", line, column), value, texts)
        for line, row in enumerate(rows)
        for column, value in enumerate(row)
        if value != ""
    ]
    return [_beginning(0x10), size, *cells, record(0x0A)]


def _cell(place, value, texts):
    """A function makes its own records from the cell's row, column and style."""
    if isinstance(value, str):
        return record(0xFD, place + pack("<HI", 0, texts.index(value)))
    if isinstance(value, datetime):
        return record(0x203, place + pack("<Hd", 1, (value - _DAY_ZERO) / timedelta(days=1)))
    if callable(value):
        return value(place + pack("<H", _GENERAL))
    return record(0x203, place + pack("<Hd", 0, value))


def compound_file(stream):
    """Sector 0 is the table of chains, 1 the directory, and the rest the stream: 63 KB at most."""
    count = -(-max(len(stream), _SHORTEST_STREAM) // _SECTOR)
    header = bytes.fromhex("d0cf11e0a1b11ae1") + pack(
        "<16x5H6x10i",
        0x3E,
        3,
        0xFFFE,
        9,
        6,
        0,
        1,
        1,
        0,
        _SHORTEST_STREAM,
        _END_OF_CHAIN,
        0,
        _END_OF_CHAIN,
        0,
        0,
    )
    chains = pack(f"<{count + 2}i", _TABLE, _END_OF_CHAIN, *range(3, count + 2), _END_OF_CHAIN)
    directory = _entry("Root Entry", 5, 1, _END_OF_CHAIN, 0) + _entry(
        "Workbook", 2, _FREE, 2, count * _SECTOR
    )
    return (
        header.ljust(_SECTOR, b"\xff")
        + chains.ljust(_SECTOR, b"\xff")
        + directory.ljust(_SECTOR, b"\0")
        + stream.ljust(count * _SECTOR, b"\0")
    )


def _entry(name, kind, child, start, size):
    written = name.encode("utf-16-le")
    return pack("<64sHBB3i36xiQ", written, len(written) + 2, kind, 1, _FREE, _FREE, child, start, size)
