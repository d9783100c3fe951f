"""Signs that a file would count something twice in a way that matching cannot prevent.

Each warning stops the import until a person has said that the rows really are separate.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from difflib import SequenceMatcher
from enum import StrEnum
from typing import Any

from django.db.models import QuerySet
from django.utils import timezone
from django.utils.formats import date_format
from django.utils.translation import gettext as _

from exchanges import records
from exchanges.files.survey import QuestionTopic
from portfolio.books.imports.preview import Preview
from portfolio.books.ledger.matching.amounts import amounts_of, principal_of, relative_gap
from portfolio.books.ledger.matching.duplicates import MAX_SOURCE_TIME_GAP, cannot_be_same_event
from portfolio.books.ledger.matching.pairing import SAME_MOMENT
from portfolio.books.ledger.observations import Observation, decode_reading, event_of
from portfolio.books.ledger.tx_hashes import HashKey, booked_with_hashes, hash_key, is_hash
from portfolio.core.text import alphanumeric_key, folded
from portfolio.models import Account, Import, Portfolio, SourceRecord
from portfolio.models.imports import IMPORT_SOURCE_PREFIX

_BOOKED = (Import.State.IMPORTING, Import.State.DONE)
_MAX_ZONE_GAP = timedelta(hours=23)
_ZONE_STEP = timedelta(minutes=15)
_ENOUGH_ROWS = 3
_MAX_ROWS_READ = 50_000
_MIN_SPELLING_SIMILARITY = 0.8


class Acknowledgement(StrEnum):
    """What a person must confirm to import despite a warning."""

    SEPARATE_ACCOUNT = "separate_account"
    SEPARATE_ROWS = "separate_rows"


@dataclass(frozen=True)
class DuplicateWarning:
    claim: Acknowledgement
    text: str
    # The account that was probably meant.
    account: Account | None = None


def duplicates_of(
    preview: Preview,
    *,
    portfolio: Portfolio | None,
    account: Account | None,
    name: str,
    digest: str,
    sheet: str,
    answers: Mapping[str, str],
) -> list[DuplicateWarning]:
    """`account` is None if the import would make a new one called `name`."""
    others = [each for each in portfolio.accounts.all() if each != account] if portfolio else []
    source = f"{IMPORT_SOURCE_PREFIX}{preview.format}:0"
    probes = [Observation(record, source) for record in preview.probes]
    found = [
        _same_history(others, probes, digest, sheet)
        or _same_wallet(others, preview.hashed)
        or (None if account else _similar_name(others, name, preview)),
        _wrong_time_zone(account, probes, answers.get(QuestionTopic.TIMEZONE)) if account else None,
        _same_hash(account, [Observation(record, source) for record in preview.hashed]),
    ]
    return [each for each in found if each]


def _same_history(
    others: Sequence[Account], probes: Sequence[Observation[Any]], digest: str, sheet: str
) -> DuplicateWarning | None:
    for other in others:
        if other.imports.filter(digest=digest, sheet=sheet, state__in=_BOOKED).exists():
            text = _("This file is already imported into “%(name)s”, so it would count twice.")
            return DuplicateWarning(Acknowledgement.SEPARATE_ACCOUNT, text % {"name": other.name}, other)
    for other in others:
        shared = sum(bool(alike) for _probe, alike in _lookalikes(other, probes, SAME_MOMENT))
        shared = max(shared, _count_known_ids(other, probes))
        if shared >= _ENOUGH_ROWS or (shared and 2 * shared >= len(probes)):
            text = _("“%(name)s” already has rows of this file, so they would count twice.")
            return DuplicateWarning(Acknowledgement.SEPARATE_ACCOUNT, text % {"name": other.name}, other)
    return None


def _same_wallet(others: Sequence[Account], movements: Sequence[records.Movement]) -> DuplicateWarning | None:
    """A wallet's key and its file give other times and ids for one transaction, but the same hash."""
    ours = {(hash_key(each), each.amount) for each in movements if is_hash(each.details.tx_hash)}
    for key, booked in booked_with_hashes(others, {key for key, _amount in ours}):
        if (key, booked.amount) in ours:
            text = _("“%(name)s” already has transactions of this file, so their coins would count twice.")
            return DuplicateWarning(Acknowledgement.SEPARATE_ACCOUNT, text % {"name": booked.account.name})
    return None


def _count_known_ids(account: Account, probes: Sequence[Observation[Any]]) -> int:
    named = {event_of(probe.record, key=probe.record.id): probe for probe in probes if probe.record.id}
    stored = account.records.filter(event__in=named).values_list("event", "reading")
    return len(
        {event for event, reading in stored if _are_alike(named[event].record, decode_reading(reading))}
    )


def _similar_name(others: Sequence[Account], name: str, preview: Preview) -> DuplicateWarning | None:
    for other in others:
        is_other_exchange = preview.exchange and other.exchange not in ("", preview.exchange)
        if not is_other_exchange and _are_spelled_alike(name, other.name):
            text = _("“%(new)s” would be a new account, and there is already one named “%(name)s”.")
            return DuplicateWarning(
                Acknowledgement.SEPARATE_ACCOUNT, text % {"new": name, "name": other.name}, other
            )
    return None


