import shlex
import sys
import tempfile
import time
from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

from django.utils import timezone
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from exchanges.amounts import plain
from exchanges.files.archives import MEGABYTE, check_size, check_sizes
from exchanges.files.bundles import Bundle, NamedFile
from exchanges.files.cells import checked_asset
from exchanges.files.dates import DateOrder, zone_named
from exchanges.files.messages import BadFile, UnknownTable
from exchanges.files.numbers import DecimalMark
from exchanges.files.survey import QuestionTopic
from exchanges.records import Direction
from portfolio.books.imports import foreground, storage, workflow
from portfolio.books.imports.accounts import likely_accounts, suggested_name
from portfolio.books.imports.duplicates import Acknowledgement, duplicates_of
from portfolio.books.imports.mappings import saved_mappings
from portfolio.books.imports.preview import Preview, StoredMessage, preview_of, stored_preview
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.core.access.portfolios import find_or_make_portfolio, find_portfolio
from portfolio.core.errors import Refusal
from portfolio.core.text import clean_name
from portfolio.management import base, import_messages
from portfolio.models import Account, Import, Portfolio

_PROGRESS_SECONDS = 2


def _zone(name: str) -> str:
    try:
        zone_named(name)
    except ValueError:
        raise ArgumentTypeError(
            _("%(name)r is not a time zone such as America/Mexico_City") % {"name": name}
        ) from None
    return name


def _ticker(code: str) -> str:
    try:
        return checked_asset(code.upper())
    except ValueError:
        raise ArgumentTypeError(_("Type its ticker, such as BTC.")) from None


def _open(stack: ExitStack, path: Path) -> IO[bytes] | BadFile:
    """A pipe is copied, since the file is read more than once."""
    try:
        file = stack.enter_context(path.open("rb"))
    except OSError as error:
        return BadFile("%(cause)s: %(path)s", cause=error.strerror, path=path)
    if path.is_file():
        return file
    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    while block := file.read(MEGABYTE):
        check_size(copy.tell() + len(block))
        copy.write(block)
    return copy


@contextmanager
def _as_refusal() -> Iterator[None]:
    try:
        yield
    except UnknownTable as error:
        advice = _("To read another table, map its columns once in the browser, under “Import files”.")
        raise Refusal(f"{StoredMessage.of(error)} {advice}") from None
    except BadFile as error:
        raise Refusal(str(StoredMessage.of(error))) from None


def _only_likely_name(portfolio: Portfolio | None, preview: Preview, file_name: str) -> str:
    """Nobody confirms a command's choice, so it makes none between accounts."""
    if len(likely := likely_accounts(portfolio, preview)) > 1:
        names = ", ".join(shlex.quote(account.name) for account in likely)
        raise Refusal(_("The file may belong to %(names)s. Give --account.") % {"names": names})
    return suggested_name(portfolio, preview, file_name)


