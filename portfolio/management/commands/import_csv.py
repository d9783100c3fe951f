import shlex
import sys
import tempfile
import time
from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from django.utils import timezone
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from exchanges.amounts import plain
from exchanges.files.archives import MEGABYTE, check_size, check_sizes
from exchanges.files.cells import checked_asset
from exchanges.files.dates import DateOrder, zone_named
from exchanges.files.messages import BadFile
from exchanges.files.numbers import DecimalMark
from exchanges.files.survey import QuestionTopic
from exchanges.records import Direction
from portfolio.books.imports import foreground, storage, workflow
from portfolio.books.imports.duplicates import Acknowledgement, DuplicateWarning, duplicates_of
from portfolio.books.imports.preview import Preview, StoredMessage, preview_of, stored_preview
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.core.access.portfolios import find_or_make_portfolio, find_portfolio
from portfolio.core.errors import Refusal
from portfolio.core.text import clean_name
from portfolio.management import base
from portfolio.models import Account, Import

_PROGRESS_SECONDS = 2
_BAD_ROWS_NAMED = 5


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


@contextmanager
def _opened(path: Path) -> Iterator[IO[bytes]]:
    """A pipe is copied, since the file is read more than once."""
    with path.open("rb") as file:
        if path.is_file():
            yield file
            return
        with tempfile.TemporaryFile() as copy:
            while block := file.read(MEGABYTE):
                check_size(copy.tell() + len(block))
                copy.write(block)
            yield copy


class Command(base.Command):
    help = gettext_lazy("Import a file that an exchange exported, or one in Koinly's universal layout.")

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", metavar="FILE", type=Path)
        parser.add_argument("--account", metavar="NAME", required=True, help=_("it is made if it is new"))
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

    def handle(self, *, file: Path, account: str, **options: Any) -> None:
        self._last_notified_at = time.monotonic()
        name, portfolio = clean_name(account), find_portfolio(options["portfolio"])
        existing = portfolio.accounts.filter(name=name).first() if portfolio else None
        try:
            with _opened(file) as content:
                check_sizes(content)
                if options["undo"]:
                    self._undo(existing, storage.digest_of(content))
                else:
                    self._import(content, file.name, name, existing, options)
        except BadFile as error:
            raise Refusal(str(StoredMessage.of(error))) from None

    def _import(
        self, content: IO[bytes], file_name: str, name: str, account: Account | None, options: dict[str, Any]
    ) -> None:
        answers = {str(topic): options[topic] for topic in QuestionTopic if options[topic]}
        preview = preview_of(content, answers, today=timezone.now().date(), file_name=file_name)
        workflow.check_importable(account, preview)
        _refuse_open_questions(preview)
        if options["dry_run"]:
            self._describe(preview)
        if preview.bad_count and not options["skip_bad_rows"]:
            raise Refusal(_bad_rows(preview))
        digest, claims = storage.digest_of(content), [claim for claim in Acknowledgement if options[claim]]
        earlier = workflow.earlier_import(account, digest)
        if earlier and earlier.answers != answers and not preview.reads_as(stored_preview(earlier.preview)):
            raise Refusal(_("This file was imported with other options. Take it out with --undo first."))
        if not options["dry_run"]:
            self._finish_earlier(account)
        if earlier and earlier.state == Import.State.DONE:
            self.notify(_("%(name)s: this file is already imported, so nothing was added") % {"name": name})
            return
        if not earlier:
            portfolio = find_portfolio(options["portfolio"])
            duplicates = duplicates_of(
                preview, portfolio=portfolio, account=account, name=name, digest=digest, answers=answers
            )
            _refuse_duplicates([each for each in duplicates if each.claim not in claims])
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
            preview=preview,
        )
        try:
            workflow.confirm(imported, skips_bad_rows=True, actor=COMMAND_LINE, claims=claims)
        except Refusal:
            workflow.discard(imported)
            raise
        foreground.finish(imported, on_batch=self._show_progress)
        self._report(imported)

    def _undo(self, account: Account | None, digest: str) -> None:
        if imported := workflow.earlier_import(account, digest):
            workflow.undo(imported, actor=COMMAND_LINE)
            foreground.finish(imported, on_batch=self._show_progress)
        elif not (account and account.imports.filter(digest=digest, state=Import.State.UNDOING).exists()):
            raise Refusal(_("This file is not imported into that account."))
        self._finish_earlier(account)
        self.notify(_("The import is undone. What another source also reported is kept."))

    def _finish_earlier(self, account: Account | None) -> None:
        for imported in foreground.unfinished_imports(account.imports.all()) if account else ():
            self.notify(_("Finishing the work on %(file)s") % {"file": imported.file_name})
            foreground.finish(imported, on_batch=self._show_progress)

    def _show_progress(self, imported: Import) -> None:
        if time.monotonic() - self._last_notified_at > _PROGRESS_SECONDS:
            self._last_notified_at = time.monotonic()
            self.notify(_("%(count)d rows are in the books") % {"count": imported.records_done})

    def _describe(self, preview: Preview) -> None:
        lines = [_("%(format)s: %(count)d rows") % {"format": _(preview.label), "count": preview.records}]
        if preview.first and preview.last:
            lines.append(f"{preview.first.isoformat()} – {preview.last.isoformat()}")
        lines += [f"{kind}: {count}" for kind, count in preview.kinds.items()]
        lines += [f"{asset} {plain(amount)}" for asset, amount in preview.changes.items()]
        # As UTF-8 like the exports, since the locale may lack the file's letters.
        sys.stdout.buffer.writelines(f"{line}\n".encode() for line in [*lines, *_remarks(preview)])
        sys.stdout.buffer.flush()

    def _report(self, imported: Import) -> None:
        imported.refresh_from_db()
        preview = stored_preview(imported.preview)
        if imported.state != Import.State.DONE or preview is None:
            raise Refusal(_("Someone undid the import before it was finished."))
        for remark in _remarks(preview):
            self.notify(remark)
        account = Account.objects.get(pk=imported.account_id or 0)
        if shortfall := account.first_shortfall:
            self.notify(_("The books first go below zero at %(time)s: %(amount)s %(asset)s.") % shortfall)
        if ambiguous := account.records.filter(is_ambiguous=True).count():
            self.notify(_("Matches to confirm under “Inbox”: %(count)d") % {"count": ambiguous})
        done = _("%(name)s: %(rows)d rows read as %(format)s, %(new)d new entries, books: %(state)s")
        counts = {"rows": preview.records, "new": max(imported.entries_added, 0), "state": account.book_state}
        self.notify(done % {"name": account.name, "format": _(preview.label), **counts})


