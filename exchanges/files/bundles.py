"""The files of one upload, with those that came together in a zip taken out of it."""

import shutil
import zipfile
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import PurePosixPath
from tempfile import TemporaryFile
from typing import IO, NamedTuple

from exchanges.files.archives import DAMAGED, UNPACKING_ERRORS, check_size, members_of, name_of, open_zip
from exchanges.files.messages import BadFile
from exchanges.i18n import gettext_noop

MAX_FILES = 100
_MAX_DEPTH = 2
_DOCUMENTS = {".pdf", ".md", ".rtf", ".doc", ".docx", ".png", ".jpg", ".jpeg", ".gif", ".url"}


class NamedFile(NamedTuple):
    name: str
    # Or why it cannot be taken out of its zip.
    content: IO[bytes] | BadFile


class Bundle:
    """Iterating gives each file, open until the next is asked for."""

    def __init__(self, files: Iterable[NamedFile]) -> None:
        self._files = list(files)
        # What zips held beside tables, such as pictures and a README.
        self.left_out: list[str] = []
        self.count = sum(1 for _file in islice(self, MAX_FILES + 1))
        if self.count > MAX_FILES:
            too_many = gettext_noop("There are more than %(limit)s files. Import them in several goes.")
            raise BadFile(too_many, limit=MAX_FILES)

    def __iter__(self) -> Iterator[NamedFile]:
        self.left_out, self._unpacked_bytes = [], 0
        for file in self._files:
            yield from self._expanded(file, depth=0)

    def _expanded(self, file: NamedFile, depth: int) -> Iterator[NamedFile]:
        name, content = file
        try:
            members = [] if isinstance(content, BadFile) or depth == _MAX_DEPTH else members_of(content)
        except BadFile as error:
            members, content = [], error
        tables = [member for member in members if not _is_document(member)]
        # A zip of one file is read as it is, since its own name may tell the time zone.
        if isinstance(content, BadFile) or len(members) < 2 or not tables:
            yield NamedFile(name, content)
            return
        self.left_out += [name_of(member) for member in members if _is_document(member)]
        self._unpacked_bytes += sum(member.file_size for member in tables)
        check_size(self._unpacked_bytes)
        archive = open_zip(content)
        for member in sorted(tables, key=lambda member: member.filename):
            with TemporaryFile() as copy:
                try:
                    with archive.open(member) as packed:
                        shutil.copyfileobj(packed, copy)
                except UNPACKING_ERRORS:
                    yield NamedFile(name_of(member), BadFile(DAMAGED))
                else:
                    yield from self._expanded(NamedFile(name_of(member), copy), depth + 1)


def _is_document(member: zipfile.ZipInfo) -> bool:
    path = PurePosixPath(name_of(member).lower())
    return path.suffix in _DOCUMENTS or path.stem in ("readme", "leeme", "léeme")
