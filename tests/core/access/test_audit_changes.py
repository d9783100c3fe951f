from decimal import Decimal

import pytest
from django.urls import reverse
from django.utils import timezone
from msgspec.structs import replace

from portfolio.books.labels.labelling import label_entry
from portfolio.books.notes.annotations import annotate
from portfolio.books.stated_balances.saving import set_stated_balances
from portfolio.core.access import changes
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.dashboard.accounts.keys import remove_key
from portfolio.models import Movement, Role
from portfolio.sending.payouts.account_settings import set_payouts
from portfolio.sending.policy import proposals
from tests.support.gains import book, entry_of, row
from tests.support.payouts import Company
from tests.support.people import log_in
from tests.support.withdrawals import CARD, WIRE

BY = {"actor": COMMAND_LINE}


@pytest.fixture
def company(sim, portfolio, remote, unhurried):
    return Company(sim, portfolio, remote)


def last(portfolio):
    return [
        (each.label, each.old, each.new) for each in changes.changes_of(portfolio.audit_events.latest("id"))
    ]


def test_labels_notes_and_stated_balances(portfolio):
    book(row("2021-03-01", received="1 BTC"))
    entry, movement = entry_of("funding"), Movement.objects.get()
    label_entry(entry=entry, name="gift", **BY)
    label_entry(entry=entry, name="income", value=Decimal(900), **BY)
    assert last(portfolio) == [("Label", "Gift", "Income"), ("Value", "", "900 MXN")]

    annotate(movement, note="first", invoice="A-1")
    annotate(movement, note="card 4111 1111 1111 1111 or 5555555555554444", invoice="A-1")
    assert last(portfolio) == [("Note", "first", "card ************1111 or ************4444")]

    day = timezone.now().date()
    for total in (1, 2):
        set_stated_balances(entry.account, day, {"BTC": Decimal(total)}, **BY)
    assert last(portfolio) == [("Balances", f"1 BTC ({day})", f"2 BTC ({day})")]


def test_members_and_the_policy(company):
    portfolio, owner = company.portfolio, company.members[Role.OWNER]
    proposals.change_member(owner, company.members[Role.TRADER], role=Role.VIEWER, **BY)
    assert last(portfolio) == [("Role", "Trader", "Viewer")]
    proposals.change_member(owner, company.members[Role.TRADER], role=None, **BY)
    assert last(portfolio) == [("Role", "Viewer", "")]
    proposal = proposals.change_member(owner, company.members[Role.APPROVER], role=Role.VIEWER, **BY)
    assert last(portfolio) == [("Role", "Approver", "Viewer")]
    proposals.approve(proposal, company.members[Role.APPROVER], **BY)
    assert last(portfolio) == [("Role", "Approver", "Viewer")]

    proposals.change_policy(owner, company.terms(per_day=Decimal(50)), **BY)

    page = log_in("owner").get(reverse("audit", args=[portfolio.pk])).text
    assert "Limit for any 24 hours: ∞ → 50 MXN" in page
    assert "Role: Viewer → —" in page


def test_recipients_switches_and_keys(company):
    portfolio = company.portfolio
    company.save(replace(CARD, number="5555555555554444"), edits=company.save(CARD))
    assert last(portfolio) == [("Number", "•••• 1111", "•••• 4444")]
    company.save(replace(WIRE, bank=replace(WIRE.bank, swift="NEWSWIFT")), edits=company.save(WIRE))
    [(label, old, new)] = last(portfolio)
    assert (label, "NEWSWIFT" in old, "NEWSWIFT" in new) == ("Bank", False, True)

    set_payouts(company.account, allowed=True, older_calls=True, **BY)
    assert last(portfolio) == [("Older withdrawal API", "Off", "Allowed")]
    remove_key(account=company.account, **BY)
    assert last(portfolio) == [("API version", "bitso", ""), ("Payouts", "Allowed", "Off")]
