"""Which account a file probably belongs to."""

import re
from itertools import count
from pathlib import PurePosixPath

from exchanges.registry import EXCHANGES
from portfolio.books.imports.preview import Preview
from portfolio.core.text import MAX_NAME_LENGTH, alphanumeric_key, clean_name
from portfolio.models import Account, Import, Portfolio

_DATE_OR_COPY = re.compile(r" ?(20\d\d-?\d\d-?\d\d.*|\(\d+\))$")


def likely_accounts(portfolio: Portfolio | None, preview: Preview) -> list[Account]:
    """The open accounts of the file's exchange, or that have files like it. The likeliest first."""
    if portfolio is None or not (preview.exchange or preview.mapping):
        return []
    booked = portfolio.imports.filter(
        format=preview.format, state__in=(Import.State.IMPORTING, Import.State.DONE)
    )
    named = _account_in_name(preview, preview.file_name)
    latest = {
        account_id: import_id
        for import_id, account_id, name in booked.order_by("id").values_list("id", "account", "file_name")
        if _account_in_name(preview, name) == named
    }
    takes_any = preview.exchange and not named
    accounts = [
        account
        for account in portfolio.accounts.filter(closed_at=None).order_by("id")
        if (account.exchange == preview.exchange if takes_any else account.pk in latest)
    ]
    return sorted(accounts, key=lambda account: -latest.get(account.pk, 0))


def _account_in_name(preview: Preview, file_name: str) -> str:
    if not (preview.exchange and EXCHANGES[preview.exchange].has_a_file_for_each_account):
        return ""
    return _DATE_OR_COPY.sub("", name_after(file_name))


def suggested_name(portfolio: Portfolio | None, preview: Preview, file_name: str) -> str:
    if likely := likely_accounts(portfolio, preview):
        return likely[0].name
    if preview.exchange:
        label = f"{EXCHANGES[preview.exchange].label} {_account_in_name(preview, file_name)}"
        name = label[:MAX_NAME_LENGTH].strip()
    elif portfolio and (saved := portfolio.column_mappings.filter(format=preview.format).first()):
        name = saved.name
    else:
        name = name_after(file_name)
    accounts = portfolio.accounts.all() if portfolio else ()
    taken = {each.name for each in accounts if each.closed_at or each.exchange not in ("", preview.exchange)}
    numbered = (f"{name[: MAX_NAME_LENGTH - 5]} {number}" for number in count(2))
    return next(each for each in numbered if each not in taken) if name in taken else name


def name_after(file_name: str) -> str:
    stem = PurePosixPath(file_name).stem.replace("_", " ")[:MAX_NAME_LENGTH]
    return clean_name(stem if stem.strip() and stem.isprintable() else "?")


def is_of_another_source(portfolio: Portfolio, name: str, preview: Preview) -> bool:
    """Whether a name that was typed for a whole upload was meant for other files than this one."""
    if not preview.exchange:
        return False
    if (account := portfolio.accounts.filter(name=name).first()) and account.exchange:
        return account.exchange != preview.exchange
    named = {key for key, each in EXCHANGES.items() if alphanumeric_key(each.label) in alphanumeric_key(name)}
    return bool(named) and preview.exchange not in named
