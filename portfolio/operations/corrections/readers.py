"""Today's reader for each stored source."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from exchanges.capabilities.base import HistorySource
from exchanges.files.history import key_of
from exchanges.files.mapped.layout import source_of_stored_rows
from exchanges.files.messages import BadFile
from exchanges.files.stored_rows import StoredFile
from exchanges.records import HistoryRecord, Row
from exchanges.registry import EXPORTERS, PROTOCOLS
from portfolio.books.imports.preview import MAX_RAW_LENGTH, answers_of, stored_preview
from portfolio.models import Account, Import


@dataclass(frozen=True)
class SourceReader:
    # Takes a row's raw text and its earlier readings. Returns None if the row cannot be read.
    read: Callable[[str, Sequence[HistoryRecord]], list[Row[HistoryRecord]] | None]
    is_whole_ledger: bool
    # The import left out rows that this version may be able to read.
    lacks_rows: bool = False


def readers_of(account: Account) -> dict[str, SourceReader]:
    """Manual and closing entries need no reader, since they have no raw text to read again."""
    imports = {each.source: each for each in account.imports.all()}
    readers = {}
    for source in list(account.records.order_by("source").values_list("source", flat=True).distinct()):
        protocol, _, name = source.partition(":")
        if protocol in PROTOCOLS and (listed := PROTOCOLS[protocol].history_source(name)):
            readers[source] = _list_reader(listed)
        elif source in imports:
            readers[source] = _file_reader(account, imports[source])
    return readers


def _list_reader(listed: HistorySource) -> SourceReader:
    def read(raw: str, earlier: Sequence[HistoryRecord]) -> list[Row[HistoryRecord]] | None:
        row = listed.read_row(raw)
        return [row] if row.record else None

    return SourceReader(read, listed.is_whole_ledger)


def _file_reader(account: Account, imported: Import) -> SourceReader:
    def raws() -> Iterator[str]:
        return account.records.filter(source=imported.source).values_list("raw", flat=True).iterator()

    preview = stored_preview(imported.preview)
    exporters = [source_of_stored_rows(preview.mapping)] if preview and preview.mapping else EXPORTERS
    # A header that was read as one format may fit a newer one of the same exchange better.
    formats = [
        layout
        for exporter in exporters
        if any(each.name == imported.format for each in exporter.formats)
        for layout in sorted(exporter.formats, key=lambda each: each.name != imported.format)
    ]
    answers = answers_of(imported.answers, preview.file_name if preview else "")
    try:
        file = StoredFile(raws, formats, answers, imported.created_at.date())
    except BadFile:
        return SourceReader(lambda raw, earlier: None, formats[0].is_whole_ledger)

    def read(raw: str, earlier: Sequence[HistoryRecord]) -> list[Row[HistoryRecord]] | None:
        records = file.read(raw, earlier)
        return None if records is None else [Row(key=key_of(each), raw=raw, record=each) for each in records]

    return SourceReader(read, file.format.is_whole_ledger, _lacks_rows(imported, file))


def _lacks_rows(imported: Import, file: StoredFile) -> bool:
    """Only an excerpt of a skipped bad row is stored, which is too little to book from."""
    preview = stored_preview(imported.preview)
    if preview is None or imported.state != Import.State.DONE:
        return False
    return preview.bad_count > len(preview.bad_lines) or any(
        len(line.raw) >= MAX_RAW_LENGTH or file.gives_records(line.raw.split(" | "))
        for line in preview.bad_lines
    )
