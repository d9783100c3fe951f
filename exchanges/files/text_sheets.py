"""Separated text in whichever encoding, and with whichever line ends, it was saved."""

import csv
import io
from collections.abc import Iterator
from functools import partial
from typing import IO

from exchanges.files.decoding import encoding_of
from exchanges.files.messages import BadFile, Message
from exchanges.files.sheets import MAX_ROW_LENGTH, ROW_TOO_LONG, Line, Lines, Sheet
from exchanges.i18n import gettext_noop

SEPARATORS = ",;\t|"
# Blank lines are passed over cheaply, except at the top, where a search for the header counts them.
_BLANK_LINES_KEPT = 200


def text_sheets(file: IO[bytes]) -> list[Sheet]:
    file.seek(0)
    # All of the file, since its first accent may be in its last line.
    encoding = encoding_of(file.read())
    return [Sheet(read=partial(_lines, file, encoding, each), separator=each) for each in SEPARATORS]


def split(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def _lines(file: IO[bytes], encoding: str, separator: str) -> Lines:
    file.seek(0)
    text = io.TextIOWrapper(file, encoding, errors="replace")
    row_lines: list[str] = []
    number, length = 1, 0

    def physical_lines() -> Iterator[str]:
        nonlocal length, number
        while line := text.readline(MAX_ROW_LENGTH + 1):
            if number > _BLANK_LINES_KEPT and not row_lines and line.isspace() and line[-1] == "\n":
                number += 1
                continue
            if (length := length + len(line)) > MAX_ROW_LENGTH:
                too_long = gettext_noop("A quotation mark on line %(line)s is never closed.")
                raise BadFile(too_long if row_lines else ROW_TOO_LONG, line=number, limit=MAX_ROW_LENGTH)
            # A byte order mark starts the file, and each part of files that were joined.
            row_lines.append(line.lstrip("\ufeff"))
            yield row_lines[-1]

    # Without `strict`, an unclosed quotation mark would silently swallow the rows after it.
    reader = csv.reader(physical_lines(), delimiter=separator, skipinitialspace=True, strict=True)
    try:
        while True:
            fault = None
            try:
                cells = next(reader)
            except StopIteration:
                return
            except csv.Error:
                cells = split(row_lines[0], separator)
                if len(row_lines) > 1 or row_lines[0].count('"') % 2:
                    fault = Message(
                        gettext_noop("a quotation mark is not closed, which spoils all up to line %(last)s"),
                        last=number + len(row_lines) - 1,
                    )
            yield Line(number, cells, fault, lacks_line_end=not row_lines[-1].endswith("\n"))
            number, length = number + len(row_lines), 0
            row_lines.clear()
    finally:
        if not file.closed:
            text.detach()
