"""A bookkeeper moves no money. test_routes.py and test_links.py try every page as one."""

import pytest
from django.urls import reverse

from portfolio.core.errors import Refusal
from portfolio.models import Role
from portfolio.sending.policy import rules
from tests.support.api import Script
from tests.support.payouts import Company
from tests.support.people import signed_in


def test_a_bookkeeper_neither_approves_nor_counts_as_an_approver(sim, portfolio, remote):
    company = Company(sim, portfolio, remote, roles=(Role.OWNER, Role.TRADER, Role.BOOKKEEPER))
    bookkeeper, request = company.members[Role.BOOKKEEPER], company.request()

    with pytest.raises(Refusal):
        company.approve(request, by=bookkeeper)
    with pytest.raises(Refusal):
        company.request(company.wanted("7"), by=bookkeeper)

    assert [each.role for each in rules.approvers(portfolio)] == [Role.OWNER]
    assert not rules.can_be_met(2, rules.roles_in(portfolio).values())
    assert company.paid == []


def test_a_bookkeeper_gets_only_a_token_that_reads_and_no_admin(portfolio):
    bookkeeper = signed_in(portfolio, Role.BOOKKEEPER)

    bookkeeper.post(reverse("token_new", args=[portfolio.pk]), {"name": "bot", "scope": "trade"})
    script = Script(bookkeeper, portfolio)

    assert [each.scope for each in bookkeeper.user.memberships.get().tokens.all()] == ["read"]
    assert script.get("accounts").status_code == 200
    assert not bookkeeper.user.is_staff


def test_the_invitation_tells_both_sides_that_the_payroll_is_visible(owner, portfolio, client):
    page = owner.post(reverse("invite", args=[portfolio.pk]), {"role": Role.BOOKKEEPER}, follow=True)
    invitation = client.get(page.context["new_link"])

    for text in (page.text, invitation.text):
        assert "includes the payroll" in text
        assert "closes the month. Cannot move money." in text
