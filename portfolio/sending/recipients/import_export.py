"""Recipients in a file: CLABEs, wallets, or both."""

from collections.abc import Container, Iterator
from dataclasses import dataclass
from typing import IO

from django.db import transaction
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop, ngettext

from exchanges.capabilities.withdrawals import Payee, Rail, TravelRule, WalletOwner
from exchanges.chains.networks import NETWORKS
from exchanges.files.numbers import exponent_digits
from exchanges.files.sheets import SPREADSHEET_DIGITS, NumberCell
from exchanges.files.tables import Layout, TableRow
from portfolio.core.access import audit
from portfolio.core.errors import Refusal
from portfolio.core.text import alphanumeric_key, clean_name
from portfolio.models import Portfolio
from portfolio.sending import uploads
from portfolio.sending.recipients import bank_numbers, recipients
from portfolio.sending.recipients.recipients import Profile

COLUMNS = ("name", "clabe", "rfc", "group")
_RAILS = (Rail.SPEI, Rail.CRYPTO)
_WITH_CLABES = Layout(
    label=gettext_noop("Recipients"),
    header="name|nombre|beneficiario,clabe,rfc,group|grupo",
    optional="rfc,group",
)
_WITH_WALLETS = Layout(
    label=gettext_noop("Recipients"),
    header=f"{_WITH_CLABES.header},network|red,address|dirección,tag|memo,owner|titular,"
    "owner_name|nombre del titular,owner_family_names|apellidos del titular,held_at|custodia",
    optional="clabe,rfc,group,tag,owner_name,owner_family_names",
)
_NETWORKS = {alphanumeric_key(name): code for code, label in NETWORKS.items() for name in (code, label)}
_OWNERS = {
    **dict.fromkeys(("own", "ours", "propia"), WalletOwner.OWN),
    **dict.fromkeys(("person", "persona"), WalletOwner.PERSON),
    **dict.fromkeys(("company", "empresa"), WalletOwner.COMPANY),
}
_SELF_CUSTODY = ("selfcustody", "autocustodia")


@dataclass(frozen=True)
class ImportResult:
    added: int
    known: int
    completed: int = 0
    regrouped: int = 0
    given_rfc: int = 0

    def __str__(self) -> str:
        added = ngettext("Added %(count)d recipient.", "Added %(count)d recipients.", self.added)
        known = ngettext("%(count)d was already saved.", "%(count)d were already saved.", self.known)
        completed = ngettext(
            "%(count)d saved wallet now has its owner.",
            "%(count)d saved wallets now have their owners.",
            self.completed,
        )
        regrouped = ngettext("%(count)d has a new group.", "%(count)d have a new group.", self.regrouped)
        given_rfc = ngettext(
            "%(count)d now has an RFC, which restarts its wait.",
            "%(count)d now have an RFC, which restarts their wait.",
            self.given_rfc,
        )
        counts = (self.known, self.completed, self.regrouped, self.given_rfc)
        texts = zip((known, completed, regrouped, given_rfc), counts, strict=True)
        others = (text % {"count": count} for text, count in texts if count)
        return " ".join((added % {"count": self.added}, *others))


