"""`make messages` adds new strings to the catalog, and compiles it once they are translated."""

import re
from collections import Counter

from django.template.base import Lexer, TokenType

from tests.support import messages

# Names, and words that programs read.
NOT_LANGUAGE = {"Arqueo", "Beancount", "Excel", "Koinly", "Slack", "Telegram", "ntfy", "xlsx"}


def placeholders(text):
    return sorted(re.findall(r"%\(\w+\)\w|%[%sd]|\{\w*\}|</?\w+[^>]*>", text))


def test_every_marked_string_is_translated_with_its_placeholders():
    stored, faults = messages.stored(), []
    for message in filter(lambda each: each.id, messages.marked()):
        known = stored.get(message.id, message.context)
        english, spanish = messages.spellings_of(message.id), messages.spellings_of(known and known.string)
        if not all(spanish) or list(map(placeholders, english)) != list(map(placeholders, spanish)):
            faults.append(english[0])

    assert faults == []


def test_no_string_is_used_both_with_and_without_a_plural():
    """The catalog keeps only one, and a library's Spanish takes the other: "Ordenar" for "Order"."""
    used = {(context, message) for message, context, _ in messages.uses()}
    uses_of = Counter((context, messages.spellings_of(message)[0]) for context, message in used)

    assert [text for (_, text), count in uses_of.items() if count > 1] == []


def test_the_compiled_catalog_is_the_written_one():
    assert messages.COMPILED.read_bytes() == messages.compiled(messages.stored())


def unmarked_words(template):
    text, is_marked = "", False
    for token in Lexer(template).tokenize():
        if token.token_type is TokenType.BLOCK and token.contents.split()[0].endswith("blocktranslate"):
            is_marked = not token.contents.startswith("end")
        text += token.contents if token.token_type is TokenType.TEXT and not is_marked else " "
    text = re.sub(r'(?s)<(code|pre|script|style)\b.*?</\1>|<(\w+) class="[^"]*code">[^<]*</\2>', " ", text)
    spoken = re.findall(r'\b(?:title|placeholder|aria-label|alt|data-ask)="([^"]*)"', text)
    markup = r'<[^>]*>|&\w+;|\bdata-[\w-]+(="[^"]*")?|\b\w+\.json\b'
    text = " ".join([re.sub(markup, " ", text), *spoken])
    return set(re.findall(r"\b[A-Za-z][a-z]+\b", text)) - NOT_LANGUAGE


def test_no_template_has_text_that_is_not_marked():
    templates = sorted((messages.ROOT / "templates").rglob("*.html"))
    found = {path.name: words for path in templates if (words := unmarked_words(path.read_text()))}

    assert found == {}
    assert unmarked_words('<p title="Hint">{% translate "Yes" %} or {{ no }}</p>') == {"Hint", "or"}
