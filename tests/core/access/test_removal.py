from datetime import UTC, datetime

import pytest
from django.test import Client
from django.urls import reverse
from django.utils import timezone

from portfolio.core.access import members
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.core.errors import Refusal
from portfolio.dashboard.api import tokens
from portfolio.models import Proposal, Role, State
from portfolio.operations.backups.post_restore import make_safe
from portfolio.sending.payouts import workflow
from portfolio.sending.policy import proposals, rules
from tests.core.access.test_routes import arguments, routes, url_of, visit  # noqa: F401
from tests.support.payouts import Company
from tests.support.people import PASSWORD, log_in, signed_in

OWNER, TRADER, APPROVER, BOOKKEEPER, VIEWER = Role
BY = {"actor": COMMAND_LINE}


@pytest.fixture
def company(sim, portfolio, remote, unhurried):
    return Company(sim, portfolio, remote)


def change(company, member, role):
    proposal = proposals.change_member(company.members[OWNER], member, role=role, **BY)
    if proposal:
        member.refresh_from_db()
    return proposal


def loosen(company):
    return proposals.change_policy(company.members[OWNER], company.terms(waiting_hours=0), **BY)


def test_a_removed_approver_is_shut_out_of_every_route_but_the_proposals(arguments):  # noqa: F811
    portfolio, values = arguments
    client = signed_in(portfolio, APPROVER)
    founder = portfolio.memberships.get(role=OWNER)
    proposals.change_member(founder, client.user.memberships.get(), role=None, **BY)

    let_in = set()
    for name, parameters in routes():
        for method in ("GET", "POST"):
            response, body = visit(client, method, url_of(name, parameters, values))
            assert response.status_code < 500, name
            assert not any(mark in body for mark in ("Secret account", "Secret sender", "data-socket")), name
            if "portfolio_id" in parameters and response.status_code != 403:
                let_in.add(name)

    assert let_in == {"policy", "proposal"}


def test_her_tokens_end_at_once(company):
    approver = company.members[APPROVER]
    token = tokens.issue(approver, name="bot", scope="read", **BY)
    script = Client(headers={"Authorization": f"Bearer {token}"})
    assert script.get("/api/v1/accounts").status_code == 200

    change(company, approver, None)

    assert script.get("/api/v1/accounts").status_code == 401


@pytest.mark.parametrize("role", [None, VIEWER, TRADER])
def test_she_neither_approves_declines_nor_vetoes_her_successor(company, role):
    approver, request = company.members[APPROVER], company.request()
    own = change(company, approver, role)
    successor, looser = change(company, company.hire(VIEWER), APPROVER), loosen(company)

    assert approver.role == (VIEWER if role else "")
    with pytest.raises(Refusal, match="cannot approve"):
        company.approve(request, approver)
    with pytest.raises(Refusal, match="Only its requester or an approver"):
        workflow.stop(request, approver, **BY)
    for proposal in (own, successor):
        with pytest.raises(Refusal, match="cannot stop"):
            proposals.stop(proposal, approver, **BY)
    assert [proposals.may_approve(each, approver) for each in (own, successor, looser)] == [
        True,
        False,
        False,
    ]


@pytest.mark.parametrize("role", [None, VIEWER])
def test_a_stolen_owners_login_cannot_silence_the_approvers(company, role):
    portfolio, owner = company.portfolio, company.members[OWNER]
    first, second = company.members[APPROVER], company.hire(APPROVER, "second")
    _, other, looser = change(company, first, role), change(company, second, role), loosen(company)
    assert not rules.approves_alone(rules.policy_of(portfolio), owner.user_id)
    assert not proposals.may_approve(looser, owner)
    client = log_in(first.user.username)
    assert "owner wants to loosen the payout policy" in client.get("/", follow=True).text
    assert client.get(reverse("policy", args=[portfolio.pk])).text.count('name="stop"') == 2

    for proposal in (looser, other):
        client.post(reverse("proposal", args=[portfolio.pk, proposal.pk]), {"stop": ""})

    assert [each.subject for each in proposals.open_proposals(portfolio)] == [first.user]
    assert portfolio.memberships.get(pk=second.pk).role == APPROVER


