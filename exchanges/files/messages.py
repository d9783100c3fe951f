"""Errors and warnings about a file. They stay templates until shown, so that they can be translated."""

from collections.abc import Callable

from exchanges.client.parsing import clean_text

_QUOTED_LENGTH = 60


class Message:
    def __init__(self, template: str, **values: object) -> None:
        self.template = template
        self.values = values

    def render(self, translate: Callable[[str], str] = str) -> str:
        values = {
            name: value.render(translate) if isinstance(value, Message) else value
            for name, value in self.values.items()
        }
        return translate(self.template) % values

    def __str__(self) -> str:
        return self.render()


class FileProblem(Message, Exception):
    pass


class BadFile(FileProblem):
    """Nothing in the file can be used."""


class UnknownTable(BadFile):
    """The file has no header that fits a layout."""


class BadRow(FileProblem):
    """One row cannot be read; the others can."""


def quoted(text: str) -> str:
    return f'"{clean_text(text[:_QUOTED_LENGTH])}"'
