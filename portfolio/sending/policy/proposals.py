"""Changing the policy, or who can approve. What makes paying easier waits for approvals, or for time."""

from datetime import timedelta
from typing import Any

import msgspec
from django.db import transaction
from django.db.models import Q, QuerySet
from django.urls import reverse
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from portfolio.core import clock
from portfolio.core.access import audit, changes, members
from portfolio.core.errors import Refusal
from portfolio.models import Link, Membership, Policy, Portfolio, Proposal, Role, User
from portfolio.models.access import APPROVING_ROLES, TRADING_ROLES
from portfolio.models.instructions import UNSENT
from portfolio.realtime.alerts.create import announce
from portfolio.sending.instructions.intake import withdraw_all
from portfolio.sending.policy import rules, suspension
from portfolio.sending.policy.rules import PolicyTerms

# Longer than a weekend.
PROPOSAL_DELAY = timedelta(hours=72)
_ANNOUNCEMENTS: dict[str, str] = {
    Proposal.Kind.POLICY: gettext_noop(
        "%(proposer)s wants to loosen the payout policy. Unless it is stopped, that happens in 72 hours."
    ),
    Proposal.Kind.ROLE: gettext_noop(
        "%(proposer)s wants to change the role of %(name)s. Unless it is stopped, that happens in 72 hours."
    ),
    Proposal.Kind.REMOVAL: gettext_noop(
        "%(proposer)s wants to remove %(name)s. Unless it is stopped, that happens in 72 hours."
    ),
}
_APPLIED_UNOPPOSED = gettext_noop(
    "Nobody stopped a change of policy or members that %(proposer)s proposed, so it has taken effect."
)


def open_proposals(portfolio: Portfolio) -> QuerySet[Proposal]:
    still_open = portfolio.proposals.filter(state=Proposal.State.OPEN)
    return still_open.select_related("proposer", "subject").order_by("id")


@transaction.atomic
def put_in_force(portfolio: Portfolio, *, actor: audit.Actor) -> None:
    portfolio.lock()
    if not rules.is_in_force(portfolio):
        _store(portfolio, PolicyTerms.of(rules.policy_of(portfolio)), actor)


@transaction.atomic
def change_policy(owner: Membership, terms: PolicyTerms, *, actor: audit.Actor) -> Proposal | None:
    """Returns a proposal if the change has to wait."""
    portfolio = owner.portfolio
    portfolio.lock()
    _check_still_owner(owner)
    rules.check_can_be_met(terms.approvals, rules.roles_in(portfolio).values())
    # An earlier proposal would undo this change if it were applied later.
    for earlier in open_proposals(portfolio).filter(kind=Proposal.Kind.POLICY):
        _end(earlier, Proposal.State.STOPPED, actor)
    if rules.is_in_force(portfolio) and terms.loosens(PolicyTerms.of(rules.policy_of(portfolio))):
        return _propose(owner, actor, kind=Proposal.Kind.POLICY, terms=msgspec.to_builtins(terms))
    _store(portfolio, terms, actor)
    return None


@transaction.atomic
def change_member(
    owner: Membership, member: Membership, *, role: str | None, actor: audit.Actor
) -> Proposal | None:
    """An empty `role` removes the member. Returns a proposal if the change has to wait."""
    portfolio = owner.portfolio
    portfolio.lock()
    _check_still_owner(owner)
    for earlier in open_proposals(portfolio).filter(subject=member.user):
        _end(earlier, Proposal.State.STOPPED, actor)
    _refresh_member(member)
    if role == member.role:
        return None
    if not _has_to_wait(portfolio, member.role, role):
        _change_member(member, role, actor)
        return None
    _check_members_after(member, role)
    kind = Proposal.Kind.ROLE if role else Proposal.Kind.REMOVAL
    proposal = _propose(owner, actor, kind=kind, subject=member.user, role=role or "")
    suspension.suspend(member, proposal)
    return proposal


@transaction.atomic
def accept_invitation(*, link: Link, user: User, address: str) -> None:
    """Anyone may come to hold a link, so it is the person who joined that the approvers say yes to."""
    portfolio, role = link.portfolio, link.role
    assert portfolio is not None
    portfolio.lock()
    has_to_wait = joins_as_viewer(link)
    member = members.accept_invitation(
        link=link, user=user, role=Role.VIEWER if has_to_wait else role, address=address
    )
    if has_to_wait and (inviter := portfolio.memberships.filter(user=link.user).first()):
        change_member(inviter, member, role=role, actor=audit.Actor(inviter.user.username))


def joins_as_viewer(link: Link) -> bool:
    """Whether the invitation's role would have to wait, if it were accepted now."""
    assert link.portfolio is not None
    return _has_to_wait(link.portfolio, Role.VIEWER, link.role)


def removal_has_to_wait(member: Membership) -> bool:
    return _has_to_wait(member.portfolio, member.role, None)


