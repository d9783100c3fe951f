"""One answer settles many items at once, or none of them. Each such decision can be undone."""

from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from django.db import transaction
from django.db.models import Exists
from django.utils.translation import gettext as _
from django.utils.translation import ngettext

from portfolio.books.labels import labelling
from portfolio.books.labels.labelling import LabelInput
from portfolio.books.ledger.bulk_writes import batches
from portfolio.books.own_transfers.decisions import decide_transfers
from portfolio.books.own_transfers.ends import EventKey, TransferEnd, ends_of, not_in_a_transfer
from portfolio.books.own_transfers.matching import DECIDED, State
from portfolio.books.own_transfers.unexplained import labels_of_outer_entry
from portfolio.core import numbers
from portfolio.core.access import audit
from portfolio.core.errors import Refusal
from portfolio.models import ChecklistDecision, ChecklistItem, Coin, Entry, EntryLabel, Portfolio
from portfolio.reporting.gains.causes.items import (
    ACCEPT,
    ANSWERS,
    BREAK,
    CONFIRM,
    TRADED,
    Item,
    Kind,
    Name,
    unpriced_key,
)
from portfolio.reporting.prices import coins

_STATES = {CONFIRM: State.CONFIRMED, BREAK: State.BROKEN}
_OF_AN_ACCOUNT = (Kind.GAP, Kind.BELOW_ZERO, Kind.MIXED_TRADES, Kind.SKIPPED, Kind.TWINS)
_SUBJECTS_NAMED = 4


class Typed(NamedTuple):
    """What a person typed beside an item."""

    value: Decimal | None = None
    acquired: date | None = None


class ListChanged(Refusal):
    def __init__(self) -> None:
        super().__init__(_("The checklist has changed since you opened it. Nothing was saved: look again."))


@transaction.atomic
def settle(
    *,
    portfolio: Portfolio,
    items: Sequence[Item],
    answer: str,
    typed: Mapping[str, Typed] | None = None,
    remember: str = "",
    actor: audit.Actor,
) -> ChecklistDecision:
    """`typed` is by the item's key. `remember` is the field of which to make rules, if any."""
    _check(items, answer, typed or {}, remember)
    labelling.outdate_figures(portfolio)
    subject = _subject(portfolio, items)
    changes: dict[str, Any]
    if answer == ACCEPT:
        unpriced = [unpriced_key(item.asset) for item in items if item.kind == Kind.MISSING_PRICE]
        changes = {"keys": [*(item.key for item in items), *unpriced]}
        audit.record(portfolio, actor, audit.Action.ITEMS_ACCEPTED, subject, count=str(len(items)))
    elif answer in _STATES:
        changes = {"transfers": _decide(portfolio, items, _STATES[answer], actor)}
    elif answer in Coin.Mark.values:
        changes = {"marked": [item.asset for item in items]}
        coins.mark_coins(portfolio=portfolio, assets=changes["marked"], mark=answer, actor=actor)
    elif answer in Coin.Answer.values:
        changes = {"answered": [item.asset for item in items]}
        coins.answer_for_coins(portfolio=portfolio, assets=changes["answered"], answer=answer, actor=actor)
    else:
        changes = _label(portfolio, items, answer, typed or {}, remember, actor)
    # A worker may take a while over large books. Until then, the settled items must not be offered again.
    for batch in batches([item.key for item in items]):
        ChecklistItem.objects.filter(report__portfolio=portfolio, key__in=batch).delete()
    return portfolio.checklist_decisions.create(
        actor=actor.name, answer=answer, item_count=len(items), subject=subject, changes=changes
    )


def _check(items: Sequence[Item], answer: str, typed: Mapping[str, Typed], remember: str) -> None:
    if not items:
        raise Refusal(_("Tick the items to settle."))
    if unfit := sum(answer not in item.answers for item in items):
        message = ngettext(
            "“%(answer)s” does not fit %(count)d of the ticked items. Untick it, or choose another answer.",
            "“%(answer)s” does not fit %(count)d of the ticked items. Untick them, or choose another answer.",
            unfit,
        )
        raise Refusal(message % {"answer": ANSWERS[answer], "count": unfit})
    if remember and answer not in labelling.BULK_NAMES:
        raise Refusal(_("A rule can remember only a label that needs no amount."))
    if answer == ACCEPT and any(any(part is not None for part in each) for each in typed.values()):
        raise Refusal(_("That answer would drop what you typed. Empty it, or choose another answer."))


