from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from portfolio.books.imports.preview import answers_of
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.core.access.portfolios import find_or_make_portfolio
from portfolio.management import base
from portfolio.management.commands.import_prices import add_file_arguments, opened
from portfolio.reporting.official.files import DatedBy, read_rates, store_rates


class Command(base.Command):
    help = gettext_lazy("Import the official dollar rate (FIX) from a file with the columns date and rate.")

    def add_arguments(self, parser: ArgumentParser) -> None:
        add_file_arguments(parser)
        parser.add_argument("--dated-by", choices=DatedBy.values, help=_("unless the file's headings say"))

    def handle(self, *, file: Path, dated_by: str | None, **options: Any) -> None:
        with opened(file) as content:
            read = read_rates(content, answers_of(options), dated_by or "")
        portfolio = find_or_make_portfolio(options["portfolio"], actor=COMMAND_LINE)
        store_rates(portfolio=portfolio, name=file.name, read=read, actor=COMMAND_LINE)
        for line in (*read.warnings, read.summary):
            self.notify(line)
