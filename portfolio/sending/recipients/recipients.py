"""The saved recipients, which are the only ones that a payout can go to."""

from collections.abc import Callable, Iterable
from copy import copy
from datetime import datetime
from typing import NamedTuple

import msgspec
from django.db import transaction
from django.db.models import Count, QuerySet
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from exchanges.capabilities.withdrawals import Payee, Rail, TravelRule, WireBank, masked_card
from exchanges.chains import addresses
from portfolio.books.ledger.bulk_writes import batches, update_rows
from portfolio.core import clock
from portfolio.core.access import audit, changes
from portfolio.core.errors import Refusal
from portfolio.core.rfc import clean_rfc
from portfolio.core.text import clean_name, folded
from portfolio.models import Policy, Portfolio, Recipient
from portfolio.sending.recipients import bank_numbers, cards, travel_rule

MAX_RECIPIENTS = 20_000
OTHER_TRAVEL_RULE = gettext_noop(
    "“%(name)s” is saved with another owner or place. Edit the recipient to change them."
)
_CLEANERS: dict[Rail, Callable[[str], str]] = {
    Rail.SPEI: bank_numbers.clean_clabe,
    Rail.CARD: bank_numbers.clean_card,
    Rail.PHONE: bank_numbers.clean_phone,
    Rail.WIRE: bank_numbers.clean_bank_account,
    Rail.CASH: bank_numbers.clean_phone,
    Rail.EMAIL: str.strip,
}


class Profile(NamedTuple):
    """What Arqueo knows of a recipient, and never sends to an exchange."""

    rfc: str = ""
    group: str = ""


def active_recipients(portfolio: Portfolio) -> QuerySet[Recipient]:
    return portfolio.recipients.filter(is_removed=False)


def groups_of(portfolio: Portfolio) -> dict[str, int]:
    """Each group's size."""
    sizes = active_recipients(portfolio).exclude(group="").values_list("group").annotate(Count("id"))
    return dict(sorted(sizes, key=lambda pair: folded(pair[0])))


def group_spellings(portfolio: Portfolio) -> dict[str, str]:
    return {folded(name): name for name in groups_of(portfolio)}


def clean_profile(profile: Profile, spellings: dict[str, str]) -> Profile:
    """A group keeps its first spelling, so "nomina" joins "Nómina". A new one is added to `spellings`."""
    group = profile.group.strip() and clean_name(profile.group)
    return Profile(profile.rfc and clean_rfc(profile.rfc), spellings.setdefault(folded(group), group))


def profile_of(recipient: Recipient) -> Profile:
    return Profile(recipient.rfc, recipient.group)


def matching(portfolio: Portfolio, search: str = "", group: str = "") -> QuerySet[Recipient]:
    found = active_recipients(portfolio).filter(search__contains=folded(search))
    return found.filter(group=group) if group else found


def by_clabe(portfolio: Portfolio) -> dict[str, Recipient]:
    return {each.payee.number: each for each in active_recipients(portfolio).filter(rail=Rail.SPEI)}


def payable_from(recipient: Recipient, policy: Policy) -> datetime:
    return recipient.changed_at + policy.waiting_period


def clean_payee(payee: Payee) -> Payee:
    names = {
        "name": clean_name(payee.name),
        "family_names": payee.family_names and clean_name(payee.family_names),
        **{part: clean_name(text) for part in ("street", "city", "state") if (text := getattr(payee, part))},
    }
    if payee.rail is not Rail.CRYPTO:
        return msgspec.structs.replace(payee, number=_CLEANERS[payee.rail](payee.number), **names)
    try:
        number = addresses.clean_address(payee.network, payee.number)
        tag = payee.tag and addresses.clean_tag(payee.network, payee.tag)
    except addresses.BadAddress as error:
        raise Refusal(_(error.advice)) from None
    rule = payee.travel_rule and travel_rule.clean_rule(payee.travel_rule, recipient_name=names["name"])
    return msgspec.structs.replace(payee, number=number, tag=tag, travel_rule=rule, **names)