def leaves_too_few_approvers(member: Membership, role: str | None) -> bool:
    """Counts approvers as if this change and all open proposals had taken effect."""
    portfolio = member.portfolio
    proposed = open_proposals(portfolio).filter(subject__isnull=False).values_list("subject", "role")
    roles = rules.roles_in(portfolio) | dict(proposed) | {member.user_id: role or ""}
    return not rules.can_be_met(rules.policy_of(portfolio).approvals, roles.values())


def _has_to_wait(portfolio: Portfolio, old: str, new: str | None) -> bool:
    """A new trader could be an owner's second login, whose requests that owner would approve."""
    gets_round_another = new == Role.TRADER and rules.approvers(portfolio).count() > 1
    return rules.is_in_force(portfolio) and (gets_round_another or bool({old, new} & set(APPROVING_ROLES)))


def _approvers_of(proposal: Proposal) -> QuerySet[Membership]:
    """Someone who is leaving can agree to that, and to nothing else."""
    active = rules.payout_approvers(proposal.portfolio)
    return rules.approvers(proposal.portfolio).filter(Q(pk__in=active) | Q(user=proposal.subject))


def approvals_of(proposal: Proposal) -> QuerySet[Membership]:
    return _approvers_of(proposal).filter(approved_proposals=proposal)


def may_approve(proposal: Proposal, member: Membership) -> bool:
    if not _approvers_of(proposal).exclude(approved_proposals=proposal).filter(pk=member.pk).exists():
        return False
    policy = rules.policy_of(proposal.portfolio)
    return member.user_id != proposal.proposer_id or rules.approves_alone(policy, member.user_id)


def may_stop(proposal: Proposal, member: Membership) -> bool:
    """An approver who could stop their own removal, or veto a successor, could stay for good."""
    if member.is_owner:
        return True
    if member.user_id == proposal.subject_id:
        return False
    return member.role in APPROVING_ROLES or (suspension.is_suspended(member) and _weakens_control(proposal))


def _weakens_control(proposal: Proposal) -> bool:
    """A looser policy, or the removal or demotion of an owner or an approver."""
    if proposal.kind == Proposal.Kind.POLICY:
        return True
    return _role_before(proposal) in APPROVING_ROLES and proposal.role != Role.OWNER


def _role_before(proposal: Proposal) -> str:
    member = proposal.portfolio.memberships.filter(user=proposal.subject).first()
    return proposal.suspended_role or (member.role if member else "")


@transaction.atomic
def approve(proposal: Proposal, member: Membership, *, actor: audit.Actor) -> None:
    """The caller has checked their second factor."""
    _lock_open(proposal)
    _refresh_member(member)
    if not may_approve(proposal, member):
        raise Refusal(_("You cannot approve this change."))
    proposal.approved_by.add(member)
    _record(proposal, actor, audit.Action.PROPOSAL_APPROVED)
    if approvals_of(proposal).count() >= rules.policy_of(proposal.portfolio).approvals:
        _apply(proposal, actor)


@transaction.atomic
def stop(proposal: Proposal, member: Membership, *, actor: audit.Actor) -> None:
    _lock_open(proposal)
    _refresh_member(member)
    if not may_stop(proposal, member):
        raise Refusal(_("You cannot stop this change."))
    _end(proposal, Proposal.State.STOPPED, actor)


@transaction.atomic
def reset_after_restore(portfolio: Portfolio, *, actor: audit.Actor) -> None:
    """Stops open proposals. A suspension is not lifted: its proposal starts its wait again."""
    portfolio.lock()
    for proposal in open_proposals(portfolio):
        if proposal.suspended_role:
            proposal.approved_by.clear()
            proposal.due_at = clock.latest_now() + PROPOSAL_DELAY
            proposal.save(update_fields=["due_at"])
        else:
            _end(proposal, Proposal.State.STOPPED, actor)


def apply_due() -> None:
    for proposal in Proposal.objects.filter(state=Proposal.State.OPEN, due_at__lte=clock.earliest_now()):
        with transaction.atomic():
            proposal.portfolio.lock()
            proposal.refresh_from_db()
            if proposal.state == Proposal.State.OPEN:
                _apply(proposal, audit.ARQUEO)
                _announce_if_applied(proposal)


def _announce_if_applied(proposal: Proposal) -> None:
    """The proposal leaves the inbox, perhaps before any approver has seen it."""
    if Proposal.objects.filter(pk=proposal.pk, state=Proposal.State.APPLIED).exists():
        announce(
            proposal.portfolio,
            _APPLIED_UNOPPOSED,
            key=f"applied:{proposal.pk}",
            path=reverse(
                "policy" if proposal.subject_id is None else "members", args=[proposal.portfolio_id]
            ),
            proposer=proposal.proposer.username,
        )


