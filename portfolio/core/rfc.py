"""Mexico's tax id."""

import re
import unicodedata

from django.utils.translation import gettext as _

from portfolio.core.errors import Refusal

# For the general public and for foreigners.
GENERIC_RFCS = ("XAXX010101000", "XEXX010101000")
# The check digit is not tested: SAT has issued RFCs that fail it.
_RFC = re.compile(r"[A-ZÑ&]{3,4}[0-9]{6}[A-Z0-9]{3}")


def clean_rfc(text: str) -> str:
    """In upper case, without the spaces and hyphens that people add."""
    rfc = re.sub(r"[\s-]", "", unicodedata.normalize("NFC", text)).upper()
    if not _RFC.fullmatch(rfc):
        raise Refusal(
            _("“%(text)s” is not an RFC, which has 3 or 4 letters, 6 digits and 3 more characters.")
            % {"text": " ".join(text.split())[:40]}
        )
    return rfc
