"""The account events that open sockets should get. Read in a thread, once for all sockets."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import timedelta
from decimal import Decimal

import msgspec
from django.contrib.sessions.models import Session
from django.urls import reverse
from django.utils import timezone, translation
from django.utils.translation import gettext as _
from django.utils.translation import ngettext

from exchanges.records import Direction, EventKind, MovementStatus, Side
from portfolio.books.invoices.matching.listing import invoices_paid_by
from portfolio.core import numbers
from portfolio.core.events.publish import MAX_SINGLE_NOTIFICATIONS
from portfolio.models import AccountEvent, Membership, Order, Revision, Role
from portfolio.realtime.live.viewer import Login

ViewerPosition = tuple[int, int, str]
_MAX_EVENTS = 1000
_SUMMARIES_MERGE_WITHIN = timedelta(minutes=1)


@dataclass(frozen=True)
class Update:
    revision: int
    text: str


def valid_logins(logins: Collection[Login]) -> set[Login]:
    sessions = Session.objects.filter(
        pk__in={login.session_key for login in logins}, expire_date__gt=timezone.now()
    )
    open_sessions = set(sessions.values_list("pk", flat=True))
    memberships = Membership.objects.filter(
        user__in={login.user_id for login in logins}, user__is_active=True, role__in=Role.values
    )
    members = set(memberships.values_list("user", "user__password", "portfolio"))
    return {
        login
        for login in logins
        if login.session_key in open_sessions
        and (login.user_id, login.password_hash, login.portfolio_id) in members
    }


def updates_for(positions: Collection[ViewerPosition]) -> dict[ViewerPosition, Update]:
    """A position is a portfolio, the revision of it that a browser has, and that browser's language."""
    latest = dict(Revision.objects.filter(pk__in={each[0] for each in positions}).values_list("pk", "number"))
    updates = {}
    for portfolio, known, language in positions:
        if (revision := latest.get(portfolio, 0)) != known:
            with translation.override(language):
                updates[portfolio, known, language] = _update(portfolio, known, revision)
    return updates


def _update(portfolio_id: int, known: int, revision: int) -> Update:
    published = AccountEvent.objects.filter(portfolio=portfolio_id, number__lte=revision).select_related(
        "account"
    )
    news = list(published.filter(number__gt=known).order_by("number")[:_MAX_EVENTS])
    fills = [event for event in news if event.kind == AccountEvent.Kind.FILL]
    events = [event for event in news if event.kind != AccountEvent.Kind.FILL]
    if any(event.kind == AccountEvent.Kind.SUMMARY for event in events):
        # Accounts catch up one after another. Each new summary includes and replaces the last.
        recent = published.filter(
            kind=AccountEvent.Kind.SUMMARY, time__gt=timezone.now() - _SUMMARIES_MERGE_WITHIN
        )
        toasts = [_summary([*recent.filter(number__lte=known).order_by("number"), *events])]
    else:
        toasts = (
            [_summary(events)]
            if len(events) > MAX_SINGLE_NOTIFICATIONS
            else [_toast(event) for event in events]
        )
    toasts += [_fill_toast(event) for event in fills[-MAX_SINGLE_NOTIFICATIONS:]]
    return Update(
        revision, msgspec.json.encode({"type": "changed", "revision": revision, "toasts": toasts}).decode()
    )


def _toast(event: AccountEvent) -> dict[str, str]:
    detail = event.detail
    titles = {
        (Direction.FUNDING, MovementStatus.COMPLETE): _("%(amount)s received"),
        (Direction.FUNDING, MovementStatus.FAILED): _("A deposit of %(amount)s failed"),
        (Direction.FUNDING, MovementStatus.PENDING): _("%(amount)s is on its way in"),
        (Direction.WITHDRAWAL, MovementStatus.COMPLETE): _("%(amount)s sent"),
        (Direction.WITHDRAWAL, MovementStatus.FAILED): _("A withdrawal of %(amount)s failed or was returned"),
        (Direction.WITHDRAWAL, MovementStatus.PENDING): _("%(amount)s is on its way out"),
    }
    title = titles.get(
        (detail["direction"], detail["status"]), _("A movement of %(amount)s has an unknown status")
    )
    has_arrived = (detail["direction"], detail["status"]) == (Direction.FUNDING, MovementStatus.COMPLETE)
    tone = "bad" if detail["status"] == MovementStatus.FAILED else "good" if has_arrived else "plain"
    if detail.get("kind") == EventKind.RETURN:
        is_back = has_arrived or detail["direction"] == Direction.WITHDRAWAL
        title = _("A withdrawal of %(amount)s came back") if is_back else _("%(amount)s is coming back")
        tone = "bad"
    elif detail.get("kind") == EventKind.INCOME and has_arrived:
        title = _("%(amount)s of yield received")
    words = (detail["counterparty"][:80], detail.get("reason", "")[:80], event.account.name)
    return {
        "title": title % {"amount": numbers.quantity(Decimal(detail["amount"]), detail["asset"])},
        "text": " · ".join(filter(None, (_what_it_paid(detail["id"]), *words))),
        "url": reverse("movement", args=[event.portfolio_id, detail["id"]]),
        "tone": tone,
    }


def _what_it_paid(movement_id: int) -> str:
    if not (invoices := invoices_paid_by(movement_id)):
        return ""
    if len(invoices) == 1 and invoices[0].is_unpaid:
        return _("Pays part of invoice %(number)s") % {"number": invoices[0].number}
    listed = ", ".join(each.number for each in invoices[:3]) + ("…" if invoices[3:] else "")
    return ngettext("Pays invoice %(numbers)s", "Pays invoices %(numbers)s", len(invoices)) % {
        "numbers": listed
    }


def _fill_toast(event: AccountEvent) -> dict[str, str]:
    detail = event.detail
    title = _("Bought %(amount)s") if detail["side"] == Side.BUY else _("Sold %(amount)s")
    progress = _("Order filled") if detail["status"] == Order.Status.FILLED else _("Order partly filled")
    return {
        "title": title % {"amount": f"{numbers.amount(Decimal(detail['amount']))} {detail['base']}"},
        "text": f"{progress} · {detail['base']}/{detail['quote']} · {event.account.name}",
        "url": event.account.get_absolute_url(),
        "tone": "good",
    }


def _summary(events: list[AccountEvent]) -> dict[str, str]:
    count = sum(
        sum(event.detail.values()) if event.kind == AccountEvent.Kind.SUMMARY else 1 for event in events
    )
    title = ngettext(
        "%(count)d deposit or withdrawal is new or has changed",
        "%(count)d deposits and withdrawals are new or have changed",
        count,
    )
    return {
        "title": title % {"count": count},
        "text": ", ".join(dict.fromkeys(event.account.name for event in events)),
        "url": reverse("ledger", args=[events[0].portfolio_id]),
        "tone": "summary",
    }
