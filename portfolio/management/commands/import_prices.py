import io
from argparse import ArgumentParser
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from exchanges.files.archives import MAX_FILE_BYTES
from exchanges.files.dates import DateOrder
from exchanges.files.numbers import DecimalMark
from portfolio.books.imports.preview import answers_of
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.core.access.portfolios import find_or_make_portfolio
from portfolio.core.errors import Refusal
from portfolio.management import base
from portfolio.reporting.prices.files import read_prices, store_prices


class Command(base.Command):
    help = gettext_lazy("Import daily prices from a file with the columns date, asset, currency and price.")

    def add_arguments(self, parser: ArgumentParser) -> None:
        add_file_arguments(parser)

    def handle(self, *, file: Path, **options: Any) -> None:
        with opened(file) as content:
            read = read_prices(content, answers_of(options))
        portfolio = find_or_make_portfolio(options["portfolio"], actor=COMMAND_LINE)
        store_prices(portfolio=portfolio, name=file.name, read=read, actor=COMMAND_LINE)
        for warning in read.warnings:
            self.notify(warning)
        done = _("Prices imported: %(count)d. Rows left empty: %(blanks)d.")
        self.notify(done % {"count": read.count, "blanks": read.blanks})


def add_file_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", type=Path)
    parser.add_argument("--date-order", choices=[order.value for order in DateOrder])
    parser.add_argument("--decimal-mark", choices=[mark.value for mark in DecimalMark])
    base.add_portfolio_option(parser)


@contextmanager
def opened(path: Path) -> Iterator[IO[bytes]]:
    """A pipe is read into memory, since a table is read more than once."""
    try:
        with path.open("rb") as file:
            yield file if file.seekable() else io.BytesIO(file.read(MAX_FILE_BYTES + 1))
    except OSError as error:
        raise Refusal(f"{path}: {error.strerror}") from None