class Command(base.Command):
    help = gettext_lazy("Import files that exchanges and wallets exported, or a zip of them.")

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("files", metavar="FILE", type=Path, nargs="+")
        parser.add_argument(
            "--account",
            metavar="NAME",
            help=_("it is made if it is new; without it, each source goes to its own"),
        )
        parser.add_argument("--sheet", metavar="NAME", default="", help=_("of a workbook that has several"))
        parser.add_argument("--date-order", choices=[*map(str, DateOrder)], type=str.lower)
        parser.add_argument("--timezone", metavar="TZ", type=_zone, help=_("of times that name none"))
        parser.add_argument("--decimal-mark", choices=[*map(str, DecimalMark)])
        parser.add_argument("--asset", metavar="TICKER", type=_ticker, help=_("of a file that names no coin"))
        parser.add_argument(
            "--direction", choices=[*map(str, Direction)], help=_("of a file that does not say")
        )
        parser.add_argument("--skip-bad-rows", action="store_true", help=_("book the rest without them"))
        parser.add_argument(
            "--separate-account", action="store_true", help=_("though another has its rows or a similar name")
        )
        parser.add_argument(
            "--separate-rows", action="store_true", help=_("book rows that look like repeats")
        )
        action = parser.add_mutually_exclusive_group()
        action.add_argument("--dry-run", action="store_true", help=_("check it, and book nothing"))
        action.add_argument("--undo", action="store_true", help=_("take this file out of the books again"))
        base.add_portfolio_option(parser)

    def handle(self, *, files: list[Path], **options: Any) -> None:
        self._last_notified_at, self._options = time.monotonic(), options
        self._name = None if options["account"] is None else clean_name(options["account"])
        with ExitStack() as stack, _as_refusal():
            bundle = Bundle(NamedFile(path.name, _open(stack, path)) for path in files)
            self._is_one_of_several, failed = bundle.count > 1, []
            if bundle.left_out:
                self.notify(
                    _("Left out, since they are not tables: %(names)s")
                    % {"names": ", ".join(bundle.left_out)}
                )
            for file in bundle:
                if self._is_one_of_several:
                    self.notify(f"{file.name}:")
                try:
                    self._handle_file(file)
                except Refusal as refusal:
                    if not self._is_one_of_several:
                        raise
                    self.notify(str(refusal))
                    failed.append(file.name)
        if failed:
            counts = {"failed": len(failed), "all": bundle.count, "names": ", ".join(failed)}
            raise Refusal(_("%(failed)d of %(all)d files failed: %(names)s") % counts)

    def _handle_file(self, file: NamedFile) -> None:
        with _as_refusal():
            if isinstance(file.content, BadFile):
                raise file.content
            check_sizes(file.content)
            portfolio = find_portfolio(self._options["portfolio"])
            if self._options["undo"]:
                self._undo(portfolio, storage.digest_of(file.content))
            else:
                self._import(portfolio, file.content, file.name)

    def _preview(
        self, portfolio: Portfolio | None, content: IO[bytes], file_name: str
    ) -> tuple[Preview, dict[str, str]]:
        """Of several files, an option is for those that ask: one file's zone must not override another's."""
        given = {str(topic): self._options[topic] for topic in QuestionTopic if self._options[topic]}
        read = partial(
            preview_of,
            content,
            today=timezone.now().date(),
            file_name=file_name,
            sheet=self._options["sheet"],
            mappings=saved_mappings(portfolio),
        )
        if not self._is_one_of_several:
            return read(given), given
        preview = read({})
        answers = {str(each.topic): given[each.topic] for each in preview.questions if each.topic in given}
        return read(answers) if answers else preview, answers

    def _import(self, portfolio: Portfolio | None, content: IO[bytes], file_name: str) -> None:
        options, sheet = self._options, self._options["sheet"]
        preview, answers = self._preview(portfolio, content, file_name)
        name = self._name or _only_likely_name(portfolio, preview, file_name)
        account = portfolio.accounts.filter(name=name).first() if portfolio else None
        workflow.check_importable(account, preview)
        import_messages.refuse_open_questions(preview)
        if options["dry_run"]:
            self._describe(preview, name)
        if preview.bad_count and not options["skip_bad_rows"]:
            raise Refusal(import_messages.bad_rows_message(preview))
        digest, claims = storage.digest_of(content), [claim for claim in Acknowledgement if options[claim]]
        earlier = workflow.earlier_import(account, digest, sheet)
        is_read_anew = earlier and (earlier.answers != answers or preview.mapping)
        if earlier and is_read_anew and not preview.reads_as(stored_preview(earlier.preview)):
            raise Refusal(_("This file was imported with other options. Take it out with --undo first."))
        if not options["dry_run"]:
            self._finish_earlier(account)
        if earlier and earlier.state == Import.State.DONE:
            self.notify(_("%(name)s: this file is already imported, so nothing was added") % {"name": name})
            return
        if not earlier:
            duplicates = duplicates_of(
                preview,
                portfolio=portfolio,
                account=account,
                name=name,
                digest=digest,
                sheet=sheet,
                answers=answers,
            )
            import_messages.refuse_duplicates([each for each in duplicates if each.claim not in claims])
        if options["dry_run"]:
            return
        if earlier:
            self._report(earlier)
            return
        imported = workflow.receive(
            find_or_make_portfolio(options["portfolio"], actor=COMMAND_LINE),
            content,
            file_name=file_name,
            account_name=name,
            actor=COMMAND_LINE,
            answers=answers,
            sheet=sheet,
            preview=preview,
        )
        try:
            workflow.confirm(imported, skips_bad_rows=True, actor=COMMAND_LINE, claims=claims)
        except Refusal:
            workflow.discard(imported)
            raise
        foreground.finish(imported, on_batch=self._show_progress)
        self._report(imported)

    def _undo(self, portfolio: Portfolio | None, digest: str) -> None:
        imports = portfolio.imports if portfolio else Import.objects.none()
        found = imports.filter(digest=digest, state__in=(Import.State.DONE, *Import.PARTLY_BOOKED))
        if self._name:
            found = found.filter(account__name=self._name)
        if self._options["sheet"]:
            found = found.filter(sheet=self._options["sheet"])
        if not found:
            raise Refusal(
                _("This file is not imported into that account.")
                if self._name
                else _("This file is not imported.")
            )
        if len({imported.account_id for imported in found}) > 1:
            raise Refusal(_("This file is in several accounts. Give --account."))
        for imported in found:
            workflow.undo(imported, actor=COMMAND_LINE)
            foreground.finish(imported, on_batch=self._show_progress)
            self._finish_earlier(imported.account)
        self.notify(_("The import is undone. What another source also reported is kept."))

    def _finish_earlier(self, account: Account | None) -> None:
        for imported in foreground.unfinished_imports(account.imports.all()) if account else ():
            self.notify(_("Finishing the work on %(file)s") % {"file": imported.file_name})
            foreground.finish(imported, on_batch=self._show_progress)

    def _show_progress(self, imported: Import) -> None:
        if time.monotonic() - self._last_notified_at > _PROGRESS_SECONDS:
            self._last_notified_at = time.monotonic()
            self.notify(_("%(count)d rows are in the books") % {"count": imported.records_done})

    def _describe(self, preview: Preview, name: str) -> None:
        lines = [_("%(format)s: %(count)d rows") % {"format": _(preview.label), "count": preview.records}]
        if preview.first and preview.last:
            lines.append(f"{preview.first.isoformat()} – {preview.last.isoformat()}")
        lines += [f"{kind}: {count}" for kind, count in preview.kinds.items()]
        lines += [f"{asset} {plain(amount)}" for asset, amount in preview.changes.items()]
        if not self._name:
            lines.append(_("Account: %(name)s") % {"name": name})
        # As UTF-8 like the exports, since the locale may lack the file's letters.
        sys.stdout.buffer.writelines(
            f"{line}\n".encode() for line in [*lines, *import_messages.remarks_on(preview)]
        )
        sys.stdout.buffer.flush()

    def _report(self, imported: Import) -> None:
        imported.refresh_from_db()
        preview = stored_preview(imported.preview)
        if imported.state != Import.State.DONE or preview is None:
            raise Refusal(_("Someone undid the import before it was finished."))
        for remark in import_messages.remarks_on(preview):
            self.notify(remark)
        account = Account.objects.get(pk=imported.account_id or 0)
        if shortfall := account.first_shortfall:
            self.notify(_("The books first go below zero at %(time)s: %(amount)s %(asset)s.") % shortfall)
        if ambiguous := account.records.filter(is_ambiguous=True).count():
            self.notify(_("Matches to confirm under “Inbox”: %(count)d") % {"count": ambiguous})
        done = _("%(name)s: %(rows)d rows read as %(format)s, %(new)d new entries, books: %(state)s")
        counts = {"rows": preview.records, "new": max(imported.entries_added, 0), "state": account.book_state}
        self.notify(done % {"name": account.name, "format": _(preview.label), **counts})
