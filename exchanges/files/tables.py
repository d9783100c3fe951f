"""Finding a table with known columns in a file, wherever it starts and however it was saved."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import islice
from typing import IO, ClassVar, Generic, NamedTuple, TypeVar

from exchanges.currencies import FIAT
from exchanges.files.archives import head_of, unpacked
from exchanges.files.messages import BadFile, Message, UnknownTable, quoted
from exchanges.files.sheets import Line, Lines, NumberCell, Sheet
from exchanges.files.text_sheets import SEPARATORS, split, text_sheets
from exchanges.files.workbooks import WORKBOOK_SIGNATURES, workbook_sheets
from exchanges.i18n import gettext_noop

MAX_LINES_ABOVE_HEADER = 100
_INVISIBLE = re.compile("[\x00\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]")
# Two ways to keep a spreadsheet from taking text for a number.
_KEPT_AS_TEXT = re.compile(r"""="(.*)"|'([-+\d].*)""")
_TOTALS = re.compile(r"(grand |sub)?(totals?|totales|suma?):?", re.IGNORECASE)


@dataclass(frozen=True, kw_only=True)
class Layout:
    """`header` lists the columns. A column's other spellings follow its name, after a `|`.

    In a spelling, `XXX` stands for any currency, and `UTC+N` for any offset.
    """

    label: str
    header: str
    # The columns that a file may lack.
    optional: str = ""
    # `positions_in` accounts for every column of a header, or for none.
    is_exact: ClassVar[bool] = False

    @cached_property
    def names(self) -> dict[str, str]:
        """Maps each normalised spelling to its column."""
        spellings = [column.split("|") for column in self.header.split(",")]
        return {
            normalised_name(name): names[0]
            for names in spellings
            for each in names
            for name in _filled_in(each)
        }

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(self.names.values()))

    def positions_in(self, cells: Sequence[str], names: Sequence[str]) -> dict[str, int]:
        """`names` are the header's `cells`, normalised."""
        return {self.names[name]: index for index, name in enumerate(names) if name in self.names}

    def prepared(self, cells: dict[str, str]) -> dict[str, str]:
        return cells

    def missing_from(self, found: Mapping[str, int]) -> list[str]:
        optional = self.optional.split(",")
        return [name for name in self.columns if name not in (*found, *optional)]


def _filled_in(spelling: str) -> list[str]:
    if "XXX" in spelling:
        return [spelling.replace("XXX", currency) for currency in FIAT]
    if "UTC+N" in spelling:
        return [spelling.replace("+N", str(hours)) for hours in ("", *range(15))]
    return [spelling]


L = TypeVar("L", bound=Layout)


class TableRow(NamedTuple):
    line: int
    # Keyed by the layout's name for each column that the file has.
    cells: dict[str, str]
    # The whole row as it was written.
    written: list[str]
    fault: Message | None


@dataclass(kw_only=True)
class Table(Generic[L]):
    layout: L
    sheet: Sheet
    header: Line
    positions: dict[str, int]
    warnings: list[Message] = field(default_factory=list)
    sheet_names: list[str] = field(default_factory=list)

    @property
    def unknown_columns(self) -> list[str]:
        return [
            name
            for name in map(clean_cell, self.header.cells)
            if name and not self.layout.is_exact and normalised_name(name) not in self.layout.names
        ]

    @property
    def headings(self) -> dict[str, str]:
        """How the file spells each column that it has."""
        return {name: clean_cell(self.header.cells[index]) for name, index in self.positions.items()}

    def rows(self) -> Iterator[TableRow]:
        """Skips blank rows, totals and repeated headers. Passes share the file, so run one at a time."""
        header = [clean_cell(cell) for cell in self.header.cells]
        width = max(index for index, name in enumerate(header) if name) + 1
        first = min(self.positions.values())
        with closing(self.sheet.read()) as lines:
            for line in lines:
                if line.number <= self.header.number:
                    continue
                cells = [clean_cell(cell) for cell in line.cells]
                filled = [cell for cell in cells if cell]
                if not line.fault and (not filled or _is_decoration(filled, width)):
                    continue
                fault = line.fault or self._row_problem(line, cells, width)
                cells += [""] * (width - len(cells))
                if cells[first].casefold() == header[first].casefold() and cells[:width] == header[:width]:
                    continue
                named = {name: cells[index] for name, index in self.positions.items()}
                yield TableRow(line.number, self.layout.prepared(named), line.cells, fault)

    def _row_problem(self, line: Line, cells: list[str], width: int) -> Message | None:
        # In text, a separator too many shifts the cells after it. In a workbook, it is a note in the margin.
        if self.sheet.separator and any(cells[len(self.header.cells) :]):
            return Message(gettext_noop("it has more cells than the header has columns"))
        if line.lacks_line_end and len(cells) < width:
            return Message(gettext_noop("the file ends in the middle of this row"))
        return None


def _is_decoration(filled: list[str], width: int) -> bool:
    if len(filled) == 1 and filled[0] in ("```", "\x1a"):
        return True
    if len(filled) >= width or not any(map(_TOTALS.fullmatch, filled)):
        return False
    words = [cell for cell in filled if not re.fullmatch(r"[-+−($€]*[\d.,' ]+(E[-+]?\d+)?[-)]?", cell, re.I)]
    return len(words) == 1


def clean_cell(cell: str) -> str:
    if isinstance(cell, NumberCell):
        return cell
    if not cell.isascii() or "\x00" in cell:
        cell = _INVISIBLE.sub("", unicodedata.normalize("NFC", cell)).replace("\xa0", " ")
    cell = cell.strip()
    if cell[:1] in "='" and (match := _KEPT_AS_TEXT.fullmatch(cell)):
        return match[1] or match[2] or ""
    return cell