def import_recipients(portfolio: Portfolio, file: IO[bytes], *, actor: audit.Actor) -> ImportResult:
    """All rows or none. A saved recipient can change its group, and gain an RFC or Travel Rule details."""
    rows = uploads.read_rows(file, _WITH_CLABES, _WITH_WALLETS, most=recipients.MAX_RECIPIENTS)
    with transaction.atomic():
        portfolio.lock()
        saved = {each.key: each for each in recipients.active_recipients(portfolio).filter(rail__in=_RAILS)}
        known = {key: each.payee for key, each in saved.items()}
        clabes = {each.number for each in known.values() if each.rail is Rail.SPEI}
        profiles = {key: recipients.profile_of(each) for key, each in saved.items()}
        spellings = recipients.group_spellings(portfolio)
        new, completed = [], []

        def read(row: TableRow) -> None:
            payee = _payee_in(row, clabes)
            key = recipients.key_of(payee)
            if (twin := known.get(key)) is None:
                new.append(key)
                known[key] = payee
                clabes.add(payee.number)
            elif alphanumeric_key(twin.full_name) != alphanumeric_key(payee.name):
                message = (
                    _("That CLABE already belongs to “%(name)s”.")
                    if payee.rail is Rail.SPEI
                    else _("That destination is already saved, as “%(name)s”.")
                )
                raise Refusal(message % {"name": twin.full_name})
            elif payee.travel_rule and twin.travel_rule is None:
                completed.append(recipients.add_travel_rule(saved[key], payee.travel_rule, actor=actor))
                known[key] = completed[-1].payee
            elif payee.travel_rule != twin.travel_rule:
                raise Refusal(_(recipients.OTHER_TRAVEL_RULE) % {"name": twin.full_name})
            profiles[key] = _profile_in(row, profiles.get(key, Profile()), spellings)

        uploads.read_each(rows, read)
        recipients.add_all(portfolio, [(known[key], profiles[key]) for key in new], actor=actor)
        changed = [
            (each, profiles[key])
            for key, each in saved.items()
            if profiles[key] != recipients.profile_of(each)
        ]
        recipients.change_profiles(portfolio, changed, actor=actor)
    return ImportResult(
        added=len(new),
        known=len(rows) - len(new) - len(completed),
        completed=len(completed),
        regrouped=sum(each.group != profile.group for each, profile in changed),
        given_rfc=sum(each.rfc != profile.rfc for each, profile in changed),
    )


def _profile_in(row: TableRow, known: Profile, spellings: dict[str, str]) -> Profile:
    """An empty cell keeps what is known."""
    given = Profile(uploads.text_in(row, "rfc"), uploads.text_in(row, "group"))
    rfc, group = recipients.clean_profile(given, spellings)
    if rfc and known.rfc not in ("", rfc):
        message = _("That recipient has the RFC %(rfc)s. Edit the recipient to change it.")
        raise Refusal(message % {"rfc": known.rfc})
    return Profile(rfc or known.rfc, group or known.group)


def _payee_in(row: TableRow, clabes: Container[str]) -> Payee:
    """A row with a CLABE ignores the columns of a wallet."""
    name, clabe = clean_name(uploads.text_in(row, "name")), row.cells.get("clabe", "")
    if clabe and row.cells.get("network"):
        raise Refusal(_("A row has a CLABE, or a network and an address, but not both."))
    if clabe or "network" not in row.cells:
        return Payee(rail=Rail.SPEI, number=bank_numbers.clabe_in_cell(clabe, known=clabes), name=name)
    if (network := _NETWORKS.get(alphanumeric_key(row.cells["network"]))) is None:
        raise Refusal(
            _("Give a CLABE, or one of these networks: %(names)s.") % {"names": ", ".join(NETWORKS)}
        )
    address, rule = uploads.text_in(row, "address"), _travel_rule_in(row)
    return recipients.clean_payee(
        Payee(
            rail=Rail.CRYPTO, name=name, network=network, number=address, tag=_tag_in(row), travel_rule=rule
        )
    )


def _tag_in(row: TableRow) -> str:
    """A memo that has lost digits would credit another customer."""
    cell = row.cells.get("tag", "")
    if exponent_digits(cell) or (isinstance(cell, NumberCell) and len(cell) > SPREADSHEET_DIGITS):
        raise Refusal(_("A spreadsheet has turned the tag into a number. Format the column as text."))
    return uploads.text_in(row, "tag")


def _travel_rule_in(row: TableRow) -> TravelRule:
    if (owner := _OWNERS.get(alphanumeric_key(row.cells.get("owner", "")))) is None:
        raise Refusal(_("In the column “owner”, write own, person or company."))
    if not (place := uploads.text_in(row, "held_at")):
        raise Refusal(_("In the column “held_at”, write self-custody or the name of an exchange."))
    return TravelRule(
        owner=owner,
        name=uploads.text_in(row, "owner_name"),
        family_names=uploads.text_in(row, "owner_family_names"),
        vasp_name="" if alphanumeric_key(place) in _SELF_CUSTODY else place,
    )


def rows_of(portfolio: Portfolio, search: str = "", group: str = "") -> Iterator[tuple[str, str, str, str]]:
    for recipient in recipients.matching(portfolio, search, group).filter(rail=Rail.SPEI).order_by("id"):
        clabe = recipient.payee.number
        spelled = f"{clabe[:3]} {clabe[3:]}" if bank_numbers.may_be_rounded(clabe) else clabe
        yield str(recipient), spelled, recipient.rfc, recipient.group
