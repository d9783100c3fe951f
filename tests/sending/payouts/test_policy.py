from decimal import Decimal

import pytest
from django.utils import timezone

from portfolio.core.access import links, members
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.core.errors import Refusal
from portfolio.models import Membership, Policy, Proposal, Role, User
from portfolio.sending.policy import proposals, rules
from portfolio.sending.policy.rules import PolicyTerms

OWNER, TRADER, APPROVER, BOOKKEEPER, VIEWER = Role
STRICT = {
    "per_payout": Decimal(10),
    "per_day": Decimal(100),
    "currency": "MXN",
    "approvals": 2,
    "waiting_hours": 24,
}
BY = {"actor": COMMAND_LINE}


def team(portfolio, *roles, **policy):
    Policy.objects.create(portfolio=portfolio, **STRICT | {"approvals": 1} | policy)
    return [
        portfolio.memberships.create(user=User.objects.create(username=f"{role}{index}"), role=role)
        for index, role in enumerate(roles)
    ]


def in_force(portfolio):
    return PolicyTerms.of(rules.policy_of(portfolio))


def let_three_days_pass():
    Proposal.objects.update(due_at=timezone.now())
    proposals.apply_due()


@pytest.mark.parametrize(
    ("change", "has_to_wait"),
    [
        ({"per_payout": Decimal(11)}, True),
        ({"per_day": None}, True),
        ({"currency": "BTC"}, True),
        ({"approvals": 1}, True),
        ({"waiting_hours": 23}, True),
        ({"per_payout": Decimal(9), "waiting_hours": 0}, True),
        ({"per_payout": Decimal(9), "per_day": Decimal(99), "approvals": 3, "waiting_hours": 25}, False),
    ],
)
def test_only_a_looser_policy_waits(portfolio, change, has_to_wait):
    owner, *_ = team(portfolio, OWNER, TRADER, APPROVER, APPROVER, approvals=2)
    terms = PolicyTerms(**STRICT | change)

    proposals.change_policy(owner, terms, **BY)
    proposals.apply_due()

    assert in_force(portfolio) == (PolicyTerms(**STRICT) if has_to_wait else terms)


def test_loosening_takes_the_approvals_of_a_payout(portfolio):
    owner, trader, first, second = team(portfolio, OWNER, TRADER, APPROVER, APPROVER, approvals=2)
    proposal = proposals.change_policy(owner, PolicyTerms(**STRICT | {"per_day": None}), **BY)
    proposals.approve(proposal, first, **BY)
    for member in (owner, trader, first):
        with pytest.raises(Refusal, match="cannot approve"):
            proposals.approve(proposal, member, **BY)
    assert in_force(portfolio).per_day == 100

    proposals.approve(proposal, second, **BY)

    assert in_force(portfolio).per_day is None


def test_a_lost_approver_locks_nobody_out_and_cannot_stop_their_own_removal(portfolio):
    owner, approver = team(portfolio, OWNER, APPROVER)
    proposal = proposals.change_member(owner, approver, role=None, **BY)
    with pytest.raises(Refusal, match="cannot stop"):
        proposals.stop(proposal, approver, **BY)
    assert list(rules.payout_approvers(portfolio)) == [owner]
    assert not rules.approves_alone(rules.policy_of(portfolio), owner.user_id)

    let_three_days_pass()

    assert rules.approves_alone(rules.policy_of(portfolio), owner.user_id)


def test_a_stopped_or_overtaken_proposal_is_never_applied(portfolio):
    owner, approver = team(portfolio, OWNER, APPROVER)
    loose = PolicyTerms(**STRICT | {"approvals": 1, "per_day": None})
    proposals.stop(proposals.change_policy(owner, loose, **BY), approver, **BY)
    proposals.change_policy(owner, loose, **BY)
    proposals.change_policy(owner, PolicyTerms(**STRICT | {"approvals": 1, "per_day": Decimal(50)}), **BY)

    let_three_days_pass()

    assert in_force(portfolio).per_day == 50


def test_a_proposal_lapses_with_its_proposer(portfolio):
    leaving, staying, viewer = team(portfolio, OWNER, OWNER, VIEWER)
    proposals.change_member(leaving, viewer, role=APPROVER, **BY)
    proposals.approve(proposals.change_member(staying, leaving, role=None, **BY), leaving, **BY)

    let_three_days_pass()

    assert rules.roles_in(portfolio) == {staying.user_id: OWNER, viewer.user_id: VIEWER}


@pytest.mark.parametrize("role", [APPROVER, TRADER])
def test_an_owner_cannot_invite_a_second_login_of_their_own(portfolio, role):
    owner, approver = team(portfolio, OWNER, APPROVER)
    link = links.find(members.invite(inviter=owner, role=role, note="", **BY).split("/")[2])
    user = User.objects.create(username="newcomer")

    proposals.accept_invitation(link=link, user=user, address="")

    assert rules.roles_in(portfolio)[user.pk] == VIEWER
    proposals.approve(proposals.open_proposals(portfolio).get(), approver, **BY)
    assert rules.roles_in(portfolio)[user.pk] == role


def test_removing_a_trader_never_waits_and_demoting_an_owner_does(portfolio):
    owner, other, trader = team(portfolio, OWNER, OWNER, TRADER)

    assert proposals.change_member(owner, trader, role=None, **BY) is None
    assert proposals.change_member(owner, other, role=APPROVER, **BY)
    assert rules.roles_in(portfolio) == {owner.user_id: OWNER, other.user_id: OWNER}


def test_a_policy_that_the_members_cannot_meet_is_refused(portfolio):
    owner, approver, trader = team(portfolio, OWNER, APPROVER, TRADER)
    with pytest.raises(Refusal, match="could not give a payout 3 approvals"):
        proposals.change_policy(owner, PolicyTerms(**STRICT | {"approvals": 3}), **BY)
    proposals.change_policy(owner, PolicyTerms(**STRICT), **BY)

    assert proposals.leaves_too_few_approvers(approver, VIEWER)
    assert not proposals.leaves_too_few_approvers(approver, OWNER)
    proposals.change_member(owner, trader, role=None, **BY)
    assert not rules.can_be_met(2, rules.roles_in(portfolio).values())


def test_a_change_that_waited_for_the_lock_sees_who_was_removed_or_demoted_meanwhile(portfolio):
    owner, demoted, trader = team(portfolio, OWNER, OWNER, TRADER)
    Membership.objects.filter(pk=trader.pk).delete()
    Membership.objects.filter(pk=demoted.pk).update(role=VIEWER)

    with pytest.raises(Refusal, match="trader2 is no longer a member"):
        proposals.change_member(owner, trader, role=None, **BY)
    with pytest.raises(Refusal, match="no longer an owner"):
        proposals.change_policy(demoted, in_force(portfolio), **BY)
