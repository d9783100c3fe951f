"""A compound file ([MS-CFB]): named streams in chains of sectors, as an xls workbook is stored."""

import struct
from collections.abc import Sequence

_HEADER = struct.Struct("<30xH12xII4xIIII4x")
_ENTRY = struct.Struct("<64sHB49xII4x")
_FIRST_TABLE_SECTORS = slice(76, 512)
_SMALL_SECTOR = 64
_STREAM = 2
# Higher numbers are marks, such as the end of a chain.
_LAST_SECTOR = 0xFFFFFFFA


def stream_in(content: bytes, name: str, *, otherwise: str) -> bytes:
    """Names are in lower case. Damage is a ValueError, a LookupError or a struct.error."""
    shift, table_count, directory, small_below, small_table, _, more = _HEADER.unpack_from(content)
    if shift not in (9, 12):
        raise ValueError("no size of a sector")
    size = 1 << shift
    sectors = _cut(memoryview(content)[size:], size)
    if table_count > len(sectors):
        raise ValueError("a table larger than the file")
    table_sectors = list(_numbers(content[_FIRST_TABLE_SECTORS]))
    while len(table_sectors) < table_count:
        *listed, more = _numbers(sectors[more])
        table_sectors += listed or [_LAST_SECTOR]
    table = _numbers(b"".join(sectors[each] for each in table_sectors[:table_count])[: 4 * len(sectors)])
    entries = [_ENTRY.unpack(each) for each in _cut(_chain(sectors, table, directory), _ENTRY.size)]
    streams = {
        written[: length - 2].decode("utf-16-le", "replace").lower(): place
        for written, length, kind, *place in reversed(entries)
        if kind == _STREAM
    }
    start, length = streams.get(name) or streams[otherwise]
    if length < small_below:
        sectors, table = (
            _cut(_chain(sectors, table, entries[0][3]), _SMALL_SECTOR),
            _numbers(_chain(sectors, table, small_table)[: len(content) // _SMALL_SECTOR * 4]),
        )
    return bytes(_chain(sectors, table, start)[:length])


def _cut(content: memoryview, size: int) -> list[memoryview]:
    return [content[start : start + size] for start in range(0, len(content), size)]


def _numbers(content: bytes | memoryview) -> tuple[int, ...]:
    return struct.unpack_from(f"<{len(content) // 4}I", content)


def _chain(sectors: list[memoryview], table: Sequence[int], at: int) -> memoryview:
    taken: dict[int, memoryview] = {}
    while at <= _LAST_SECTOR:
        if at in taken:
            raise ValueError("a chain that loops")
        taken[at], at = sectors[at], table[at]
    return memoryview(b"".join(taken.values()))