def _remarks(preview: Preview) -> list[str]:
    bad = [
        _("Bad row, line %(line)d: %(cause)s") % {"line": each.line, "cause": each.cause}
        for each in preview.bad_lines
    ]
    return [*(_("Warning: %(concern)s") % {"concern": each} for each in preview.warnings), *bad]


def _refuse_open_questions(preview: Preview) -> None:
    wording = {
        QuestionTopic.DATE_ORDER: _(
            "the date order of “%(example)s” is ambiguous: give --date-order %(choices)s"
        ),
        QuestionTopic.TIMEZONE: _("“%(example)s” names no time zone: give --timezone"),
        QuestionTopic.DECIMAL_MARK: _(
            "the decimal mark of “%(example)s” is ambiguous: give --decimal-mark %(choices)s"
        ),
        QuestionTopic.ASSET: _("“%(example)s” names no coin: give --asset"),
        QuestionTopic.DIRECTION: _(
            "“%(example)s” may list deposits or withdrawals: give --direction %(choices)s"
        ),
    }
    if asked := [
        wording[each.topic] % {"example": each.example, "choices": "|".join(each.choices)}
        for each in preview.questions
    ]:
        raise Refusal(_("Nothing was booked, since %(why)s.") % {"why": "; ".join(asked)})


def _refuse_duplicates(duplicates: list[DuplicateWarning]) -> None:
    if duplicates:
        why = " ".join(f"{each.text} {_advice_for(each)}" for each in duplicates)
        raise Refusal(_("Nothing was booked. %(why)s") % {"why": why})


def _advice_for(duplicate: DuplicateWarning) -> str:
    if duplicate.account:
        way = _("Give --account %(name)s, or --separate-account if this is an account with its own money.")
        return way % {"name": shlex.quote(duplicate.account.name)}
    return _("Correct the file or --timezone, --undo the earlier file, or give --separate-rows to book both.")


def _bad_rows(preview: Preview) -> str:
    named = [
        _("line %(line)d: %(cause)s") % {"line": each.line, "cause": each.cause} for each in preview.bad_lines
    ]
    message = _("Nothing was booked. Bad rows (%(count)d): %(rows)s. Fix them, or give --skip-bad-rows.")
    if preview.bad_count > _BAD_ROWS_NAMED:
        message += " " + _("--dry-run lists more of them.")
    return message % {"count": preview.bad_count, "rows": "; ".join(named[:_BAD_ROWS_NAMED])}
