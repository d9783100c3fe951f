import io
from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from exchanges.files.archives import MAX_FILE_BYTES
from portfolio.books.invoices.files import Place, Problem, Reading
from portfolio.books.invoices.importing import import_documents, suggestion
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.core.access.portfolios import find_or_make_portfolio
from portfolio.core.errors import Refusal
from portfolio.management import base


class Command(base.Command):
    help = gettext_lazy("Import CFDI invoices: XML files, zips of them, and SAT's metadata file.")

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("files", metavar="FILE", type=Path, nargs="+")
        parser.add_argument("--rfc", default="", help=_("the company's own; needed the first time"))
        base.add_portfolio_option(parser)

    def handle(self, *, files: list[Path], rfc: str, **options: Any) -> None:
        reading = Reading()
        for file in files:
            try:
                with file.open("rb") as opened:
                    content = opened if opened.seekable() else io.BytesIO(opened.read(MAX_FILE_BYTES + 1))
                    reading.add(file.name, content)
            except OSError as error:
                reading.problems.append(Problem(Place(str(file)), f"{error.strerror}."))
        portfolio = find_or_make_portfolio(options["portfolio"], actor=COMMAND_LINE)
        if reading.documents and not (rfc or portfolio.rfc):
            raise Refusal(_("Give the RFC of your company with --rfc.") + " " + suggestion(reading))
        outcome = import_documents(portfolio, reading, rfc=rfc, actor=COMMAND_LINE)
        if outcome.seen or not outcome.problems:
            self.notify(str(outcome))
        if outcome.problems:
            *others, last = outcome.problems
            for problem in others:
                self.notify(f"arqueo: {problem}")
            raise Refusal(str(last))
