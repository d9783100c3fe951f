"""Refusing a file that holds seed words or a private key. Checksums tell them from notes and hashes."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import repeat
from typing import IO

import base58
from embit.bip39 import mnemonic_is_valid
from embit.wordlists.bip39 import WORDLIST

from exchanges.files.archives import DAMAGED, MEGABYTE, UNPACKING_ERRORS, ZIP, head_of, open_zip
from exchanges.files.messages import BadFile
from exchanges.files.workbooks import WORKBOOK_SIGNATURES, workbook_sheets
from exchanges.i18n import gettext_noop

HOLDS_SECRET = gettext_noop(
    "The file seems to hold seed words or a private key, which can spend your coins. "
    "Arqueo has not kept it. Take them out, or choose another file."
)

_OVERLAP = 2000
_ONLY_ALPHANUMERIC = bytes(code if bytes([code]).isalnum() else ord(" ") for code in range(256))
_SEED_LENGTHS = (12, 15, 18, 21, 24)
# Each token becomes one letter: w for a word of BIP 39, n for its number in a list, and a space otherwise.
_LETTERS = {word.encode(): ord("w") for word in WORDLIST} | {b"%d" % n: ord("n") for n in range(1, 25)}
_SEED = re.compile(rb"w(?:n?w){11,}")
# A workbook stores a repeated word once, so its list of strings may hold only part of a seed.
_PART_OF_SEED = re.compile(rb"w(?:n?w){7,}")
_XML_TEXT = re.compile(rb"<t(?:ext:p)?(?: [^<>]*)?>([^<]*)")
# WIF, password-protected (BIP 38) and extended.
_KEY_LENGTHS = frozenset((51, 52, 58, 111))
_KEY_START = re.compile(rb"[5KL]|6P|[A-Za-z]prv")
# A hexadecimal key looks like a transaction's hash, so only a heading or a label gives it away.
_KEY_NAME = rb"(?:priv(?:ate)?[ _]?key|(?:ll|cl)ave privada)s?"
_KEY_HEADING = re.compile(rb'(?:^|[,;\t|])\W?%b"?(?:[,;\t|\r]|$)' % _KEY_NAME)
_HEX_KEY = rb"\b(?:0x)?[0-9a-f]{64}\b"
_LABELLED_KEY = re.compile(rb'(?m)(?:^"?%b|%b ?[:=])[ \t",;|]{0,4}%b' % (_KEY_NAME, _KEY_NAME, _HEX_KEY))


def refuse_secrets(content: IO[bytes]) -> None:
    if any(map(_has_secret, _texts(content))):
        raise BadFile(HOLDS_SECRET)


def _texts(content: IO[bytes]) -> Iterator[bytes]:
    if (signature := head_of(content, 4)) not in WORKBOOK_SIGNATURES:
        content.seek(0)
        yield from blocks_of(content)
    elif signature != ZIP or _strings_are_suspect(content):
        # The reader says what is wrong with a workbook that cannot be opened.
        with suppress(BadFile), workbook_sheets(content) as sheets:
            for sheet in sheets:
                yield "\n".join(",".join(line.cells) for line in sheet.read()).encode(errors="replace")


def blocks_of(file: IO[bytes]) -> Iterator[bytes]:
    text = b""
    while block := file.read(MEGABYTE):
        # Without its NULs, UTF-16 reads as ASCII.
        yield (text := text[-_OVERLAP:] + block.replace(b"\0", b""))


def _strings_are_suspect(content: IO[bytes]) -> bool:
    """Spares nearly every workbook a second parsing."""
    try:
        with open_zip(content) as workbook:
            blocks = (block for member in workbook.infolist() for block in blocks_of(workbook.open(member)))
            for text in (b",".join(_XML_TEXT.findall(block)) for block in blocks):
                tokens = _tokens(text)
                if _PART_OF_SEED.search(_letters(tokens)) or _has_key(tokens) or _names_key(text.lower()):
                    return True
    except UNPACKING_ERRORS:
        raise BadFile(DAMAGED) from None
    return False


def _has_secret(text: bytes) -> bool:
    tokens = _tokens(text)
    return _has_seed(tokens) or _has_key(tokens) or _has_hex_key(text.lower())


def _tokens(text: bytes) -> list[bytes]:
    return text.translate(_ONLY_ALPHANUMERIC).split()


def _letters(tokens: list[bytes]) -> bytes:
    return bytes(map(_LETTERS.get, map(bytes.lower, tokens), repeat(ord(" "))))


def _has_seed(tokens: list[bytes]) -> bool:
    for run in _SEED.finditer(_letters(tokens)):
        words = [token.decode().lower() for token in tokens[run.start() : run.end()] if token.isalpha()]
        phrases = {" ".join(words[at : at + n]) for n in _SEED_LENGTHS for at in range(len(words) - n + 1)}
        if any(map(mnemonic_is_valid, phrases)):
            return True
    return False


def _has_key(tokens: list[bytes]) -> bool:
    for token in {each for each in tokens if len(each) in _KEY_LENGTHS and _KEY_START.match(each)}:
        with suppress(ValueError):
            return bool(base58.b58decode_check(token))
    return False


def _names_key(text: bytes) -> bool:
    return b"priv" in text and bool(re.search(_KEY_NAME, text))


def _has_hex_key(text: bytes) -> bool:
    if not _names_key(text):
        return False
    is_heading = _KEY_HEADING.search(text.partition(b"\n")[0].removeprefix(b"\xef\xbb\xbf"))
    return bool(re.search(_HEX_KEY, text) if is_heading else _LABELLED_KEY.search(text))
