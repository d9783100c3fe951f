"""Items about what an account's sources left out, or said twice. No entry shows these."""

from collections.abc import Callable, Iterator
from datetime import datetime
from decimal import Decimal

from django.db.models import Max
from django.utils import timezone

from exchanges.capabilities.wallets import EARN_WALLET
from portfolio.books.imports.preview import stored_preview
from portfolio.books.ledger.tx_hashes import shared_deposits
from portfolio.models import BookedTotal, Import, Leg, Portfolio
from portfolio.reporting.gains.causes.items import Item, Kind, key_of


def years_since(start: datetime, portfolio: Portfolio) -> list[int]:
    return list(
        range(start.astimezone(portfolio.zone).year, timezone.localdate(None, portfolio.zone).year + 1)
    )


def skipped_rows(portfolio: Portfolio) -> Iterator[Item]:
    """A later file of the same format and period, with no bad row, is the corrected file."""
    done = portfolio.imports.filter(state=Import.State.DONE).exclude(account=None).order_by("id")
    files = [
        (imported, preview, preview.first, preview.last)
        for imported in done
        if (preview := stored_preview(imported.preview)) and preview.first and preview.last
    ]
    for index, (imported, preview, first, last) in enumerate(files):
        if preview.bad_count and not any(
            (later.account_id, later.format, of_later.bad_count) == (imported.account_id, imported.format, 0)
            and start <= first
            and last <= end
            for later, of_later, start, end in files[index + 1 :]
        ):
            yield Item(
                kind=Kind.SKIPPED,
                key=key_of(Kind.SKIPPED, imported.account_id, imported.digest),
                years=years_since(first, portfolio),
                time=first,
                until=last,
                account_id=imported.account_id,
                import_id=imported.pk,
                description=imported.file_name,
            )


def twin_accounts(portfolio: Portfolio) -> Iterator[Item]:
    for (one, other), since in shared_deposits(portfolio).items():
        yield Item(
            kind=Kind.TWINS,
            key=key_of(Kind.TWINS, one, other),
            years=years_since(since, portfolio),
            time=since,
            account_id=one,
            to_account_id=other,
        )


def unlisted_interest(
    portfolio: Portfolio, worth: Callable[[Decimal, str, datetime], Decimal | None]
) -> Iterator[Item]:
    """The account as a whole is not below zero, yet it has more than its books say."""
    totals = BookedTotal.objects.filter(account__portfolio=portfolio, wallet=EARN_WALLET, amount__lt=0)
    for total in totals.order_by("account", "asset"):
        legs = Leg.objects.filter(entry__account=total.account_id, wallet=EARN_WALLET, asset=total.asset)
        at = legs.filter(amount__lt=0).aggregate(at=Max("entry__time"))["at"]
        yield Item(
            kind=Kind.INTEREST,
            key=key_of(Kind.INTEREST, total.account_id, total.asset, total.amount.normalize()),
            effect=worth(total.amount, total.asset, at),
            assets=[total.asset],
            years=years_since(at, portfolio),
            time=at,
            account_id=total.account_id,
            amounts={total.asset: -total.amount},
        )