@transaction.atomic
def save(
    portfolio: Portfolio,
    payee: Payee,
    *,
    bank_name: str = "",
    profile: Profile | None = None,
    edits: Recipient | None = None,
    actor: audit.Actor,
) -> Recipient:
    """An edit restarts the wait, unless it changes only the group or first gives Travel Rule details."""
    portfolio.lock()
    old = active_recipients(portfolio).filter(pk=edits.pk).first() if edits else None
    if edits and not old:
        raise Refusal(_("This recipient has been removed."))
    if old and payee.rail is Rail.CARD and payee.number in ("", old.payee.number):
        payee = msgspec.structs.replace(payee, number=cards.number_of(old.payee))
    payee = clean_payee(payee)
    if (twin := _saved_as(portfolio, payee)) and twin != old:
        raise Refusal(_("That destination is already saved, as “%(name)s”.") % {"name": twin})
    if old is None:
        _check_room(portfolio, 1)
    if payee.rail is Rail.CARD:
        card_id = twin.payee.card_id if twin else cards.store(portfolio, payee.number)
        payee = msgspec.structs.replace(payee, number=masked_card(payee.number), card_id=card_id)
    if profile is None:
        profile = profile_of(old) if old else Profile()
    else:
        profile = clean_profile(profile, group_spellings(portfolio))
    recipient = _row(portfolio, payee, profile, bank_name, actor)
    if old is None:
        recipient.save()
        audit.record(portfolio, actor, audit.Action.RECIPIENT_ADDED, _subject_of(recipient))
        return recipient
    if old.payee == payee and profile_of(old) == profile:
        return old
    if payee.is_same_as(old.payee) and profile.rfc == old.rfc:
        recipient.changed_at, recipient.changed_by = old.changed_at, old.changed_by
    recipient.pk = old.pk
    recipient.save()
    detail = changes.diff(_for_audit(old), _for_audit(recipient))
    if old.payee.card_id != payee.card_id:
        cards.erase(old.payee)
        # Logged even if the new card ends in the same four digits.
        detail |= {"old_number": old.number, "new_number": recipient.number}
    audit.record(portfolio, actor, audit.Action.RECIPIENT_EDITED, _subject_of(recipient), **detail)
    return recipient


def _saved_as(portfolio: Portfolio, payee: Payee) -> Recipient | None:
    if payee.rail is not Rail.CARD:
        return active_recipients(portfolio).filter(key=key_of(payee)).first()
    alike = active_recipients(portfolio).filter(rail=Rail.CARD, key__contains=masked_card(payee.number))
    return next((each for each in alike if cards.number_of(each.payee) == payee.number), None)


@transaction.atomic
def add_travel_rule(recipient: Recipient, rule: TravelRule, *, actor: audit.Actor) -> Recipient:
    """For a wallet that was saved without the details. It never changes those that someone has given."""
    recipient.portfolio.lock()
    recipient.refresh_from_db()
    payee = clean_payee(msgspec.structs.replace(recipient.payee, travel_rule=rule))
    if not payee.is_same_as(recipient.payee):
        raise Refusal(_(OTHER_TRAVEL_RULE) % {"name": recipient})
    return save(recipient.portfolio, payee, edits=recipient, actor=actor)


def key_of(payee: Payee) -> str:
    if payee.card_id:
        return f"{payee.rail} {payee.number} {payee.card_id}"
    return " ".join(
        (payee.rail, payee.network, payee.number, payee.tag, payee.bank.name if payee.bank else "")
    )


def add_all(portfolio: Portfolio, payees: list[tuple[Payee, Profile]], *, actor: audit.Actor) -> None:
    """The payees must be cleaned and not yet saved. The caller holds the portfolio's lock."""
    _check_room(portfolio, len(payees))
    rows = Recipient.objects.bulk_create([_row(portfolio, *each, "", actor) for each in payees])
    audit.record_each(portfolio, actor, audit.Action.RECIPIENT_ADDED, map(_subject_of, rows))


