"""The size limit, and getting at a file that came in a zip or gzip archive."""

import gzip
import os
import re
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PureWindowsPath
from typing import IO

from exchanges.client.parsing import clean_text
from exchanges.files.messages import BadFile, quoted
from exchanges.i18n import gettext_noop

MEGABYTE = 1024 * 1024
MAX_FILE_BYTES = 200 * MEGABYTE
TOO_LARGE = gettext_noop(
    "The file is over %(limit)s MB, packed or unpacked. Export shorter periods, and import them one by one."
)
DAMAGED = gettext_noop("The file is damaged or incomplete. Download or save it again.")
_CUT_OR_TOO_LARGE = gettext_noop(
    "The file is incomplete, or over %(limit)s MB unpacked. Download it again, or export shorter periods."
)
UNPACKING_ERRORS = (
    zipfile.BadZipFile,
    gzip.BadGzipFile,
    zlib.error,
    EOFError,
    NotImplementedError,
    UnicodeError,
)

ZIP, _GZIP = b"PK\x03\x04", b"\x1f\x8b"
_MAX_DEFLATE_RATIO = 1032
_WORKBOOK_PARTS = {"[Content_Types].xml", "content.xml"}
# Folders, and what macOS, Windows and Excel leave in them.
_CLUTTER = re.compile(
    r"[/\\]$|(^|[/\\])(__MACOSX/|(\.|~\$)[^/\\]*$|thumbs\.db$|desktop\.ini$)", re.IGNORECASE
)
# A zip's directory is read whole, so its size is what bounds the memory.
_MAX_DIRECTORY_BYTES = MEGABYTE
_END_OF_DIRECTORY, _LONGEST_ENDING = b"PK\x05\x06", 65_557


def check_size(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise BadFile(TOO_LARGE, limit=MAX_FILE_BYTES // MEGABYTE)


def head_of(file: IO[bytes], size: int) -> bytes:
    file.seek(0)
    return file.read(size)


def _tail_of(file: IO[bytes], size: int) -> bytes:
    file.seek(max(0, file.seek(0, os.SEEK_END) - size))
    return file.read()


def check_sizes(file: IO[bytes]) -> None:
    """Refuse a file by the sizes that it states, without reading it."""
    check_size(file.seek(0, os.SEEK_END))
    if head_of(file, 4) == ZIP:
        open_zip(file).close()
    elif head_of(file, 2) == _GZIP:
        _check_size_of_gzip(file)


def _check_size_of_gzip(file: IO[bytes]) -> None:
    """A gzip's last four bytes state its unpacked size, unless the file was cut off."""
    stated = int.from_bytes(_tail_of(file, 4), "little")
    if stated > _MAX_DEFLATE_RATIO * file.tell():
        raise BadFile(DAMAGED)
    if stated > MAX_FILE_BYTES:
        raise BadFile(_CUT_OR_TOO_LARGE, limit=MAX_FILE_BYTES // MEGABYTE)


def open_zip(file: IO[bytes], max_directory_bytes: int = _MAX_DIRECTORY_BYTES) -> zipfile.ZipFile:
    """`zipfile` never gives more of a member than its stated size."""
    ending = _tail_of(file, _LONGEST_ENDING).rpartition(_END_OF_DIRECTORY)
    if ending[1] and int.from_bytes(ending[2][8:12], "little") > max_directory_bytes:
        raise BadFile(gettext_noop("The archive holds too many files. Unpack it, and import one at a time."))
    try:
        archive = zipfile.ZipFile(file)
    except (*UNPACKING_ERRORS, ValueError):
        raise BadFile(DAMAGED) from None
    members = archive.infolist()
    size = file.seek(0, os.SEEK_END)
    if not all(0 <= member.header_offset < size for member in members):
        raise BadFile(DAMAGED)
    check_size(sum(member.file_size for member in members))
    if any(member.flag_bits & 1 for member in members):
        raise BadFile(gettext_noop("The archive has a password. Unpack it, and import the file inside."))
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
        raise BadFile(gettext_noop("The archive is packed in an unusual way. Unpack it first."))
    return archive


@contextmanager
def unpacked(file: IO[bytes]) -> Iterator[IO[bytes]]:
    """Yields an archive's only member, or else the file itself. A workbook is a zip too, but stays packed."""
    check_sizes(file)
    with tempfile.TemporaryFile() as copy:
        try:
            if (member := _only_member(file)) is not None:
                with member:
                    while block := member.read(MEGABYTE):
                        check_size(copy.tell() + len(block))
                        copy.write(block)
        except UNPACKING_ERRORS:
            raise BadFile(DAMAGED) from None
        yield file if member is None else copy


def members_of(file: IO[bytes]) -> list[zipfile.ZipInfo]:
    """The files in a zip. Empty for anything else, such as a workbook."""
    if head_of(file, 4) != ZIP or _WORKBOOK_PARTS & set((archive := open_zip(file)).namelist()):
        return []
    return [member for member in archive.infolist() if not _CLUTTER.search(member.filename)]


def member_name(file: IO[bytes]) -> str:
    """The name of a zip's only file. Empty for anything else."""
    members = members_of(file)
    return name_of(members[0]) if len(members) == 1 else ""


def name_of(member: zipfile.ZipInfo) -> str:
    return clean_text(PureWindowsPath(member.filename).name)


def _only_member(file: IO[bytes]) -> IO[bytes] | gzip.GzipFile | None:
    if head_of(file, 2) == _GZIP:
        file.seek(0)
        return gzip.GzipFile(fileobj=file, mode="rb")
    if head_of(file, 4) != ZIP:
        return None
    archive = open_zip(file)
    if _WORKBOOK_PARTS & set(archive.namelist()):
        return None
    names = [member.filename for member in members_of(file)]
    if len(names) != 1:
        raise BadFile(
            gettext_noop(
                "The archive holds %(count)s files (%(names)s). Unpack it, and import one at a time."
            ),
            count=len(names),
            names=", ".join(map(quoted, names[:5])),
        )
    return archive.open(names[0])
