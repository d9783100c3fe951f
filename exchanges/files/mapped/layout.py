"""A mapping as a format, so that its files are read, booked and read again like any other."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, date, tzinfo
from decimal import Decimal
from functools import cached_property, partial

from msgspec.structs import replace

from exchanges.files.dates import read_date, zone_in
from exchanges.files.formats import ExportFormat, ExportSource
from exchanges.files.mapped.mapping import NUMBERS, Role, TableMapping, headings_in, words_in
from exchanges.files.mapped.rows import TRADES, assemble, read_row
from exchanges.files.survey import ColumnTypes, QuestionTopic
from exchanges.files.tables import normalised_name
from exchanges.i18n import gettext_noop

LABEL = gettext_noop("Columns that you mapped")
# A workbook keeps a date as a count of days, and a time of day as a part of one.
_DAY_COUNT, _PART_OF_A_DAY = re.compile(r"\d{5}", re.ASCII), re.compile(r"0([.,]\d{1,30})?", re.ASCII)
_MIDNIGHT = re.compile(r"[ T]00:00(:00)?$")
_ANY_DAY, _DAY_SECONDS = date(2020, 1, 1), 86400


@dataclass(frozen=True, kw_only=True)
class MappedFormat(ExportFormat):
    """Fits only a header with exactly its headings: one more column could change what the others mean."""

    mapping: TableMapping
    is_exact = True

    @cached_property
    def names(self) -> dict[str, str]:
        return {normalised_name(heading): heading for heading in self.mapping.headings}

    def positions_in(self, cells: Sequence[str], names: Sequence[str]) -> dict[str, int]:
        if sum(map(bool, names)) != len(self.names):
            return {}
        found = {normalised_name(heading): index for heading, index in headings_in(cells).items()}
        return (
            {self.names[name]: at for name, at in found.items()} if found.keys() == self.names.keys() else {}
        )

    def prepared(self, cells: dict[str, str]) -> dict[str, str]:
        columns = self.mapping.columns
        if Role.TIME in columns and (clock := cells[columns[Role.TIME]]):
            cells[columns[Role.DATE]] = _joined(cells[columns[Role.DATE]], clock)
        return cells


def _joined(day: str, clock: str) -> str:
    if _PART_OF_A_DAY.fullmatch(clock):
        minutes, seconds = divmod(round(Decimal(clock.replace(",", ".")) * _DAY_SECONDS), 60)
        clock = f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if not _DAY_COUNT.fullmatch(day):
        return f"{_MIDNIGHT.sub('', day)} {clock}"
    try:
        written = read_date(f"{_ANY_DAY} {clock}", today=_ANY_DAY)
    except ValueError:
        written = None
    if not written or written.zone:
        return f"{day} {clock}"
    seconds = written.clock.hour * 3600 + written.clock.minute * 60 + written.clock.second
    return f"{int(day) + Decimal(seconds) / _DAY_SECONDS:.8f}"


def _zone_of(heading: str) -> tzinfo | None:
    is_plain_utc = "UTC" in words_in(heading) and not re.search(r"\d", heading)
    return zone_in(heading) or (UTC if is_plain_utc else None)


def _asset_of(mapping: TableMapping, file_name: str, headings: Mapping[str, str]) -> str:
    """Wallets export each coin under the same headings, so another file's coin is never assumed."""
    named = {word for text in (file_name, *mapping.columns.values()) for word in words_in(text)}
    return mapping.asset if mapping.asset in named else ""


def source_of(mapping: TableMapping, name: str = "") -> ExportSource:
    columns = mapping.columns
    has_legs = not mapping.has_prices and any(meaning in TRADES for meaning in mapping.types.values())
    layout = MappedFormat(
        name=name or mapping.format_name,
        label=LABEL,
        header="",
        mapping=mapping,
        kinds=ColumnTypes(
            numbers=[columns[role] for role in NUMBERS if role in columns and role is not Role.WORTH],
            money=[columns[Role.WORTH]] if Role.WORTH in columns else [],
            dates=[columns[Role.DATE]],
            zone=_zone_of(columns[Role.DATE]) or _zone_of(columns.get(Role.TIME, "")),
            unstated=(QuestionTopic.ASSET, partial(_asset_of, mapping)) if mapping.needs_asset else None,
            is_precise=False,
        ),
        read=partial(read_row, mapping),
        assemble=assemble if has_legs else None,
        stored_columns=tuple(heading for heading in mapping.headings if heading in columns.values()),
    )
    return ExportSource(exchange="", label=LABEL, formats=(layout,))


def source_of_stored_rows(mapping: TableMapping) -> ExportSource:
    """Stored rows have only the mapped columns."""
    return source_of(replace(mapping, headings=tuple(mapping.columns.values())), mapping.format_name)