def test_an_owner_whose_removal_is_proposed_loses_only_approvals(company):
    other, request = company.hire(OWNER, "other"), company.request()
    removal, looser = change(company, other, None), loosen(company)

    assert (workflow.may_approve(request, other), proposals.may_approve(looser, other)) == (False, False)
    assert log_in("other").get(reverse("audit", args=[company.portfolio.pk])).status_code == 200
    proposals.stop(removal, other, **BY)
    assert workflow.may_approve(request, other)


def test_removing_an_owner_brings_back_whom_they_suspended(company):
    owner, other, approver = company.members[OWNER], company.hire(OWNER, "other"), company.members[APPROVER]
    change(company, approver, None)

    proposals.approve(proposals.change_member(other, owner, role=None, **BY), owner, **BY)

    approver.refresh_from_db()
    assert approver.role == APPROVER


def roles_after_the_wait(company):
    Proposal.objects.update(due_at=timezone.now())
    proposals.apply_due()
    return dict(company.portfolio.memberships.values_list("user__username", "role"))


def test_an_approver_whom_the_policy_needs_can_be_removed_and_cannot_veto_her_successor(company):
    company.set_policy(approvals=2)
    approver, client = company.members[APPROVER], log_in("owner")
    client.post(reverse("account_reauthenticate"), {"password": PASSWORD})
    page = reverse("member_remove", args=[company.portfolio.pk, approver.pk])
    assert "Too few members will be left" in client.get(page).text

    client.post(page)
    successor = change(company, company.hire(VIEWER, "next"), APPROVER)

    approver.refresh_from_db()
    assert (approver.role, proposals.may_stop(successor, approver)) == ("", False)
    assert roles_after_the_wait(company) == {"owner": OWNER, "trader": TRADER, "next": APPROVER}


def test_the_second_of_two_removed_approvers_does_not_come_back_and_the_owner_cannot_pay_alone(company):
    company.set_policy(approvals=2)
    second, request = company.hire(APPROVER, "second"), company.request()
    assert not proposals.leaves_too_few_approvers(second, None)
    change(company, company.members[APPROVER], None)
    assert proposals.leaves_too_few_approvers(second, None)
    change(company, second, None)

    assert roles_after_the_wait(company) == {"owner": OWNER, "trader": TRADER}
    company.send(company.approve(request, by=company.members[OWNER]))
    assert company.paid == []


def test_a_restore_does_not_let_her_back_in(company):
    approver = company.members[APPROVER]
    change(company, approver, None)
    Proposal.objects.update(due_at=timezone.now())

    make_safe(backed_up_at=timezone.now())
    proposals.apply_due()

    approver.refresh_from_db()
    assert approver.role == ""


@pytest.mark.parametrize("role", [None, VIEWER])
def test_a_removed_traders_requests_are_withdrawn(company, role):
    company.pay(company.wanted("1"))
    company.request(company.wanted("2"))
    company.approve(company.request(company.wanted("3")))
    company.request(company.wanted("4"), by=company.members[OWNER])

    change(company, company.members[TRADER], role)

    states = list(company.account.instructions.order_by("id").values_list("state", flat=True))
    assert states == [State.ACCEPTED, State.WITHDRAWN, State.WITHDRAWN, State.AWAITING_APPROVAL]


@pytest.mark.parametrize("role", [APPROVER, VIEWER, OWNER])
def test_an_invitation_names_the_role_that_the_person_joins_with(company, role):
    path = members.invite(inviter=company.members[OWNER], role=role, note="", **BY)

    page = Client().get(path).text

    assert "Your role will be: Viewer." in page
    assert (f"It changes to {role.label} once" in page) == (role != VIEWER)


@pytest.mark.parametrize(
    "path", ["/p/{}/members/", "/auth/password/", "/auth/2fa/", "/portfolios/new/", "/admin/portfolio/order/"]
)
def test_the_banner_gives_its_deadline_in_the_portfolios_zone(company, path):
    loosen(company)
    Proposal.objects.update(due_at=datetime(2040, 1, 5, 3, 30, tzinfo=UTC))

    page = log_in("owner").get(path.format(company.portfolio.pk), follow=True).text

    assert "2040-01-04 21:30:00 CST" in page
