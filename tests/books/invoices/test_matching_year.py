"""A generated year, matched with no help from a person. Run it with -s to see the figures."""

from collections import Counter, defaultdict

import pytest

from portfolio.models import InvoiceLink
from tests.support.invoices import import_files
from tests.support.matching import book
from tests.support.sloppy_year import SloppyYear


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    "seed", [2026, *(pytest.param(seed, marks=pytest.mark.before_release) for seed in (3, 4))]
)
def test_a_sloppy_year_of_5000_invoices_is_linked_only_as_its_payers_wrote(company, seed):
    year, account = SloppyYear(seed=seed, size=5000), company.accounts.create(name="Bitso")
    for payments, invoices in year.weeks():
        book(account, *payments)
        if invoices:
            import_files(company, *(each.xml for each in invoices))

    verdicts, found = Counter(), {"confirmed": defaultdict(set), "proposed": defaultdict(set)}
    for link in InvoiceLink.objects.select_related("invoice__party"):
        payment, invoice = link.event.partition(":")[2], link.invoice
        found[link.state][payment].add(invoice.uuid)
        if link.state == "proposed":
            continue
        if meant := year.pays[payment].get(invoice.uuid):
            verdicts["right" if meant == link.amount + link.excess else "right invoice, other amount"] += 1
        elif (invoice.party.rfc, invoice.folio) in year.written.get(payment, ()):
            verdicts["the payer named another of their own open invoices"] += 1
        else:
            verdicts["wrong"] += 1
    linked, proposed = found.values()
    outcomes = Counter(
        "linked" if payment in linked else "proposed" if meant.keys() <= proposed[payment] else "left"
        for payment, meant in year.pays.items()
        if meant
    )
    print(f"\n{len(year.payments)} payments, {outcomes.total()} for invoices: {outcomes}; links: {verdicts}")

    assert verdicts["wrong"] == 0
    assert verdicts["right"] > verdicts.total() * 0.99
    assert outcomes["linked"] > outcomes.total() * 0.4