def _refresh_member(member: Membership) -> None:
    """The membership was read before the portfolio's lock was taken."""
    try:
        member.refresh_from_db()
    except Membership.DoesNotExist:
        raise Refusal(_("%(name)s is no longer a member.") % {"name": member.user.username}) from None


def _check_still_owner(owner: Membership) -> None:
    _refresh_member(owner)
    if not owner.is_owner:
        raise Refusal(_("The person who proposed it is no longer an owner."))


def _lock_open(proposal: Proposal) -> None:
    proposal.portfolio.lock()
    proposal.refresh_from_db()
    if proposal.state != Proposal.State.OPEN:
        raise Refusal(_("This change has already been applied or stopped."))


def _propose(owner: Membership, actor: audit.Actor, **values: Any) -> Proposal:
    proposal = owner.portfolio.proposals.create(
        proposer=owner.user, due_at=clock.latest_now() + PROPOSAL_DELAY, **values
    )
    _record(proposal, actor, audit.Action.PROPOSED)
    announce(
        owner.portfolio,
        _ANNOUNCEMENTS[proposal.kind],
        key=f"proposal:{proposal.pk}",
        path=reverse("policy", args=[owner.portfolio_id]),
        proposer=owner.user.username,
        name=proposal.subject.username if proposal.subject else "",
    )
    return proposal


def _apply(proposal: Proposal, actor: audit.Actor) -> None:
    """A proposal that no longer makes sense is stopped, with the reason in the audit log."""
    memberships = proposal.portfolio.memberships
    suspension.lift(proposal)
    try:
        with transaction.atomic():
            if not memberships.filter(user=proposal.proposer, role=Role.OWNER).exists():
                raise Refusal(_("The person who proposed it is no longer an owner."))
            if proposal.kind == Proposal.Kind.POLICY:
                terms = msgspec.convert(proposal.terms, PolicyTerms)
                rules.check_can_be_met(terms.approvals, rules.roles_in(proposal.portfolio).values())
                _store(proposal.portfolio, terms, actor)
            else:
                member = memberships.get(user=proposal.subject)
                _check_members_after(member, proposal.role or None)
                _change_member(member, proposal.role or None, actor)
    except Refusal as refusal:
        _end(proposal, Proposal.State.STOPPED, actor, cause=str(refusal))
    else:
        _end(proposal, Proposal.State.APPLIED, actor)
        # Otherwise members whom a former owner suspended would stay out until the proposals lapsed.
        owners = memberships.filter(role=Role.OWNER).values("user")
        for orphan in open_proposals(proposal.portfolio).exclude(proposer__in=owners):
            _end(orphan, Proposal.State.STOPPED, actor)


def _check_members_after(member: Membership, role: str | None) -> None:
    """Too few approvers is no reason to refuse: a needed approver could then veto their own removal."""
    roles = rules.roles_in(member.portfolio) | {member.user_id: role or ""}
    if Role.OWNER not in roles.values():
        raise members.last_owner_refusal()


def _change_member(member: Membership, role: str | None, actor: audit.Actor) -> None:
    if role not in APPROVING_ROLES:
        member.approvals.update(membership=None)
        member.approved_proposals.clear()
    if role not in TRADING_ROLES:
        for account in member.portfolio.accounts.order_by("id"):
            withdraw_all(list(account.instructions.filter(user=member.user, state__in=UNSENT)), actor=actor)
    if role:
        members.change_role(membership=member, role=role, actor=actor)
    else:
        members.remove_member(membership=member, actor=actor)


def _store(portfolio: Portfolio, terms: PolicyTerms, actor: audit.Actor) -> None:
    audit.record(portfolio, actor, audit.Action.POLICY_CHANGED, **_policy_changes(portfolio, terms))
    Policy.objects.update_or_create(portfolio=portfolio, defaults=msgspec.structs.asdict(terms))


def _end(proposal: Proposal, state: Proposal.State, actor: audit.Actor, **detail: str) -> None:
    proposal.state = state
    proposal.save(update_fields=["state"])
    if state == Proposal.State.STOPPED:
        suspension.lift(proposal)
        _record(proposal, actor, audit.Action.PROPOSAL_STOPPED, **detail)


def _record(proposal: Proposal, actor: audit.Actor, action: audit.Action, **detail: str) -> None:
    if proposal.subject:
        detail |= changes.diff({"role": _role_before(proposal)}, {"role": proposal.role})
    else:
        detail |= _policy_changes(proposal.portfolio, msgspec.convert(proposal.terms, PolicyTerms))
    name = proposal.subject.username if proposal.subject else ""
    audit.record(proposal.portfolio, actor, action, name, **detail)


def _policy_changes(portfolio: Portfolio, terms: PolicyTerms) -> dict[str, str]:
    before = PolicyTerms.of(rules.policy_of(portfolio)).for_audit() if rules.is_in_force(portfolio) else {}
    return changes.diff(before, terms.for_audit())
