"""The installation's language, for text that is needed before Django is set up."""

import gettext as _gettext
import os
from pathlib import Path

LANGUAGES = {"en": "English", "es-mx": "Español"}
LOCALE_FOLDER = Path(__file__).parent / "locale"


def chosen_language() -> str | None:
    """None for one that Arqueo does not speak."""
    named = os.environ.get("ARQUEO_LANGUAGE", "").strip().lower() or "en"
    return next((code for code in LANGUAGES if code[:2] == named.replace("_", "-").partition("-")[0]), None)


def gettext(message: str) -> str:
    language, _, region = (chosen_language() or "en").partition("-")
    catalog = _gettext.translation("django", LOCALE_FOLDER, [f"{language}_{region.upper()}"], fallback=True)
    return catalog.gettext(message)
