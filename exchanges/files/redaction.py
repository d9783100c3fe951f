"""Taking extended keys out of a file before any of it is stored or quoted. One shows a whole wallet."""

import csv
import io
import re
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import IO

from exchanges.files.archives import DAMAGED, UNPACKING_ERRORS, ZIP, head_of, open_zip, unpacked
from exchanges.files.decoding import encoding_of
from exchanges.files.formats import ExportFormat
from exchanges.files.messages import BadFile
from exchanges.files.sheets import Sheet
from exchanges.files.tables import find_table
from exchanges.files.text_sheets import text_sheets
from exchanges.files.wallet_secrets import blocks_of, refuse_secrets
from exchanges.files.workbooks import WORKBOOK_SIGNATURES, workbook_sheets
from exchanges.i18n import gettext_noop

_HIDDEN = "hidden"
_KEY = re.compile(r"(?<![0-9A-Za-z])(?:[xyzYZtuv]p(?:ub|rv)|Ltub|Mtub|dgub|drkp)[0-9A-Za-z]{40,}")
# Looked for in lower case. Plain words, since a pattern would take seconds over a large file.
_SIGNS = (
    b"xpub",
    b"ypub",
    b"zpub",
    b"xprv",
    b"yprv",
    b"zprv",
    b"ltub",
    b"mtub",
    b"dgub",
    b"drkp",
    b"account id",
)
# Long enough that no ticker or word that has slipped into a secret column is taken for a secret.
_WORD = re.compile(r"[\w:+/=-]{10,}")


def hide_keys(text: str) -> str:
    return _KEY.sub(_HIDDEN, text)


@contextmanager
def without_keys(file: IO[bytes], formats: Sequence[ExportFormat]) -> Iterator[IO[bytes]]:
    """Yields the file itself if it holds no key, or else its text without them. Raises BadFile."""
    with unpacked(file) as content:
        refuse_secrets(content)
        text = _redacted(content, formats) if _may_hold_keys(content) else None
    if text is None:
        yield file
        return
    with tempfile.TemporaryFile() as clean:
        clean.write(text.encode())
        yield clean


def _may_hold_keys(content: IO[bytes]) -> bool:
    if head_of(content, 4) != ZIP:
        content.seek(0)
        return _has_sign(content)
    try:
        with open_zip(content) as workbook:
            return any(_has_sign(workbook.open(member)) for member in workbook.infolist())
    except UNPACKING_ERRORS:
        raise BadFile(DAMAGED) from None


def _has_sign(file: IO[bytes]) -> bool:
    return any(sign in text for text in map(bytes.lower, blocks_of(file)) for sign in _SIGNS)


def _redacted(content: IO[bytes], formats: Sequence[ExportFormat]) -> str | None:
    if head_of(content, 4) not in WORKBOOK_SIGNATURES:
        secrets = _secrets_in(text_sheets(content), formats)
        content.seek(0)
        data = content.read()
        return _without(secrets, data.decode(encoding_of(data), errors="replace"))
    with workbook_sheets(content, None) as sheets:
        changed = [
            text for sheet in sheets if (text := _without(_secrets_in([sheet], formats), _text_of(sheet)))
        ]
        filled = sum(any(line.cells for line in sheet.read()) for sheet in sheets) if changed else 0
    # Only one sheet can be kept as text, and the history may be in another.
    if filled > 1:
        raise BadFile(
            gettext_noop("The workbook holds a wallet's extended key. Save each of its sheets as a CSV file.")
        )
    return changed[0] if changed else None


def _secrets_in(sheets: list[Sheet], formats: Sequence[ExportFormat]) -> set[str]:
    secrets: set[str] = set()
    with suppress(BadFile):
        table = find_table(sheets, formats)
        for row in table.rows() if table.layout.secret_columns else ():
            for name in () if row.fault else table.layout.secret_columns:
                secrets.update(_WORD.findall(row.cells.get(name, "")))
    return secrets


def _without(secrets: set[str], text: str) -> str | None:
    """None if nothing had to be taken out."""
    clean = _WORD.sub(lambda word: _HIDDEN if word[0] in secrets else word[0], text) if secrets else text
    clean = hide_keys(clean)
    return None if clean == text else clean


def _text_of(sheet: Sheet) -> str:
    text, number = io.StringIO(), 1
    writer = csv.writer(text)
    for line in sheet.read():
        # Empty rows are kept, so that messages name the lines that the person sees.
        text.write("\r\n" * (line.number - number))
        writer.writerow(line.cells)
        number = line.number + 1
    return text.getvalue()
