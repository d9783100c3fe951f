"""The movements that are left once the transfers are matched."""

from django.db.models import Exists, OuterRef, Q, QuerySet

from exchanges.currencies import FIAT
from portfolio.books.own_transfers.ends import not_in_a_transfer
from portfolio.models import Entry, EntryLabel, Leg, Movement, Portfolio


def unexplained(portfolio: Portfolio) -> QuerySet[Entry]:
    """Entries that move coins in or out for a reason that neither their kind nor a transfer gives."""
    explained = (Entry.Kind.TRADE, Entry.Kind.TRANSFER, Entry.Kind.FEE, Entry.Kind.RETURN)
    legs = Leg.objects.filter(entry=OuterRef("id"), is_fee=False)
    movement = Movement.objects.filter(account=OuterRef("account"), event=OuterRef("event"))
    return Entry.objects.filter(
        # Cash needs no label, but an unknown operation in cash may be income.
        Exists(legs.exclude(asset__in={*FIAT, portfolio.currency}))
        | (Q(kind=Entry.Kind.OTHER) & Exists(legs)),
        # An entry with legs in both directions is a conversion or a returned withdrawal.
        ~(Exists(legs.filter(amount__gt=0)) & Exists(legs.filter(amount__lt=0))),
        *not_in_a_transfer(),
        ~Exists(movement.filter(returned_at__isnull=False)),
        # Income needs a label only when it is taken back.
        ~Q(kind=Entry.Kind.INCOME) | Exists(legs.filter(amount__lt=0)),
        portfolio=portfolio,
        kind__in=[kind for kind in Entry.Kind if kind not in explained],
    )


def labels_of_outer_entry() -> QuerySet[EntryLabel]:
    return EntryLabel.objects.filter(account=OuterRef("account"), event=OuterRef("event"))
