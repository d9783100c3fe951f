"""Finding the CFDIs in what a person brings: XML files, SAT's metadata, zips, and clutter."""

import io
import os
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import PurePosixPath
from typing import IO, NamedTuple

from django.utils.translation import gettext as _

from exchanges.client.parsing import clean_text
from exchanges.files import archives
from exchanges.files.messages import BadFile, FileProblem
from portfolio.books.invoices.cfdi import read_cfdi
from portfolio.books.invoices.documents import Document, Taxpayer
from portfolio.books.invoices.metadata import is_metadata, read_metadata
from portfolio.core.errors import Refusal
from portfolio.core.rfc import GENERIC_RFCS

# The requests that may be larger than a page's.
UPLOAD_PATH = re.compile(r"/p/([0-9]{1,18})/invoices/upload/(?:rfc/)?")
MAX_XML_BYTES = 10 * archives.MEGABYTE
MAX_DOCUMENTS = 100_000
# Room for that many files, each with its PDF.
_MAX_DIRECTORY_BYTES = 32 * archives.MEGABYTE
_MAX_ZIP_DEPTH = 2
_HEAD_BYTES = 4096
# What lies beside invoices in a folder, and is picked with them.
_CLUTTER_SUFFIXES = {".pdf", ".png", ".jpg", ".jpeg", ".db", ".ini"}


class Place(NamedTuple):
    file: str
    line: int = 0

    def __str__(self) -> str:
        return _("%(file)s, line %(line)d") % self._asdict() if self.line else self.file


class Problem(NamedTuple):
    place: Place
    cause: str

    def __str__(self) -> str:
        return f"{self.place}: {self.cause}"


class TooMany(Exception):
    pass


@dataclass
class Reading:
    """What some files hold. A bad file adds a problem, and does not stop the others."""

    documents: list[tuple[Place, Document]] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    clutter: list[str] = field(default_factory=list)
    _unpacked_bytes: int = 0

    def add(self, name: str, file: IO[bytes]) -> None:
        """Raises `Refusal` only if the files hold too many documents."""
        self._unpacked_bytes = 0
        name = clean_text(name.encode(errors="replace").decode())
        try:
            with self._noting_problems(name):
                archives.check_size(size := file.seek(0, os.SEEK_END))
                self._read(name, file, size, depth=0)
        except TooMany:
            message = _("The files hold over %(limit)s documents. Import fewer months at a time.")
            raise Refusal(message % {"limit": f"{MAX_DOCUMENTS:,}"}) from None

    def likely_companies(self) -> list[Taxpayer]:
        """Whoever is named in the most documents. One invoice alone leaves two."""
        counts, names = Counter[str](), dict[str, Taxpayer]()
        for _place, document in self.documents:
            named = {each.rfc: each for each in (document.issuer, document.receiver)}
            counts.update(named.keys() - set(GENERIC_RFCS))
            names |= named
        most = max(counts.values(), default=0)
        return [names[rfc] for rfc in sorted(counts) if counts[rfc] == most][:4]

    @contextmanager
    def _noting_problems(self, name: str) -> Iterator[None]:
        try:
            yield
        except Refusal as refusal:
            self._keep(Place(name), refusal)
        except FileProblem as problem:
            self._keep(Place(name), Refusal(problem.render(_)))
        except archives.UNPACKING_ERRORS:
            self._keep(Place(name), Refusal(_(archives.DAMAGED)))

    def _keep(self, place: Place, found: Document | Refusal) -> None:
        if len(self.documents) + len(self.problems) >= MAX_DOCUMENTS:
            raise TooMany
        if isinstance(found, Refusal):
            self.problems.append(Problem(place, str(found)))
        else:
            self.documents.append((place, found))

    def _read(self, name: str, file: IO[bytes], size: int, depth: int) -> None:
        path = PurePosixPath(name.replace("\\", "/").lower())
        if path.name.startswith(".") or "__macosx" in path.parts or path.suffix in _CLUTTER_SUFFIXES:
            self.clutter.append(name)
            return
        head = archives.head_of(file, _HEAD_BYTES)
        is_markup = head.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"<")
        if path.suffix == ".zip" or (head.startswith(archives.ZIP) and not depth):
            self._read_zip(name, io.BytesIO(archives.head_of(file, size)) if depth else file, depth)
        elif not size and (path.suffix == ".xml" or not depth):
            raise Refusal(_("It is empty. Download it again."))
        elif is_markup and (path.suffix == ".xml" or b"Comprobante" in head or not depth):
            if size > MAX_XML_BYTES:
                raise Refusal(_("An XML file can have up to %(limit)d MB.") % {"limit": MAX_XML_BYTES >> 20})
            self._keep(Place(name), read_cfdi(archives.head_of(file, size)))
        elif not is_markup and is_metadata(head):
            for line, found in read_metadata(archives.head_of(file, size)):
                self._keep(Place(name, line), found)
        elif depth or head.lower().startswith(b"uuid~rfcacuentaterceros"):
            self.clutter.append(name)
        else:
            raise Refusal(_("It is not a CFDI's XML, a zip or SAT's metadata file."))

    def _read_zip(self, name: str, file: IO[bytes], depth: int) -> None:
        if depth >= _MAX_ZIP_DEPTH:
            raise Refusal(_("It is a zip inside two others. Unpack it first."))
        with archives.open_zip(file, _MAX_DIRECTORY_BYTES) as archive:
            members = [each for each in archive.infolist() if not each.filename.endswith("/")]
            self._unpacked_bytes += sum(member.file_size for member in members)
            archives.check_size(self._unpacked_bytes)
            for member in members:
                inner = f"{name}/{clean_text(member.filename)}"
                with self._noting_problems(inner):
                    try:
                        opened = archive.open(member)
                    except ValueError:
                        raise BadFile(archives.DAMAGED) from None
                    with opened:
                        self._read(inner, opened, member.file_size, depth + 1)
