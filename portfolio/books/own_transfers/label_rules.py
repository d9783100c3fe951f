"""A rule gives its label to every movement with an address or a description, unless a person gave one.

Rules are applied with each matching, to the movements that it leaves unpaired.
"""

from collections.abc import Iterator, Sequence

from django.db.models import Exists

from portfolio.books.ledger.bulk_writes import batches
from portfolio.books.own_transfers.ends import EventKey, TransferEnd, ends_of
from portfolio.books.own_transfers.unexplained import labels_of_outer_entry, unexplained
from portfolio.models import EntryLabel, LabelRule, Portfolio

Field = LabelRule.Field
# The field, its text, whether coins come in, and the account if the rule is for one alone.
_Pattern = tuple[str, str, bool, int | None]


def rule_from(end: TransferEnd, field: str, *, portfolio: Portfolio, name: str) -> LabelRule | None:
    """Unsaved, and None if the entry lacks that field. A description is one source's own word."""
    text, account_id = (end.address, None) if field == Field.ADDRESS else (end.description, end.key[0])
    if not text.strip():
        return None
    return LabelRule(
        portfolio=portfolio,
        account_id=account_id,
        field=field,
        text=text.strip(),
        is_incoming=end.amount > 0,
        name=name,
    )


def pattern_of(rule: LabelRule) -> _Pattern:
    return rule.field, rule.text.casefold(), rule.is_incoming, rule.account_id


def matching_rules(portfolio: Portfolio, ends: Sequence[TransferEnd]) -> Iterator[tuple[EventKey, LabelRule]]:
    """An address says more than a description. Of two rules for the same text, the newer counts."""
    rules = {pattern_of(rule): rule for rule in portfolio.label_rules.order_by("id")}
    for end in ends:
        is_in = end.amount > 0
        by_address = rules.get((Field.ADDRESS, end.address.strip().casefold(), is_in, None))
        by_words = rules.get((Field.DESCRIPTION, end.description.strip().casefold(), is_in, end.key[0]))
        if rule := by_address or by_words:
            yield end.key, rule


def apply_rules(portfolio: Portfolio) -> None:
    """Brings the labels that rules gave into line with the books. The caller holds the portfolio's lock."""
    if not portfolio.label_rules.exists():
        return
    free = unexplained(portfolio).filter(~Exists(labels_of_outer_entry().filter(rule=None)))
    wanted, outdated = dict(matching_rules(portfolio, ends_of(free))), []
    given = EntryLabel.objects.filter(rule__portfolio=portfolio).values_list("id", "account", "event", "rule")
    for label_id, account_id, event, rule_id in given:
        if (rule := wanted.get((account_id, event))) and rule.pk == rule_id:
            del wanted[account_id, event]
        else:
            outdated.append(label_id)
    for batch in batches(outdated):
        EntryLabel.objects.filter(pk__in=batch).delete()
    EntryLabel.objects.bulk_create(
        EntryLabel(account_id=account_id, event=event, name=rule.name, rule=rule)
        for (account_id, event), rule in wanted.items()
    )
