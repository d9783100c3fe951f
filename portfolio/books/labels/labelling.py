"""People give labels, to one entry or to many, and make rules of them."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.db import transaction
from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils.translation import gettext as _

from portfolio.books.labels.unlabelled import unlabelled
from portfolio.books.ledger.bulk_writes import batches
from portfolio.books.own_transfers import label_rules
from portfolio.books.own_transfers.decisions import (
    NEVER_LABELLED,
    end_for_audit,
    end_of,
    label_for_audit,
    lock_and_bump_versions,
    transfers_of,
)
from portfolio.books.own_transfers.ends import EventKey, TransferEnd, ends_of, not_in_a_transfer
from portfolio.core.access import audit, changes
from portfolio.core.errors import Refusal
from portfolio.models import Entry, EntryLabel, LabelRule, Leg, Portfolio

Name = EntryLabel.Name
# These need no figure of their own, so many entries, or a rule, can share one.
BULK_NAMES = (Name.OWN_WALLET, Name.PAYMENT, Name.INCOME, Name.GIFT, Name.LOST)
EARLIEST_PURCHASE = date(2009, 1, 1)


class LabelInput(NamedTuple):
    """`value` is in the reporting currency. With no name and no value, the label is removed."""

    end: TransferEnd
    name: str
    value: Decimal | None = None
    acquired: date | None = None


class Labelled(NamedTuple):
    done: int
    skipped: int


def label_of(entry: Entry) -> EntryLabel | None:
    found = EntryLabel.objects.filter(account=entry.account_id, event=entry.event)
    return found.exclude(name="", value=None).first()


def active_labels() -> QuerySet[EntryLabel]:
    """A label does not count while its entry is in a transfer, as when an undone import is redone."""
    return EntryLabel.objects.filter(*not_in_a_transfer())


@transaction.atomic
def label_entry(
    *,
    entry: Entry,
    name: str,
    value: Decimal | None = None,
    acquired: date | None = None,
    and_alike: bool = False,
    actor: audit.Actor,
) -> None:
    """With `and_alike`, the unlabelled entries like it get the name too."""
    lock_and_bump_versions(entry.portfolio, entry.account_id)
    if not (end := end_of(entry)):
        raise Refusal(_("Only an entry that moves one asset in or out can be labelled."))
    if transfers_of(entry).filter(is_active=True).exists():
        raise Refusal(_("This is part of a transfer between your accounts. Unmatch the transfer first."))
    inputs = [LabelInput(end, name, value, acquired)]
    if and_alike and name:
        if name not in BULK_NAMES:
            raise Refusal(_("This label needs an amount for each entry. Type them in the checklist."))
        inputs += [LabelInput(each, name) for each in ends_of(unlabelled_like(entry, end))]
    save_labels(entry.portfolio, inputs, actor)


@transaction.atomic
def label_entries(
    *, portfolio: Portfolio, entries: QuerySet[Entry], name: str, actor: audit.Actor
) -> Labelled:
    """`name` is one of `BULK_NAMES`, or empty to remove labels. Skips the entries that cannot take it."""
    if name and name not in BULK_NAMES:
        raise Refusal(_("This label needs an amount for each entry. Type them in the checklist."))
    portfolio.lock()
    entries = entries.filter(portfolio=portfolio)
    ends = ends_of(entries.filter(*not_in_a_transfer()).exclude(kind__in=NEVER_LABELLED))
    inputs = [each for end in ends if not problem_with(each := LabelInput(end, name), portfolio)]
    skipped = entries.count() - len(inputs)
    save_labels(portfolio, inputs, actor)
    return Labelled(len(inputs), skipped)


def label_names_for(end: TransferEnd, portfolio: Portfolio) -> list[Name]:
    """The labels that the entry can take without an amount."""
    return [name for name in BULK_NAMES if not problem_with(LabelInput(end, name), portfolio)]


def problem_with(given: LabelInput, portfolio: Portfolio) -> str:
    end, name, value, acquired = given
    is_in = end.amount > 0
    if end.was_returned and (name or value is not None):
        return _("This withdrawal came back, so it needs no label.")
    if name == Name.INCOME and not is_in:
        return _("What goes out cannot be income.")
    if name == Name.BOUGHT and not is_in:
        return _("What goes out cannot have been bought.")
    if name in (Name.SOLD, Name.LOST) and is_in:
        return _("What comes in cannot have been sold, lost or stolen.")
    is_no_sale = not is_in and name in (Name.OWN_WALLET, Name.GIFT, Name.LOST)
    if value is not None and (is_no_sale or end.asset == portfolio.currency):
        return _("No gain depends on the value of this entry. Leave it empty.")
    if acquired and not (is_in and name in ("", Name.BOUGHT, Name.GIFT, Name.OWN_WALLET)):
        return _("Only coins that were bought before they arrived have a date of purchase.")
    if value is None and (acquired or name in (Name.BOUGHT, Name.SOLD)):
        return _("Enter the total cost.") if is_in else _("Enter the total that you received.")
    if acquired and not EARLIEST_PURCHASE <= acquired <= end.time.astimezone(portfolio.zone).date():
        return _("The date of purchase must be between 2009 and the day that the coins arrived.")
    return ""


def save_labels(portfolio: Portfolio, inputs: Sequence[LabelInput], actor: audit.Actor) -> list[EntryLabel]:
    """Replaces the entries' labels. Call it in a transaction."""
    lock_and_bump_versions(portfolio, *{each.end.key[0] for each in inputs})
    for each in inputs:
        if problem := problem_with(each, portfolio):
            raise Refusal(problem)
    before = _take_labels(portfolio, [each.end.key for each in inputs])
    ruled = dict(label_rules.matching_rules(portfolio, [each.end for each in inputs if not each.name]))
    names, labels, lines = dict(portfolio.accounts.values_list("id", "name")), [], []
    for end, name, value, acquired in inputs:
        label = EntryLabel(account_id=end.key[0], event=end.key[1], name=name, value=value, acquired=acquired)
        label.currency = "" if value is None else portfolio.currency
        # An empty label is kept where it stops a rule from labelling the entry again.
        if name or value is not None or end.key in ruled:
            labels.append(label)
        detail = changes.diff(label_for_audit(before.get(end.key)), label_for_audit(label))
        lines.append((end_for_audit(end, names[end.key[0]]), detail))
    audit.record_lines(portfolio, actor, audit.Action.LABELLED, lines)
    return EntryLabel.objects.bulk_create(labels)


