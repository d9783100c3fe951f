import shutil
import sys
import tempfile
from argparse import ArgumentParser
from typing import Any

from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from portfolio.access.portfolios import find_portfolio
from portfolio.accounts.upkeep import find_account
from portfolio.errors import Refusal
from portfolio.imports import foreground
from portfolio.management import base
from portfolio.models import Import
from portfolio.reports.tables import EXPORTS
from portfolio.reports.writers import csv_chunks, json_chunks, write_xlsx


class Command(base.Command):
    help = gettext_lazy("Print part of the books on stdout.")

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("what", choices=list(EXPORTS))
        parser.add_argument("--account", metavar="NAME")
        parser.add_argument("--format", choices=["csv", "json", "xlsx"], default="csv")
        base.add_portfolio_option(parser)

    def handle(self, *, what: str, account: str | None, format: str, **options: Any) -> None:
        portfolio = find_portfolio(options["portfolio"])
        if account is not None:
            accounts = [find_account(portfolio, account)]
        else:
            accounts = list(portfolio.accounts.all()) if portfolio else []
        for imported in foreground.half_done(Import.objects.filter(account__in=accounts)):
            warning = _(
                "Warning: %(file)s is only partly in the books of %(name)s. `sync` finishes the work."
            )
            self.tell(warning % {"file": imported.file_name, "name": imported.account})
        table, output = EXPORTS[what](accounts), sys.stdout.buffer
        if format != "xlsx":
            output.writelines(csv_chunks(table) if format == "csv" else json_chunks(table))
        elif output.isatty():
            raise Refusal(_("An xlsx file cannot be shown here; send it to a file with > NAME.xlsx."))
        else:
            with tempfile.TemporaryFile() as file:
                write_xlsx(table, file)
                file.seek(0)
                shutil.copyfileobj(file, output)
        output.flush()
