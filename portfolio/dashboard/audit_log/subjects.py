"""Audit events are stored in English. These are their subjects in the reader's language."""

import re
from collections import defaultdict
from collections.abc import Sequence

from portfolio.models import AuditEvent, Instruction, Portfolio
from portfolio.models.accounts import Side
from portfolio.sending.headlines import headline

_CANCELLED_SIDE = re.compile(r"(?<=: )(buy|sell)(?= \S+/)")


def subjects_of(portfolio: Portfolio, events: Sequence[AuditEvent]) -> list[str]:
    ids = {event.detail.get("request_id") for event in events} - {None}
    # A request id is unique only within its account.
    by_request_id = defaultdict(list)
    for each in Instruction.objects.filter(account__in=portfolio.accounts.all(), request_id__in=ids):
        by_request_id[each.request_id].append(each)
    return [_subject(event, by_request_id[event.detail.get("request_id")]) for event in events]


def _subject(event: AuditEvent, instructions: list[Instruction]) -> str:
    if "order" in event.detail:
        return _CANCELLED_SIDE.sub(lambda side: Side(side[0]).label.lower(), event.subject)
    for each in instructions:
        if event.subject.endswith(f": {each.summary}"):
            return event.subject.removesuffix(each.summary) + headline(each)
    return event.subject
