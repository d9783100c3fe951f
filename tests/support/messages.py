"""The Spanish catalog, kept with Babel alone. `make messages` brings it up to date and compiles it."""

import io
import re
from pathlib import Path

from babel.messages.catalog import Catalog
from babel.messages.extract import DEFAULT_KEYWORDS, extract
from babel.messages.mofile import write_mo
from babel.messages.pofile import read_po, write_po
from django.utils.translation.template import templatize

ROOT = Path(__file__).parents[2]
SOURCE = ROOT / "config/locale/es_MX/LC_MESSAGES/django.po"
COMPILED = SOURCE.with_suffix(".mo")
_KEYWORDS = DEFAULT_KEYWORDS | {
    "gettext_lazy": None,
    "gettext_noop": None,
    "ngettext_lazy": (1, 2),
    "pgettext_lazy": ((1, "c"), 2),
}
# What our pages show of libraries whose Spanish is missing, says "usted", or has other terms than ours.
# Each language keeps its own name.
OF_LIBRARIES = (
    "Apply Filters",
    "English",
    "Español",
    "Filters",
    "No results found",
    "Reset filters",
    "This page yielded into no results. Create a new item or reset your filters.",
    "Type to search",
    "Are you sure you want to sign out?",
    "Are you sure?",
    "An authenticator app is not active.",
    "Authentication using an authenticator app is active.",
    "Authenticator App",
    "Authenticator app activated.",
    "Authenticator app deactivated.",
    "Deactivate Authenticator App",
    "Enter an authenticator code:",
    "Enter your password:",
    "Please type your current password.",
    "Successfully signed in as %(name)s.",
    "The username and/or password you specified are not correct.",
    "This action will invalidate your existing codes.",
    "Too many failed login attempts. Try again later.",
    "Two-Factor Authentication",
    "Use authenticator app or code",
    "Use your password",
    "You are about to deactivate authenticator app based authentication. Are you sure?",
    "You are about to generate a new set of recovery codes for your account.",
    "You have signed out.",
    "You must type the same password each time.",
    "Your password can’t be a commonly used password.",
    "Your password can’t be entirely numeric.",
    "Your password can’t be too similar to your other personal information.",
    (
        "Your password must contain at least %(min_length)d character.",
        "Your password must contain at least %(min_length)d characters.",
    ),
    "Enter a number.",
    "Enter a whole number.",
    "Enter a valid date.",
    "Enter a valid date/time.",
    "Enter a valid email address.",
    "Enter a valid value.",
    "Ensure this value is greater than or equal to %(limit_value)s.",
    "Ensure this value is less than or equal to %(limit_value)s.",
    (
        "Ensure this value has at most %(limit_value)d character (it has %(show_value)d).",
        "Ensure this value has at most %(limit_value)d characters (it has %(show_value)d).",
    ),
    "Select a valid choice. %(value)s is not one of the available choices.",
    "Select a valid choice. That choice is not one of the available choices.",
)


def _code_of(path):
    text = path.read_text()
    return text if path.suffix == ".py" else re.sub(r"(?m)^[ \t]+", "", templatize(text))


def uses():
    """Each marked string with its context and its file, as often as it occurs."""
    for folder, ending in (("config", "py"), ("exchanges", "py"), ("portfolio", "py"), ("templates", "html")):
        for path in sorted((ROOT / folder).rglob(f"*.{ending}")):
            if "migrations" in path.parts or not re.search(r"gettext|_\(", code := _code_of(path)):
                continue
            for _, message, _, context in extract("python", io.BytesIO(code.encode()), _KEYWORDS):
                yield message, context, path.relative_to(ROOT).as_posix()
    for message in OF_LIBRARIES:
        yield message, None, "tests/support/messages.py"


def marked():
    """Every marked string of the product, untranslated."""
    catalog = Catalog(locale="es_MX", fuzzy=False, charset="utf-8")
    for message, context, path in uses():
        catalog.add(message, context=context, locations=[(path, None)])
    return catalog


def stored():
    with SOURCE.open("rb") as file:
        return read_po(file, locale="es_MX")


def compiled(catalog):
    content = io.BytesIO()
    write_mo(content, catalog)
    return content.getvalue()


def update():
    catalog, old = marked(), stored()
    catalog.mime_headers = old.mime_headers
    for message in catalog:
        if message.id and (known := old.get(message.id, message.context)):
            message.string = known.string
        message.flags.clear()
    content = io.BytesIO()
    write_po(content, catalog, width=0, omit_header=True, include_lineno=False)
    header = SOURCE.read_bytes().partition(b"\n\n")[0]
    SOURCE.write_bytes(header + b"\n\n" + content.getvalue().rstrip() + b"\n")
    COMPILED.write_bytes(compiled(stored()))
    missing = [message for message in catalog if message.id and not all(spellings_of(message.string))]
    print(f"{len(catalog)} messages, {len(missing)} to translate in {SOURCE.relative_to(ROOT)}")


def spellings_of(text):
    return [text or ""] if isinstance(text, str | None) else list(text)


if __name__ == "__main__":
    update()
