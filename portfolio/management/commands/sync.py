import math
import time
from argparse import ArgumentParser
from typing import Any

from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from exchanges.amounts import ZERO, plain
from portfolio.books.differences.changed_rows import versions_of
from portfolio.books.differences.conversions import conversion_hint
from portfolio.books.imports import foreground
from portfolio.books.ledger.ingest import unreadable_records
from portfolio.books.sync.foreground import sync_to_completion
from portfolio.books.sync.runner import Outcome, Result
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.core.access.portfolios import find_portfolio
from portfolio.core.errors import Refusal
from portfolio.dashboard.accounts import keys, settings
from portfolio.management import base
from portfolio.models import Account, BookState, State, SyncRun
from portfolio.models.reconciliation import ChangedRow
from portfolio.reporting.prices import general_source
from portfolio.reporting.prices.backfill import fetch_all
from portfolio.reporting.prices.closes import read_closes_again
from portfolio.sending.trading import foreground as orders_in_foreground


class Command(base.Command):
    help = gettext_lazy("Sync one account, or every account, until it is complete.")

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("name", nargs="?", metavar="NAME")
        parser.add_argument("--full", action="store_true", help=_("read the whole history again"))
        base.add_portfolio_option(parser)

    def handle(self, *, name: str | None, full: bool, **options: Any) -> None:
        portfolio = find_portfolio(options["portfolio"])
        if name is not None:
            accounts = [settings.find_account(portfolio, name)]
        else:
            accounts = list(portfolio.accounts.filter(connection__isnull=False)) if portfolio else []
        for imported in foreground.unfinished_imports(portfolio.imports.all()) if portfolio else ():
            self.notify(_("Finishing the work on %(file)s") % {"file": imported.file_name})
            foreground.finish(imported)
        if not accounts:
            self.notify(_("There is no account with a key; add one with `connect`."))
        failures, synced = [], set()
        for account in accounts:
            if name is None and account.paused == Account.Pause.BY_PERSON:
                self.notify(_("%(name)s: paused, so not synced") % {"name": account.name})
                continue
            try:
                self._sync(account, full=full)
                synced.add(account.name)
            except Refusal as refusal:
                failures.append(f"{account.name}: {refusal}")
        exchanges = {account.exchange for account in accounts if account.name in synced}
        if portfolio and name is None:
            # Accounts made of files need their exchanges' closes too.
            exchanges.update(portfolio.accounts.filter(connection=None).values_list("exchange", flat=True))
        self._read_prices(exchanges | read_closes_again() if full else exchanges)
        if failures:
            raise Refusal("; ".join(failures))

    def _sync(self, account: Account, *, full: bool) -> None:
        keys.connection_of(account)
        if account.paused == Account.Pause.BY_PERSON:
            raise Refusal(_("The account is paused; resume it with `connect --resume`."))
        # The account's key was refused before. A sync by hand tries the key again.
        settings.resume(account=account, actor=COMMAND_LINE)
        if full:
            settings.read_history_again(account)
        self._last_line = ""
        orders_in_foreground.before_sync(account)
        run = sync_to_completion(account, on_progress=lambda result: self._show(account, result))
        orders_in_foreground.after_sync(account)
        for line in self._summary(account, run):
            self.notify(f"{account.name}: {line}")

    def _read_prices(self, exchanges: set[str]) -> None:
        def wait(seconds: float) -> None:
            if seconds > 1:
                self.notify(
                    _("Daily prices: waiting %(seconds)d s for the rate limit")
                    % {"seconds": math.ceil(seconds)}
                )
            time.sleep(seconds)

        if exchanges:
            fetch_all(exchanges=exchanges, sleep=wait)
        general_source.fetch_all(sleep=wait)

    def _show(self, account: Account, result: Result) -> None:
        if result.outcome is Outcome.MORE and result.run:
            line = _("%(count)d rows read") % {"count": result.run.rows_read}
        elif result.outcome is Outcome.WAIT and result.wait_seconds > 1:
            line = _("waiting %(seconds)d s for the rate limit") % {"seconds": math.ceil(result.wait_seconds)}
        elif result.outcome is Outcome.BUSY:
            line = _("waiting for another process that is syncing it")
        else:
            return
        if line != self._last_line:
            self._last_line = line
            self.notify(f"{account.name}: {line}")

    def _summary(self, account: Account, run: SyncRun) -> list[str]:
        lines = [
            _("skipped %(label)s (%(cause)s)") % (note | {"label": _(note["label"])}) for note in run.skipped
        ]
        if count := unreadable_records(account).count():
            lines.append(_("rows that could not be read and are set aside: %(count)d") % {"count": count})
        for change in account.changed_rows.filter(state=ChangedRow.State.WAITING).order_by("id"):
            old, new = versions_of(change)
            changed = _("the id %(id)s was listed with %(old)s, then %(new)s: answer under “Inbox”")
            lines.append(changed % {"id": change.key, "old": old, "new": new})
        for instruction in account.instructions.filter(state=State.UNKNOWN).order_by("id"):
            lines.append(_("the outcome of “%(id)s” is still unknown") % {"id": instruction.request_id})
        differing = list(account.reconciliation.filter(state=BookState.DIFFERS).order_by("asset"))
        for line in differing:
            lines.append(
                _("%(asset)s differs by %(amount)s")
                % {"asset": line.asset, "amount": plain(line.remainder or ZERO)}
            )
        if hint := conversion_hint(account, differing):
            advice = _("Export the file of conversions from your history there, and give it to `import_csv`.")
            lines.append(f"{hint.text} {advice}")
        done = _("done, %(count)d new or changed rows, books: %(state)s")
        return [*lines, done % {"count": run.rows_changed, "state": account.book_state}]
