"""The audit log. An event is written in the transaction of the change that it records."""

from collections.abc import Iterable
from dataclasses import dataclass

from django.db import models
from django.http import HttpRequest
from django.utils.translation import gettext_lazy as _
from django.utils.translation import gettext_noop

from portfolio.core.events import publish
from portfolio.models import AuditEvent, Portfolio, User

MAX_SUBJECT_LENGTH = 200


class Action(models.TextChoices):
    PORTFOLIO_CREATED = "portfolio.created", _("Created the portfolio")
    PORTFOLIO_CHANGED = "portfolio.changed", _("Changed the portfolio's settings")
    MEMBER_INVITED = "member.invited", _("Made an invitation")
    INVITATION_REVOKED = "member.uninvited", _("Revoked an invitation")
    MEMBER_JOINED = "member.joined", _("Joined")
    ROLE_CHANGED = "member.role_changed", _("Changed a role")
    MEMBER_REMOVED = "member.removed", _("Removed a member")
    RESET_ISSUED = "login.reset_issued", _("Made a link to reset a login")
    LOGIN_RESET = "login.reset", _("Reset their login")
    PASSWORD_CHANGED = "login.password_changed", _("Changed their password")
    MFA_ADDED = "login.mfa_added", _("Turned on two-factor authentication")
    MFA_REMOVED = "login.mfa_removed", _("Turned off two-factor authentication")
    ACCOUNT_ADDED = "account.added", _("Added an account")
    ACCOUNT_RENAMED = "account.renamed", _("Renamed an account")
    ACCOUNT_PAUSED = "account.paused", _("Paused an account")
    ACCOUNT_RESUMED = "account.resumed", _("Resumed an account")
    ACCOUNT_DELETED = "account.deleted", _("Deleted an account and its history")
    TRADING_ALLOWED = "account.trading_allowed", _("Allowed trading")
    TRADING_FORBIDDEN = "account.trading_forbidden", _("Made an account read-only")
    LIMIT_CHANGED = "account.limit_changed", _("Changed an account's order limit")
    LIMIT_RIGHT_GIVEN = "limit_right.given", _("Allowed exceeding order limits")
    LIMIT_RIGHT_TAKEN = "limit_right.taken", _("Stopped allowing exceeding order limits")
    FROZEN = "portfolio.frozen", _("Froze all sending")
    UNFROZEN = "portfolio.unfrozen", _("Unfroze sending")
    DRAFTED = "instruction.draft", _("Drafted an order, payout or other request")
    SUBMITTED = "instruction.awaiting_approval", _("Asked for approval")
    CONFIRMED = "instruction.ready", _("Confirmed a request")
    SENDING = "instruction.sending", _("Began to send a request")
    ACCEPTED = "instruction.accepted", _("The exchange accepted a request")
    REJECTED = "instruction.rejected", _("A request was rejected")
    UNKNOWN = "instruction.unknown", _("A request's outcome is unknown")
    EXPIRED = "instruction.expired", _("A request expired before it was sent")
    DECLINED = "instruction.declined", _("Declined a request")
    WITHDRAWN = "instruction.withdrawn", _("Cancelled a request before it was sent")
    SETTLED_PLACED = "instruction.settled_placed", _("Settled an unknown outcome as placed")
    SETTLED_NOT_PLACED = "instruction.settled_not_placed", _("Settled an unknown outcome as not placed")
    REOPENED = "instruction.reopened", _("Reopened an unknown outcome")
    PAYOUTS_ALLOWED = "account.payouts_allowed", _("Allowed payouts")
    PAYOUTS_FORBIDDEN = "account.payouts_forbidden", _("Turned payouts off")
    SERVICE_ENABLED = "account.service_enabled", _("Turned on transfers or remittances")
    SERVICE_DISABLED = "account.service_disabled", _("Turned off transfers or remittances")
    RECIPIENT_ADDED = "recipient.added", _("Added a recipient")
    RECIPIENT_EDITED = "recipient.edited", _("Edited a recipient")
    RECIPIENT_REMOVED = "recipient.removed", _("Removed a recipient")
    REPEAT_CONFIRMED = "payout.repeat_confirmed", _("Confirmed a payout as a repeat")
    APPROVED = "payout.approved", _("Approved payouts")
    POLICY_CHANGED = "policy.changed", _("Set the payout policy")
    PROPOSED = "policy.proposed", _("Proposed a change to the policy or to who can approve")
    PROPOSAL_APPROVED = "policy.proposal_approved", _("Approved a proposed change")
    PROPOSAL_STOPPED = "policy.proposal_stopped", _("Stopped a proposed change")
    CANCEL_ASKED = "order.cancel_asked", _("Asked to cancel an order")
    CANCEL_SENT = "order.cancel_sent", _("Sent a cancellation")
    CANCEL_FAILED = "order.cancel_failed", _("A cancellation failed")
    IMPORTED = "import.confirmed", _("Imported a file")
    IMPORT_UNDONE = "import.undone", _("Undid an import")
    MAPPING_SAVED = "mapping.saved", _("Mapped a file's columns")
    MAPPING_FORGOTTEN = "mapping.forgotten", _("Deleted a column mapping")
    BALANCE_STATED = "account.balance_stated", _("Entered a balance to reconcile with")
    ACCOUNT_CLOSED = "account.closed", _("Closed an account")
    ACCOUNT_REOPENED = "account.reopened", _("Reopened an account")
    ENTRY_TYPED = "entry.typed", _("Booked an entry by hand")
    ENTRY_REVERSED = "entry.reversed", _("Reversed an entry that was booked by hand")
    MOVEMENT_ANNOTATED = "movement.annotated", _("Changed a movement's note, invoice or counterparty")
    INVOICES_IMPORTED = "invoice.imported", _("Imported invoices")
    INVOICE_TYPED = "invoice.typed", _("Typed in an invoice")
    INVOICE_REMOVED = "invoice.removed", _("Removed invoices")
    INVOICE_PAID_ELSEWHERE = "invoice.paid_elsewhere", _("Marked an invoice as paid elsewhere")
    INVOICE_WRITTEN_OFF = "invoice.written_off", _("Wrote off an invoice")
    INVOICE_REOPENED = "invoice.reopened", _("Reopened an invoice")
    INVOICE_LINKED = "invoice.linked", _("Linked a payment with an invoice")
    INVOICE_UNLINKED = "invoice.unlinked", _("Said that a payment does not pay an invoice")
    INVOICE_WARNING_DISMISSED = "invoice.warning_dismissed", _("Dismissed a warning about an invoice")
    PARTY_CHANGED = "party.changed", _("Changed a customer or supplier")
    ADDRESS_ADDED = "alerts.address_added", _("Added an alert channel")
    ADDRESS_REMOVED = "alerts.address_removed", _("Removed an alert channel")
    TOKEN_ISSUED = "token.issued", _("Made an API token")
    TOKEN_REVOKED = "token.revoked", _("Revoked an API token")
    MATCH_CONFIRMED = "match.confirmed", _("Confirmed that two rows are one event")
    MATCH_BROKEN = "match.broken", _("Said that two rows are different events")
    CHANGED_ROW_ANSWERED = "changed_row.answered", _("Decided about a row that the exchange changed")
    RETURN_LINKED = "return.linked", _("Chose the withdrawal that a return undoes")
    RETURN_DENIED = "return.denied", _("Counted a return as a deposit")
    RETURN_REOPENED = "return.reopened", _("Took back an answer about a return")
    TRANSFER_CONFIRMED = "transfer.confirmed", _("Confirmed a transfer between own accounts")
    TRANSFER_BROKEN = "transfer.broken", _("Said that two movements are not one transfer")
    LABELLED = "entry.labelled", _("Changed an entry's label")
    RULE_ADDED = "label_rule.added", _("Added a rule for labels")
    RULE_REMOVED = "label_rule.removed", _("Removed a rule for labels")
    ITEMS_ACCEPTED = "checklist.accepted", _("Left items of the checklist as they are")
    DECISION_UNDONE = "checklist.undone", _("Undid a decision in the checklist")
    CATEGORISED = "entry.categorised", _("Changed a movement's category")
    CATEGORY_ADDED = "category.added", _("Added a category")
    CODE_CHANGED = "category.code_changed", _("Changed an account code")
    RATE_TYPED = "rate.typed", _("Typed an exchange rate")
    MONTH_CLOSED = "month.closed", _("Closed a month")
    MONTH_CLOSED_UNFINISHED = "month.closed_unfinished", _("Closed a month with its checklist unfinished")
    MONTH_REOPENED = "month.reopened", _("Reopened a month")
    COIN_RENAME_ADDED = "coin_rename.added", _("Added a coin's rename")
    COIN_RENAME_REMOVED = "coin_rename.removed", _("Removed a coin's rename")
    PRICES_IMPORTED = "prices.imported", _("Imported prices")
    PRICES_REMOVED = "prices.removed", _("Removed a file's prices")
    PRICE_TYPED = "prices.typed", _("Typed a price")
    TYPED_PRICE_REMOVED = "prices.typed_removed", _("Removed a typed price")
    PRICE_SOURCE_ON = "price_source.on", _("Turned on a price source")
    PRICE_SOURCE_OFF = "price_source.off", _("Turned off a price source")
    FETCHED_PRICES_REMOVED = "price_source.cleared", _("Removed a price source's prices")
    COIN_WORTHLESS = "coin.worthless", _("Marked a coin as worthless")
    COIN_HIDDEN = "coin.hidden", _("Hid a coin")
    COIN_UNMARKED = "coin.unmarked", _("Counted a hidden or worthless coin again")
    COIN_SAME = "coin.same", _("Said that the price source's coin is the same")
    COIN_OTHER = "coin.other", _("Said that the price source's coin is another")
    COIN_REOPENED = "coin.reopened", _("Took back an answer about a coin's price")
    RATES_IMPORTED = "rates.imported", _("Imported official dollar rates")
    RATES_REMOVED = "rates.removed", _("Removed a file's official dollar rates")
    FIGURE_SAVED = "official_figure.saved", _("Typed an INPC or UMA figure")
    FIGURE_REMOVED = "official_figure.removed", _("Removed a typed INPC or UMA figure")
    WEBHOOK_REGISTERED = "webhook.registered", _("Registered a webhook")
    WEBHOOK_ROTATED = "webhook.rotated", _("Changed a webhook's URL")
    KEY_REPLACED = "key.replaced", _("Replaced a key")
    KEY_REPLACED_UNPROVEN = "key.replaced_unproven", _("Replaced a key with one whose holder was not proven")
    KEY_REMOVED = "key.removed", _("Removed a key")
    KEY_REFUSED = "key.refused", _("Paused an account whose key was refused")
    SECRETS_DROPPED = "key.lost", _("Dropped every secret, since the master key was lost")
    RESTORED = "backup.restored", _("Restored a backup")
    RESTORE_REVIEWED = "backup.reviewed", _("Reviewed the members, orders and withdrawals after a restore")
    KEYS_ROTATED = "key.rotated", _("Rotated the master key")