def _take_labels(portfolio: Portfolio, keys: list[EventKey]) -> dict[EventKey, EntryLabel]:
    taken: dict[EventKey, EntryLabel] = {}
    for batch in batches(keys):
        wanted = set(batch)
        near = EntryLabel.objects.filter(account__portfolio=portfolio, event__in=[key[1] for key in batch])
        found = {key: label for label in near if (key := (label.account_id, label.event)) in wanted}
        EntryLabel.objects.filter(pk__in=[label.pk for label in found.values()]).delete()
        taken |= found
    return taken


def unlabelled_like(entry: Entry, end: TransferEnd) -> QuerySet[Entry]:
    """Other unlabelled entries with the same account, kind, description and direction."""
    direction = Q(amount__gt=0) if end.amount > 0 else Q(amount__lt=0)
    return (
        unlabelled(entry.portfolio)
        .filter(Exists(Leg.objects.filter(direction, entry=OuterRef("id"), is_fee=False)))
        .filter(account=entry.account_id, kind=entry.kind, description=entry.description)
        .exclude(pk=entry.pk)
    )


def add_rules(
    portfolio: Portfolio, ends: Sequence[TransferEnd], *, field: str, name: str, actor: audit.Actor
) -> list[LabelRule]:
    """One rule for each address or description among the entries. Call it in a transaction."""
    if name not in BULK_NAMES:
        raise Refusal(_("A rule can remember only a label that needs no amount."))
    made = (label_rules.rule_from(end, field, portfolio=portfolio, name=name) for end in ends)
    if not (distinct := list({label_rules.pattern_of(rule): rule for rule in made if rule}.values())):
        lacks_address = field == LabelRule.Field.ADDRESS
        raise Refusal(
            _("None of these has an address to remember.")
            if lacks_address
            else _("None of these has a description to remember.")
        )
    outdate_figures(portfolio)
    lines = ((rule.text, changes.diff({}, {"label": name})) for rule in distinct)
    audit.record_lines(portfolio, actor, audit.Action.RULE_ADDED, lines)
    return LabelRule.objects.bulk_create(distinct)


@transaction.atomic
def remove_rules(portfolio: Portfolio, ids: Sequence[int], *, actor: audit.Actor) -> None:
    """The labels that the rules gave go with them."""
    outdate_figures(portfolio)
    for batch in batches(ids):
        found = portfolio.label_rules.filter(pk__in=batch)
        lines = [(rule.text, changes.diff({"label": rule.name}, {})) for rule in found]
        audit.record_lines(portfolio, actor, audit.Action.RULE_REMOVED, lines)
        found.delete()


def outdate_figures(portfolio: Portfolio) -> None:
    lock_and_bump_versions(portfolio, *portfolio.accounts.values_list("id", flat=True))