def change_profiles(
    portfolio: Portfolio, profiles: Iterable[tuple[Recipient, Profile]], *, actor: audit.Actor
) -> None:
    """The profiles must be cleaned. The caller holds the portfolio's lock."""
    values, lines, with_new_rfc = [], [], []
    for old, profile in profiles:
        new = copy(old)
        new.rfc, new.group = profile
        values.append((*profile, _searchable(new), new.pk))
        lines.append((_subject_of(new), changes.diff(profile_of(old)._asdict(), profile._asdict())))
        if new.rfc != old.rfc:
            with_new_rfc.append(new.pk)
    update_rows(Recipient, ("rfc", "group", "search"), values)
    for ids in batches(with_new_rfc):
        portfolio.recipients.filter(pk__in=ids).update(changed_at=clock.latest_now(), changed_by=actor.name)
    audit.record_lines(portfolio, actor, audit.Action.RECIPIENT_EDITED, lines)


@transaction.atomic
def remove(recipient: Recipient, *, actor: audit.Actor) -> None:
    """The row stays, since payouts refer to it. A card's number is erased."""
    recipient.portfolio.lock()
    if active_recipients(recipient.portfolio).filter(pk=recipient.pk).update(is_removed=True):
        recipient.refresh_from_db()
        cards.erase(recipient.payee)
        audit.record(recipient.portfolio, actor, audit.Action.RECIPIENT_REMOVED, _subject_of(recipient))


def _row(
    portfolio: Portfolio, payee: Payee, profile: Profile, bank_name: str, actor: audit.Actor
) -> Recipient:
    if payee.rail is Rail.SPEI:
        bank_name = bank_numbers.bank_of(payee.number)
    bank_name = payee.bank.name if payee.bank else bank_name
    recipient = Recipient(
        portfolio=portfolio,
        stored_payee=msgspec.to_builtins(payee),
        rail=payee.rail,
        key=key_of(payee),
        bank_name=bank_name,
        rfc=profile.rfc,
        group=profile.group,
        changed_at=clock.latest_now(),
        changed_by=actor.name,
    )
    recipient.search = _searchable(recipient)
    return recipient


def _searchable(recipient: Recipient) -> str:
    return folded(f"{recipient} {recipient.number} {recipient.bank_name} {recipient.rfc}".rstrip())


def _check_room(portfolio: Portfolio, count: int) -> None:
    if active_recipients(portfolio).count() + count > MAX_RECIPIENTS:
        raise Refusal(_("A portfolio holds at most %(most)d recipients.") % {"most": MAX_RECIPIENTS})


def _for_audit(recipient: Recipient) -> dict[str, str]:
    def spelled(bank: WireBank | None) -> str:
        return ", ".join(filter(None, msgspec.structs.astuple(bank))) if bank else ""

    payee = recipient.payee
    return {
        "name": " / ".join(filter(None, (payee.name, payee.family_names))),
        "number": recipient.number,
        "network": payee.network,
        "tag": payee.tag,
        "bank": spelled(payee.bank) or recipient.bank_name or payee.bank_code,
        "intermediary": spelled(payee.intermediary),
        "address": ", ".join(filter(None, (payee.street, payee.city, payee.state))),
        "travel_rule": travel_rule.summary_of(payee.travel_rule) if payee.travel_rule else "",
        **profile_of(recipient)._asdict(),
    }


def _subject_of(recipient: Recipient) -> str:
    payee = recipient.payee
    wallet = travel_rule.summary_of(payee.travel_rule) if payee.travel_rule else ""
    return " ".join(filter(None, (recipient.number, payee.tag, f"({recipient})", recipient.rfc, wallet)))
