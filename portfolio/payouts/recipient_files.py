"""SPEI recipients in a file with the columns `name,clabe`."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

from django.db import transaction
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop, ngettext

from exchanges.files.tables import Layout, TableRow
from exchanges.withdrawals import Payee, Rail
from portfolio.access import audit
from portfolio.errors import Refusal
from portfolio.models import Portfolio
from portfolio.names import clean_name, letters_of
from portfolio.payouts import bank_numbers, files, recipients

COLUMNS = ("name", "clabe")
_LAYOUT = Layout(label=gettext_noop("Recipients"), header="name|nombre|beneficiario,clabe")


@dataclass(frozen=True)
class Imported:
    added: int
    known: int

    def __str__(self) -> str:
        added = ngettext("Added %(count)d recipient.", "Added %(count)d recipients.", self.added)
        known = ngettext("%(count)d was already saved.", "%(count)d were already saved.", self.known)
        return added % {"count": self.added} + (" " + known % {"count": self.known} if self.known else "")


def import_recipients(portfolio: Portfolio, file: IO[bytes], *, actor: audit.Actor) -> Imported:
    """All rows or none. It never edits a saved recipient."""
    rows = files.rows_in(file, _LAYOUT, most=recipients.MOST_RECIPIENTS)
    with transaction.atomic():
        portfolio.lock()
        names = {clabe: str(each) for clabe, each in recipients.by_clabe(portfolio).items()}

        def read(row: TableRow) -> Payee | None:
            name = clean_name(files.text_in(row, "name"))
            clabe = bank_numbers.clabe_in_cell(row.cells["clabe"], known=names)
            if clabe not in names:
                names[clabe] = name
                return Payee(rail=Rail.SPEI, number=clabe, name=name)
            if letters_of(names[clabe]) != letters_of(name):
                raise Refusal(_("That CLABE already belongs to “%(name)s”.") % {"name": names[clabe]})
            return None

        new = list(filter(None, files.read_each(rows, read)))
        recipients.add_all(portfolio, new, actor=actor)
    return Imported(added=len(new), known=len(rows) - len(new))


def rows_of(portfolio: Portfolio) -> Iterator[tuple[str, str]]:
    for recipient in recipients.saved_in(portfolio).filter(rail=Rail.SPEI).order_by("id"):
        clabe = recipient.payee.number
        yield str(recipient), f"{clabe[:3]} {clabe[3:]}" if bank_numbers.may_be_rounded(clabe) else clabe
