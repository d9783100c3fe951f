"""A first pass over a table, to learn how it writes numbers and dates and what must be asked."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, tzinfo
from enum import StrEnum
from typing import Any

from exchanges.files.cells import Conventions
from exchanges.files.dates import DateOrder, DateSurvey, read_date, zone_in
from exchanges.files.messages import BadFile, Message, quoted
from exchanges.files.numbers import DecimalMark, NumberSurvey, exponent_digits
from exchanges.files.tables import Table
from exchanges.i18n import gettext_noop
from exchanges.records import Direction

# Of Binance, whose files alone have a two-digit year first.
_FIRST_YEAR = 17


class QuestionTopic(StrEnum):
    DATE_ORDER = "date_order"
    TIMEZONE = "timezone"
    DECIMAL_MARK = "decimal_mark"
    ASSET = "asset"
    DIRECTION = "direction"


@dataclass(frozen=True)
class Question:
    topic: QuestionTopic
    # A cell of the file that depends on the answer.
    example: str
    choices: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Answers:
    date_order: DateOrder | None = None
    timezone: tzinfo | None = None
    decimal_mark: DecimalMark | None = None
    asset: str = ""
    direction: str = ""
    # The name may answer in the person's place.
    file_name: str = ""


@dataclass(frozen=True, kw_only=True)
class ColumnTypes:
    """Which columns hold numbers, dates and ids, and what the format fixes about them."""

    numbers: Sequence[str] = ()
    # Numbers that are written for people, and may have another decimal mark than the rest.
    money: Sequence[str] = ()
    dates: Sequence[str] = ()
    ids: Sequence[str] = ()
    # A column of Unix times. `dates` are then used only in rows where it is empty or rounded.
    epoch: str = ""
    zone: tzinfo | None = None
    is_zone_in_file_name: bool = False
    is_month_first: bool = False
    is_year_first: bool = False
    # What holds for every row and is in no column. Given the file's name and headings, the function
    # returns the answer, or nothing if the person must be asked.
    unstated: tuple[QuestionTopic, Callable[[str, Mapping[str, str]], str]] | None = None
    # The original export has seconds and all decimals, so a file without them has lost them.
    is_precise: bool = True


@dataclass(kw_only=True)
class Survey:
    conventions: Conventions
    rows: int = 0
    questions: list[Question] = field(default_factory=list)
    warnings: list[Message] = field(default_factory=list)


def survey_table(
    table: Table[Any],
    kinds: ColumnTypes,
    answers: Answers,
    *,
    today: date,
    on_row: Callable[[], None] | None = None,
) -> Survey:
    conventions = Conventions(
        today=today, counts_days_from_1904=table.sheet.counts_days_from_1904, headings=table.headings
    )
    result, numbers = Survey(conventions=conventions), NumberSurvey()
    # Whether epochs were rounded is known only at the end, so the dates beside doubtful ones are kept apart.
    needed, with_doubtful = DateSurvey(), DateSurvey()
    longest_epoch, money = 0, NumberSurvey()
    for row in table.rows():
        result.rows += 1
        if on_row:
            on_row()
        if row.fault:
            continue
        for name in kinds.numbers:
            numbers.add(row.cells.get(name, ""))
        for name in kinds.money:
            money.add(row.cells.get(name, ""))
        for name in (*kinds.ids, kinds.epoch):
            if digits := exponent_digits(row.cells.get(name, "")):
                conventions.exponent_digits[name] = max(digits[0], conventions.exponent_digits.get(name, 0))
        epoch = row.cells.get(kinds.epoch, "")
        if epoch and not (digits := exponent_digits(epoch)):
            continue
        if epoch and digits:
            longest_epoch = max(longest_epoch, digits[1])
        for cell in filter(None, map(row.cells.get, kinds.dates)):
            try:
                written = read_date(cell, today=today, from_1904=conventions.counts_days_from_1904)
            except ValueError:
                continue
            if kinds.epoch:
                with_doubtful.add(cell, written)
            if not epoch:
                needed.add(cell, written)
    are_epochs_rounded = conventions.exponent_digits.get(kinds.epoch, 0) < longest_epoch
    _infer_date_conventions(result, with_doubtful if are_epochs_rounded else needed, kinds, answers)
    _infer_decimal_mark(result, numbers, kinds, answers, separator=table.sheet.separator)
    if money.mark:
        conventions.own_marks = dict.fromkeys(kinds.money, None if money.is_mixed else money.mark)
    if kinds.unstated:
        topic, infer = kinds.unstated
        conventions.unstated = getattr(answers, topic) or infer(answers.file_name, conventions.headings)
        if not conventions.unstated:
            choices = tuple(Direction) if topic is QuestionTopic.DIRECTION else ()
            result.questions.append(Question(topic, answers.file_name, choices))
    return result


def _infer_date_conventions(result: Survey, dates: DateSurvey, kinds: ColumnTypes, answers: Answers) -> None:
    conventions = result.conventions
    has_short_years = kinds.is_year_first and conventions.headings[kinds.dates[0]].upper() != "UTC_TIME"
    years = range(_FIRST_YEAR, conventions.today.year % 100 + 1)
    if has_short_years and not answers.date_order and dates.has_only_days_among(years):
        raise BadFile(
            gettext_noop(
                "A spreadsheet seems to have taken the years for days, as in %(value)s. "
                "Import the file as it was downloaded."
            ),
            value=quoted(dates.without_zone),
        )
    if order := dates.infer_order(
        answers.date_order, is_month_first=kinds.is_month_first, is_year_first=kinds.is_year_first
    ):
        conventions.order = order
    elif dates.ambiguous:
        result.questions.append(Question(QuestionTopic.DATE_ORDER, dates.ambiguous, tuple(dates.orders)))
    if dates.without_zone:
        is_labelled = any("(UTC)" in name for name in kinds.dates)
        conventions.zone = kinds.zone if is_labelled else answers.timezone or kinds.zone
        if kinds.is_zone_in_file_name:
            names = (conventions.headings[kinds.dates[0]], answers.file_name)
            conventions.zone = next(filter(None, map(zone_in, names)), conventions.zone)
        if conventions.zone is None:
            result.questions.append(Question(QuestionTopic.TIMEZONE, dates.without_zone))
    if dates.has_swapped_serials:
        conventions.has_swapped_serials = True
        swapped = gettext_noop(
            "A spreadsheet took the day for the month wherever it could, and left the other dates as text. "
            "They are swapped back; check the dates."
        )
        result.warnings.append(Message(swapped))
    if dates.without_seconds and kinds.is_precise:
        lost = gettext_noop("Times such as %(value)s have lost their seconds, so their order may be off.")
        result.warnings.append(Message(lost, value=quoted(dates.without_seconds)))


def _infer_decimal_mark(
    result: Survey, numbers: NumberSurvey, kinds: ColumnTypes, answers: Answers, *, separator: str
) -> None:
    mark = answers.decimal_mark or numbers.mark
    if numbers.ambiguous and not answers.decimal_mark:
        if mark is None and separator == "," and "," not in numbers.ambiguous:
            mark = DecimalMark.POINT
        elif mark is None or numbers.is_mixed:
            result.questions.append(
                Question(QuestionTopic.DECIMAL_MARK, numbers.ambiguous, tuple(DecimalMark))
            )
    result.conventions.mark = mark
    if numbers.rounded:
        rounded = gettext_noop(
            "Numbers such as %(value)s end just where a spreadsheet cuts them, so digits seem to have been "
            "lost. Import the original file if you have it."
        )
        result.warnings.append(Message(rounded, value=quoted(numbers.rounded)))
    elif numbers.has_only_cents and kinds.is_precise:
        cents = gettext_noop(
            "Every number has two decimals. If a spreadsheet rounded them, digits were lost."
        )
        result.warnings.append(Message(cents))