@dataclass(frozen=True)
class Actor:
    name: str
    address: str = ""


# No username can hold a bracket, so no person can pose as the command line.
COMMAND_LINE = Actor(gettext_noop("(command line)"))
ARQUEO = Actor(gettext_noop("(Arqueo)"))


def address_of(request: HttpRequest) -> str:
    return str(request.META.get("REMOTE_ADDR", ""))[:64]


def actor_of(request: HttpRequest) -> Actor:
    return Actor(request.user.get_username(), address_of(request))


def record(portfolio: Portfolio, actor: Actor, action: Action, subject: str = "", **detail: str) -> None:
    record_lines(portfolio, actor, action, [(subject, detail)])


def record_each(portfolio: Portfolio, actor: Actor, action: Action, subjects: Iterable[str]) -> None:
    record_lines(portfolio, actor, action, ((subject, {}) for subject in subjects))


def record_lines(
    portfolio: Portfolio, actor: Actor, action: Action, lines: Iterable[tuple[str, dict[str, str]]]
) -> None:
    """Each line is a subject and its detail."""
    AuditEvent.objects.bulk_create(
        AuditEvent(
            portfolio=portfolio,
            actor=actor.name,
            address=actor.address,
            action=action,
            subject=subject[:MAX_SUBJECT_LENGTH],
            detail=detail,
        )
        for subject, detail in lines
    )
    publish.changed(portfolio.pk)


def record_for_user(user: User, actor: Actor, action: Action) -> None:
    """Records a change to a login in every portfolio of which the user is a member."""
    for portfolio in Portfolio.objects.filter(memberships__user=user):
        record(portfolio, actor, action, user.username)
