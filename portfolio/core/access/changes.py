"""The old and new values in an audit event's detail."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from exchanges.capabilities.withdrawals import masked_card
from portfolio.core.access.audit import Action
from portfolio.models import AuditEvent, EntryLabel, OwnTransfer, Role, State

_LABELS = {
    "name": gettext_noop("Name"),
    "note": gettext_noop("Note"),
    "invoice": gettext_noop("Invoice number"),
    "counterparty": gettext_noop("Counterparty"),
    "terms": gettext_noop("Days to pay"),
    "rfc": gettext_noop("RFC"),
    "group": gettext_noop("Group"),
    "label": gettext_noop("Label"),
    "value": gettext_noop("Value"),
    "acquired": gettext_noop("Date of purchase"),
    "role": gettext_noop("Role"),
    "state": gettext_noop("State"),
    "balances": gettext_noop("Balances"),
    "protocol": gettext_noop("API version"),
    "identity": gettext_noop("Account at the exchange"),
    "trading": gettext_noop("Trading"),
    "payouts": gettext_noop("Payouts"),
    "older_calls": gettext_noop("Older withdrawal API"),
    "per_payout": gettext_noop("Limit for one payout"),
    "per_day": gettext_noop("Limit for any 24 hours"),
    "approvals": gettext_noop("Approvals"),
    "waiting_hours": gettext_noop("Wait for a new recipient"),
    "number": gettext_noop("Number"),
    "network": gettext_noop("Network"),
    "tag": gettext_noop("Tag or memo"),
    "bank": gettext_noop("Bank"),
    "intermediary": gettext_noop("Intermediary bank"),
    "address": gettext_noop("Address"),
    "travel_rule": gettext_noop("Travel Rule"),
}
_SWITCH = {"on": gettext_noop("Allowed"), "off": gettext_noop("Off")}
_CHOICES: dict[str, Mapping[str, object]] = {
    "role": dict(Role.choices),
    "label": dict(EntryLabel.Name.choices),
    "state": dict(State.choices) | dict(OwnTransfer.State.choices),
}
# 15 or 16 digits, perhaps in groups, as someone may type a card into a note.
_CARD_NUMBER = re.compile(r"(?<![0-9])(?:[0-9]{15,16}|[0-9]{4}(?:[ .-][0-9]{3,6}){2,3})(?![0-9])")


@dataclass(frozen=True)
class Change:
    label: str
    old: str
    new: str


def diff(before: Mapping[str, object], after: Mapping[str, object]) -> dict[str, str]:
    """The audit detail for the values that differ. A missing value counts as empty. Never pass a secret."""
    detail: dict[str, str] = {}
    for name in {**before, **after}:
        old, new = before.get(name), after.get(name)
        if _text(old) != _text(new):
            detail |= {
                f"old_{name}": _mask_card_numbers(_text(old)),
                f"new_{name}": _mask_card_numbers(_text(new)),
            }
    return detail


def changes_of(event: AuditEvent) -> list[Change]:
    detail = event.detail
    if role := detail.get("role"):
        # An event about a member or an invitation names the role that it gives, or the one that it ends.
        ends = event.action in (Action.MEMBER_REMOVED, Action.INVITATION_REVOKED)
        detail = detail | {
            "old_role": role if ends else detail.get("was", ""),
            "new_role": "" if ends else role,
        }
    changes = [
        Change(
            _(label), _display_value(name, detail[f"old_{name}"]), _display_value(name, detail[f"new_{name}"])
        )
        for name, label in _LABELS.items()
        if f"old_{name}" in detail
    ]
    if "new" in detail:
        changes.append(Change("", detail.get("old", ""), detail["new"]))
    return changes


def _text(value: object) -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    return "" if value is None else str(value)


def _display_value(name: str, value: str) -> str:
    if name in ("trading", "payouts", "older_calls") and value:
        return _(_SWITCH[value])
    return str(_CHOICES.get(name, {}).get(value, value))


def _mask_card_numbers(text: str) -> str:
    def mask(found: re.Match[str]) -> str:
        digits = re.sub("[ .-]", "", found[0])
        return masked_card(digits) if len(digits) in (15, 16) else found[0]

    return _CARD_NUMBER.sub(mask, text)
