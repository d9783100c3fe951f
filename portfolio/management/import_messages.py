"""What `import_csv` says about a file, and which option settles it."""

import shlex

from django.utils.translation import gettext as _

from exchanges.files.survey import QuestionTopic
from portfolio.books.imports.duplicates import Acknowledgement, DuplicateWarning
from portfolio.books.imports.preview import Preview
from portfolio.core.errors import Refusal

_BAD_ROWS_NAMED = 5


def remarks_on(preview: Preview) -> list[str]:
    bad = [
        _("Bad row, line %(line)d: %(cause)s") % {"line": each.line, "cause": each.cause}
        for each in preview.bad_lines
    ]
    return [*(_("Warning: %(concern)s") % {"concern": each} for each in preview.warnings), *bad]


def refuse_open_questions(preview: Preview) -> None:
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


def refuse_duplicates(duplicates: list[DuplicateWarning]) -> None:
    if duplicates:
        why = " ".join(f"{each.text} {_advice_for(each)}" for each in duplicates)
        raise Refusal(_("Nothing was booked. %(why)s") % {"why": why})


def _advice_for(duplicate: DuplicateWarning) -> str:
    if duplicate.account:
        way = _("Give --account %(name)s, or --separate-account if this is an account with its own money.")
        return way % {"name": shlex.quote(duplicate.account.name)}
    if duplicate.claim == Acknowledgement.SEPARATE_ACCOUNT:
        return _("Leave the file out, or give --separate-account if this is an account with its own money.")
    return _("Correct the file or --timezone, --undo the earlier file, or give --separate-rows to book both.")


def bad_rows_message(preview: Preview) -> str:
    named = [
        _("line %(line)d: %(cause)s") % {"line": each.line, "cause": each.cause} for each in preview.bad_lines
    ]
    message = _("Nothing was booked. Bad rows (%(count)d): %(rows)s. Fix them, or give --skip-bad-rows.")
    if preview.bad_count > _BAD_ROWS_NAMED:
        message += " " + _("--dry-run lists more of them.")
    return message % {"count": preview.bad_count, "rows": "; ".join(named[:_BAD_ROWS_NAMED])}