def _are_spelled_alike(one: str, other: str) -> bool:
    """Ignores case, accents, punctuation and a typo. "Bitso 1" and "Bitso 2" are meant to differ."""
    words = [re.findall(r"\d+|[^\W\d_]+", folded(name)) for name in (one, other)]
    return alphanumeric_key(one) == alphanumeric_key(other) or (
        len(words[0]) == len(words[1])
        and all(
            ours == theirs
            or (ours.isalpha() and SequenceMatcher(a=ours, b=theirs).ratio() >= _MIN_SPELLING_SIMILARITY)
            for ours, theirs in zip(*words, strict=True)
        )
    )


def _wrong_time_zone(
    account: Account, probes: Sequence[Observation[Any]], zone: str | None
) -> DuplicateWarning | None:
    """Warns if rows without ids would match booked rows once all are shifted by the same time."""
    zones = {
        each.source: each.answers.get(QuestionTopic.TIMEZONE) for each in account.imports.defer("preview")
    }
    if not (zone or any(zones.values())):
        return None
    nearby, in_place, shifts = 0, 0, Counter[int]()
    for probe, alike in _lookalikes(account, [each for each in probes if not each.record.id], _MAX_ZONE_GAP):
        nearby += 1
        if any(_would_match(probe, other) for other in alike):
            in_place += 1
        else:
            steps = (_steps_between(probe, other, zone, zones.get(other.source)) for other in alike)
            shifts.update(set(steps) - {0})
    for steps_apart, rows in shifts.most_common(1):
        if rows > in_place and (rows >= _ENOUGH_ROWS or 2 * rows >= nearby):
            hours, minutes = divmod(abs(steps_apart) * _ZONE_STEP // timedelta(minutes=1), 60)
            text = _(
                "“%(name)s” has rows with the same amounts as this file, %(shift)s hours away. "
                "This file or an earlier one was probably read in the wrong time zone, "
                "so they would count twice."
            )
            return DuplicateWarning(
                Acknowledgement.SEPARATE_ROWS, text % {"name": account.name, "shift": f"{hours}:{minutes:02}"}
            )
    return None


def _steps_between(
    probe: Observation[Any], other: Observation[Any], zone: str | None, other_zone: str | None
) -> int:
    """The gap in quarters of an hour, or zero if a wrongly chosen time zone cannot explain it."""
    gap = probe.time - other.time
    steps = round(gap / _ZONE_STEP)
    if probe.clock == other.clock:
        return steps if zone != other_zone and abs(gap - steps * _ZONE_STEP) < SAME_MOMENT else 0
    return steps if zone or other_zone else 0


def _same_hash(
    account: Account | None, movements: Sequence[Observation[records.Movement]]
) -> DuplicateWarning | None:
    by_hash = defaultdict(list)
    for movement in movements:
        by_hash[hash_key(movement.record)].append(movement)
    stored: defaultdict[HashKey, list[Observation[Any]]] = defaultdict(list)
    if account:
        for key, booked in booked_with_hashes([account], by_hash):
            stored[key] += _observations(booked.records)
    for key, (first, *rest) in by_hash.items():
        # One transaction can pay an account twice, which the exchange then lists under two ids.
        is_repeated = any(not each.record.id for each in rest)
        is_elsewhere = (
            stored[key]
            and not any(_would_match(each, other) for each in (first, *rest) for other in stored[key])
            and not (first.record.id and any(other.record.id for other in stored[key]))
        )
        if is_repeated or is_elsewhere:
            text = (
                _("The file lists the transaction %(hash)s more than once, so it would count twice.")
                if is_repeated
                else _("The transaction %(hash)s is already booked for %(day)s, so it would count twice.")
            )
            day = date_format(timezone.localtime((stored[key] or [first])[0].time))
            return DuplicateWarning(
                Acknowledgement.SEPARATE_ROWS, text % {"hash": first.record.details.tx_hash, "day": day}
            )
    return None


def _lookalikes(
    account: Account, probes: Sequence[Observation[Any]], within: timedelta
) -> Iterator[tuple[Observation[Any], list[Observation[Any]]]]:
    """For each probe with booked rows nearby, those with the same amounts. Stops at `_MAX_ROWS_READ`."""
    left = _MAX_ROWS_READ
    for probe in probes:
        window = account.records.filter(time__range=(probe.time - within, probe.time + within))
        if nearby := _observations(window[:_MAX_ROWS_READ]):
            yield probe, [each for each in nearby if _are_alike(probe.record, each.record)]
        if (left := left - len(nearby)) <= 0:
            return


def _observations(stored: QuerySet[SourceRecord]) -> list[Observation[Any]]:
    rows = stored.values_list("reading", "source")
    return [Observation(decode_reading(reading), source) for reading, source in rows if reading]


def _are_alike(one: records.HistoryRecord, other: records.HistoryRecord) -> bool:
    ours, theirs = amounts_of(one), amounts_of(other)
    if isinstance(one, records.Trade) and isinstance(other, records.Trade):
        return relative_gap(principal_of(one), principal_of(other)) is not None and bool(ours & theirs)
    return bool(ours & theirs)


def _would_match(one: Observation[Any], other: Observation[Any]) -> bool:
    is_near = abs(one.time - other.time) <= MAX_SOURCE_TIME_GAP
    return is_near and not cannot_be_same_event(one, other) and _are_alike(one.record, other.record)
