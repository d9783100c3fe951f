"""Names that people type, and text that they search."""

import re
import unicodedata

from django.http import QueryDict
from django.utils.translation import gettext as _

from portfolio.core.errors import Refusal

MAX_NAME_LENGTH = 100
MAX_SEARCH_LENGTH = 200

_PUNCTUATION = re.compile(r"[^\w\s%]+")
_INITIALS = re.compile(r"\b[a-z](?:\.? [a-z](?![^\s.,]))+")
# Longer words are ids and hashes, which people paste as they are.
_LONGEST_NAME_WORD = 24


def clean_name(name: str) -> str:
    name = " ".join(unicodedata.normalize("NFC", name).split())
    if not 0 < len(name) <= MAX_NAME_LENGTH:
        raise Refusal(_("A name has 1 to %(limit)d characters.") % {"limit": MAX_NAME_LENGTH})
    if any(unicodedata.category(character) in ("Cc", "Cs") for character in name):
        raise Refusal(_("A name cannot hold control characters, or text that is not UTF-8."))
    return name


def query_text(query: QueryDict, name: str) -> str:
    """A search or a filter, as a database can take it."""
    return query.get(name, "").replace("\0", "").strip()[:MAX_SEARCH_LENGTH]


def folded(text: str) -> str:
    """Without case or accents, in the same way on both databases: "Tesorería" is found by "tesoreria"."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text).casefold()
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def alphanumeric_key(text: str) -> str:
    """ "Acme, S.A. de C.V." is "ACME SA DE CV", and invoice "A-17" is "a 17"."""
    return "".join(filter(str.isalnum, folded(text)))


def searchable_text(text: str) -> str:
    """Folded, and followed by the bare form of each punctuated word: "O'Brien, S. A." gains "obrien sa"."""
    text = folded(text)
    words = [word for word in text.split() if not word.isalnum() and len(word) <= _LONGEST_NAME_WORD]
    bare = [_PUNCTUATION.sub("", word) for word in words] + list(
        map(alphanumeric_key, _INITIALS.findall(text))
    )
    return " ".join([text, *dict.fromkeys(word for word in bare if word not in text)])


def spellings_of(word: str) -> tuple[str, ...]:
    """How `searchable_text` may hold a folded word: as typed, or with its punctuation dropped or spaced."""
    spellings = {word, _PUNCTUATION.sub("", word), _PUNCTUATION.sub(" ", word).strip()} - {""}
    return tuple(sorted(each for each in spellings if not any(other in each for other in spellings - {each})))


def is_punctuation(word: str) -> bool:
    return bool(_PUNCTUATION.fullmatch(word))