def normalised_name(name: str) -> str:
    return re.sub(rf"[^\w#{SEPARATORS}]|_", "", unicodedata.normalize("NFKC", name).casefold())


@contextmanager
def open_sheets(file: IO[bytes], on_wait: Callable[[], None] | None = None) -> Iterator[list[Sheet]]:
    with unpacked(file) as content:
        if head_of(content, 4) in WORKBOOK_SIGNATURES:
            with workbook_sheets(content, on_wait) as sheets:
                yield sheets
        else:
            yield text_sheets(content)


@contextmanager
def open_table(
    file: IO[bytes], layouts: Sequence[L], on_wait: Callable[[], None] | None = None, *, sheet: str = ""
) -> Iterator[Table[L]]:
    """`file` must be seekable. Raises BadFile, also while the rows are read."""
    with open_sheets(file, on_wait) as sheets:
        names = [each.name for each in sheets if each.name]
        if sheet and names:
            sheets = [each for each in sheets if each.name == sheet]
            if not sheets:
                missing = gettext_noop("The workbook has no sheet %(name)s. It has %(names)s.")
                raise BadFile(missing, name=quoted(sheet), names=", ".join(map(quoted, names)))
        yield replace(find_table(sheets, layouts), sheet_names=names)


def find_table(sheets: list[Sheet], layouts: Sequence[L]) -> Table[L]:
    found: dict[str, Table[L]] = {}
    partial_matches: list[Table[L]] = []
    first_line, unreadable = "", None
    for sheet in split_ways(sheets):
        if (best := found.get(sheet.name)) and not best.unknown_columns:
            continue
        try:
            with closing(sheet.read()) as lines:
                for line in islice(lines, MAX_LINES_ABOVE_HEADER + 1):
                    first_line = first_line or ",".join(line.cells).strip(", \t")
                    if not (table := _best_fit(sheet, line, layouts)):
                        continue
                    if not table.layout.missing_from(table.positions):
                        found[sheet.name] = max(best or table, table, key=_match_score)
                        break
                    partial_matches.append(table)
        except BadFile as error:
            unreadable = unreadable or error
    if not found:
        raise _unknown_format_error(layouts, partial_matches, first_line, unreadable)
    table, *others = found.values()
    if not table.layout.is_exact:
        _refuse_duplicate_columns(table)
    unread = gettext_noop(
        "Only the sheet %(read)s is read. Save %(other)s as a file of its own to import it."
    )
    table.warnings += [
        Message(unread, read=quoted(table.sheet.name), other=quoted(other.sheet.name)) for other in others
    ]
    return table


def split_ways(sheets: list[Sheet]) -> list[Sheet]:
    return [*sheets, *(_resplit(sheet, each) for sheet in sheets for each in SEPARATORS)]


def _resplit(sheet: Sheet, separator: str) -> Sheet:
    """A spreadsheet that expects another separator puts each whole line in its first column."""
    return replace(sheet, read=partial(_resplit_lines, sheet, separator), separator=separator)


def _resplit_lines(sheet: Sheet, separator: str) -> Lines:
    with closing(sheet.read()) as lines:
        for line in lines:
            outer = sheet.separator or ";"
            yield line._replace(cells=split(outer.join(line.cells).rstrip(outer), separator))


def _best_fit(sheet: Sheet, line: Line, layouts: Sequence[L]) -> Table[L] | None:
    if len(line.cells) < 2 and all(len(layout.names) > 1 for layout in layouts):
        return None
    names = [normalised_name(cell) for cell in line.cells]
    tables = [
        Table(layout=layout, sheet=sheet, header=line, positions=layout.positions_in(line.cells, names))
        for layout in layouts
    ]
    best = max(tables, key=lambda each: (not each.layout.missing_from(each.positions), *_match_score(each)))
    return best if _match_score(best)[0] > 0 else None


def _match_score(table: Table[L]) -> tuple[int, int]:
    return len(table.positions) - 2 * len(table.layout.missing_from(table.positions)), len(table.positions)


def _unknown_format_error(
    layouts: Sequence[L], partial_matches: list[Table[L]], first_line: str, unreadable: BadFile | None
) -> BadFile:
    if partial_matches:
        table = max(partial_matches, key=_match_score)
        return UnknownTable(
            gettext_noop("The file looks like “%(layout)s”, but line %(line)s lacks the column %(names)s."),
            layout=Message(table.layout.label),
            line=table.header.number,
            names=", ".join(map(quoted, table.layout.missing_from(table.positions))),
        )
    if unreadable:
        return unreadable
    if not first_line:
        return UnknownTable(gettext_noop("The file is empty."))
    if len({layout.label for layout in layouts}) == 1:
        return BadFile(
            gettext_noop("The file needs a header with the columns %(names)s. It starts with %(start)s."),
            names=", ".join(map(quoted, layouts[0].missing_from({}))),
            start=quoted(first_line),
        )
    return UnknownTable(
        gettext_noop("The file has no header that Arqueo knows. It starts with %(start)s."),
        start=quoted(first_line),
    )


def _refuse_duplicate_columns(table: Table[L]) -> None:
    seen = set()
    for name in filter(None, (table.layout.names.get(normalised_name(cell)) for cell in table.header.cells)):
        if name in seen:
            raise UnknownTable(
                gettext_noop("Line %(line)s has the column %(name)s twice. Remove one of them."),
                line=table.header.number,
                name=quoted(name),
            )
        seen.add(name)