def _subject(portfolio: Portfolio, items: Sequence[Item]) -> str:
    accounts = dict(portfolio.accounts.values_list("id", "name"))
    about = (
        accounts.get(item.account_id or 0, "") if item.kind in _OF_AN_ACCOUNT else item.asset
        for item in items
    )
    names = list(dict.fromkeys(about))
    return ", ".join(names[:_SUBJECTS_NAMED]) + ("…" if names[_SUBJECTS_NAMED:] else "")


def _decide(portfolio: Portfolio, items: Sequence[Item], state: str, actor: audit.Actor) -> list[int]:
    undecided = portfolio.own_transfers.exclude(state__in=DECIDED).select_related(
        "from_account", "to_account"
    )
    found = undecided.in_bulk([item.transfer_id for item in items])
    if len(found) != len(items):
        raise ListChanged
    decide_transfers(portfolio, list(found.values()), state, actor=actor)
    return list(found)


def _label(
    portfolio: Portfolio,
    items: Sequence[Item],
    answer: str,
    typed: Mapping[str, Typed],
    remember: str,
    actor: audit.Actor,
) -> dict[str, list[int]]:
    ends, inputs = _open_ends(portfolio, items), []
    for item in items:
        name = answer
        if answer == TRADED:
            name = Name.OWN_WALLET if item.is_excess else Name.BOUGHT if item.is_incoming else Name.SOLD
        value, acquired = typed.get(item.key, Typed()) if item.count == 1 else Typed()
        for event in item.events:
            if not (end := ends.get((item.account_id or 0, event))):
                raise ListChanged
            inputs.append(given := LabelInput(end, name, value, acquired))
            lacks_cost = _("Enter the total cost.") if item.is_excess and value is None else ""
            if problem := lacks_cost or labelling.problem_with(given, portfolio):
                raise Refusal(f"{numbers.signed(end.amount, end.asset)} {end.asset}: {problem}")
    rules = []
    if remember:
        rules = labelling.add_rules(portfolio, list(ends.values()), field=remember, name=answer, actor=actor)
    labels = labelling.save_labels(portfolio, inputs, actor)
    # These had their label already, and gained only a cost.
    costed = {(item.account_id, item.events[0]) for item in items if item.is_excess}
    return {
        "labels": [label.pk for label in labels if (label.account_id, label.event) not in costed],
        "costs": [label.pk for label in labels if (label.account_id, label.event) in costed],
        "rules": [rule.pk for rule in rules],
    }


def _open_ends(portfolio: Portfolio, items: Sequence[Item]) -> dict[EventKey, TransferEnd]:
    """The items' entries, less any that someone has explained since the list was made."""
    ends: dict[EventKey, TransferEnd] = {}
    for is_excess in (False, True):
        keys = {
            (item.account_id, event) for item in items if item.is_excess == is_excess for event in item.events
        }
        expected = Name.OWN_WALLET if is_excess else ""
        is_explained = Exists(labels_of_outer_entry().exclude(name=expected, value=None))
        entries = Entry.objects.filter(~is_explained, *not_in_a_transfer(), account__portfolio=portfolio)
        for batch in batches(sorted(keys)):
            near = entries.filter(account__in={key[0] for key in batch}, event__in=[key[1] for key in batch])
            ends |= {end.key: end for end in ends_of(near) if end.key in keys}
    return ends


@transaction.atomic
def undo(*, decision: ChecklistDecision, actor: audit.Actor) -> None:
    """Whatever a person has changed since then stays: a label that is saved again is another row."""
    portfolio, changes = decision.portfolio, decision.changes
    labelling.outdate_figures(portfolio)
    if not ChecklistDecision.objects.filter(pk=decision.pk).delete()[0]:
        return
    labels = EntryLabel.objects.filter(account__portfolio=portfolio)
    for batch in batches(changes.get("labels", [])):
        labels.filter(pk__in=batch).delete()
    for batch in batches(changes.get("costs", [])):
        labels.filter(pk__in=batch).update(value=None, currency="", acquired=None)
    for batch in batches(changes.get("transfers", [])):
        # The matching proposes them again.
        portfolio.own_transfers.filter(pk__in=batch, state=_STATES[decision.answer]).delete()
    decided = portfolio.coins.values_list("asset", flat=True)
    if marked := list(decided.filter(asset__in=changes.get("marked", []), mark=decision.answer)):
        coins.mark_coins(portfolio=portfolio, assets=marked, mark="", actor=actor)
    if answered := list(decided.filter(asset__in=changes.get("answered", []), answer=decision.answer)):
        coins.answer_for_coins(portfolio=portfolio, assets=answered, answer="", actor=actor)
    labelling.remove_rules(portfolio, changes.get("rules", []), actor=actor)
    audit.record(
        portfolio, actor, audit.Action.DECISION_UNDONE, decision.subject, count=str(decision.item_count)
    )
