"""Customers and suppliers."""

from portfolio.core.rfc import GENERIC_RFCS
from portfolio.core.text import alphanumeric_key, searchable_text
from portfolio.models import Party, Portfolio


def party_key(rfc: str, name: str) -> str:
    return rfc if rfc and rfc not in GENERIC_RFCS else f"{rfc}:{alphanumeric_key(name)}"


def party_for(portfolio: Portfolio, rfc: str, name: str) -> Party:
    """Finds or adds the party. The caller holds the portfolio's lock."""
    values = {"rfc": rfc, "name": name, "search": searchable_text(f"{name} {rfc}")}
    party, _ = portfolio.parties.get_or_create(key=party_key(rfc, name), defaults=values)
    if name and not party.name:
        party.name, party.search = name, values["search"]
        party.save(update_fields=["name", "search"])
    return party


def drop_unused_parties(portfolio: Portfolio) -> None:
    portfolio.parties.filter(invoices=None).delete()
