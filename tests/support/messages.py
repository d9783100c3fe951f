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
# What our pages show of libraries that have no Spanish for it. Each language keeps its own name.
OF_LIBRARIES = (
    "Apply Filters",
    "English",
    "Español",
    "Filters",
    "No results found",
    "Reset filters",
    "This page yielded into no results. Create a new item or reset your filters.",
    "Type to search",
)


def _code_of(path):
    text = path.read_text()
    return text if path.suffix == ".py" else re.sub(r"(?m)^[ \t]+", "", templatize(text))


def marked():
    """Every marked string of the product, untranslated."""
    catalog = Catalog(locale="es_MX", fuzzy=False, charset="utf-8")
    for folder, ending in (("config", "py"), ("exchanges", "py"), ("portfolio", "py"), ("templates", "html")):
        for path in sorted((ROOT / folder).rglob(f"*.{ending}")):
            if "migrations" in path.parts or not re.search(r"gettext|_\(", code := _code_of(path)):
                continue
            for _, message, _, context in extract("python", io.BytesIO(code.encode()), _KEYWORDS):
                catalog.add(message, context=context, locations=[(path.relative_to(ROOT).as_posix(), None)])
    for message in OF_LIBRARIES:
        catalog.add(message, locations=[("tests/support/messages.py", None)])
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
