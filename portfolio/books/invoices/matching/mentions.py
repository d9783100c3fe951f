"""Finding the invoices that a concepto, or a typed invoice number, speaks of."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import IntEnum
from typing import Generic, NamedTuple, Protocol, TypeVar

from portfolio.core.text import alphanumeric_key, folded

MIN_BARE_FOLIO_LENGTH = 4

_RUN = re.compile(r"[a-z]+|[0-9]+")
# Banks cut a UUID short, and some turn its hyphens into spaces.
_UUID = re.compile(
    r"[0-9a-f]{8}(?:[- ]?[0-9a-f]{4}){3}[- ]?[0-9a-f]{12}|[0-9a-f]{8}(?:-[0-9a-f]{4})+[-0-9a-f]*"
)
_UUID_START = re.compile(r"\b[0-9a-f]{8}")
_YEAR = re.compile(r"20[1-3][0-9]")
_JOINS_NUMBERS = frozenset("-/.,:")
_INVOICE_WORD = re.compile(r"f|fa?ct?s?|facts?|facturas?|fras?|folios?|cfdi|inv|invoices?")
_FILLER = re.compile(r"n|no|nro|num|numero|de|del")
_MONTH = (
    "ene|enero|feb|febrero|mar|marzo|abr|abril|may|mayo|jun|junio|jul|julio|ago|agosto"
    "|sep|sept|septiembre|oct|octubre|nov|noviembre|dic|diciembre"
)
_BEFORE_OTHER_NUMBER = re.compile(
    "ped|pedido|orden|order|oc|po|compra|cot|cotizacion|presupuesto|contrato|cliente|cte|proveedor|prov"
    "|guia|remision|ticket|cuenta|cta|sucursal|suc|local|depto|lote|semana|sem|quincena|qna|parcialidad"
    f"|ano|ejercicio|{_MONTH}"
)
_AFTER_OTHER_NUMBER = re.compile(r" ?%| ?(?:dias|meses|pesos|mxn|usd|pzas|piezas|kg)\b")


class Strength(IntEnum):
    # The number is there, but may be a date, an amount, an order or another series' folio.
    WEAK = 1
    SHORT_FOLIO = 2
    WHOLE = 3


class Numbered(Protocol):
    uuid: str
    series: str
    folio: str


N = TypeVar("N", bound=Numbered)


@dataclass(frozen=True)
class Mention(Generic[N]):
    invoice: N
    strength: Strength
    # Invoices that are mentioned at the same place are alternatives.
    place: int


class _Run(NamedTuple):
    """Letters or digits, and what separates them from the run before."""

    text: str
    gap: str
    start: int
    end: int

    @property
    def key(self) -> str:
        return self.text.lstrip("0") or "0"


def _runs(text: str) -> list[_Run]:
    runs, end = [], 0
    for found in _RUN.finditer(text):
        runs.append(_Run(found[0], text[end : found.start()], *found.span()))
        end = found.end()
    return runs


class FolioIndex(Generic[N]):
    def __init__(self, invoices: Iterable[N], all_series: Iterable[str]) -> None:
        """`all_series` includes those of paid invoices."""
        self._series = set(map(alphanumeric_key, all_series))
        self._by_folio: defaultdict[tuple[str, ...], list[N]] = defaultdict(list)
        self._by_uuid: defaultdict[str, list[N]] = defaultdict(list)
        for invoice in invoices:
            if key := tuple(run.key for run in _runs(folded(invoice.folio))):
                self._by_folio[key].append(invoice)
            if invoice.uuid:
                self._by_uuid[invoice.uuid[:8].lower()].append(invoice)
        self._lengths = sorted(set(map(len, self._by_folio)))

    def mentions_in(self, text: str) -> list[Mention[N]]:
        """The strongest mention of each invoice, in the order of the text."""
        text = folded(text)
        found = [*self._uuids_in(text), *self._folios_in(_without_uuids(text))]
        best = {id(each.invoice): each for each in sorted(found, key=lambda each: each.strength)}
        return sorted(best.values(), key=lambda each: each.place)

    def _uuids_in(self, text: str) -> Iterator[Mention[N]]:
        for found in (*_UUID.finditer(text), *_UUID_START.finditer(text)):
            for invoice in self._by_uuid.get(found[0][:8], ()):
                is_whole = alphanumeric_key(found[0]) == alphanumeric_key(invoice.uuid)
                yield Mention(invoice, Strength.WHOLE if is_whole else Strength.WEAK, found.start())

    def _folios_in(self, text: str) -> Iterator[Mention[N]]:
        runs = _runs(text)
        for first in range(len(runs)):
            for last in (first + length for length in self._lengths if first + length <= len(runs)):
                for invoice in self._by_folio.get(tuple(run.key for run in runs[first:last]), ()):
                    yield Mention(
                        invoice, self._strength(invoice, text, runs, first, last), runs[first].start
                    )

    def _strength(self, invoice: N, text: str, runs: list[_Run], first: int, last: int) -> Strength:
        folio, series = runs[first:last], _series_before(runs, first, alphanumeric_key(invoice.series))
        start = first - series
        if last < len(runs) and _is_attached(runs[last - 1], runs[last]):
            return Strength.WEAK
        if _AFTER_OTHER_NUMBER.match(text, folio[-1].end) or "$" in runs[start].gap:
            return Strength.WEAK
        if start and not self._may_follow(runs[start - 1], runs[start], has_series=bool(series)):
            return Strength.WEAK
        words = [run.text for run in runs[:start] if not _FILLER.fullmatch(run.text)]
        if series:
            # "A" is also a word: "pago a 30".
            is_a_word = runs[start].text in "aeoy" and folio[0].gap == " " and bool(words)
            if not is_a_word or _INVOICE_WORD.fullmatch(words[-1]):
                return Strength.WHOLE
        elif words and _tells_of_another_number(words[-1], folio[0].text):
            return Strength.WEAK
        length = min(sum(len(run.text) for run in folio), len(alphanumeric_key(invoice.folio)))
        return Strength.WHOLE if length >= MIN_BARE_FOLIO_LENGTH else Strength.SHORT_FOLIO

    def _may_follow(self, before: _Run, run: _Run, *, has_series: bool) -> bool:
        """Whether an invoice's number can start at `run`. Not inside a code, or after another series."""
        word = before.text
        if not has_series and word in self._series and word.isalpha() and len(run.gap) < 2:
            return False
        if _INVOICE_WORD.fullmatch(word) or _FILLER.fullmatch(word):
            return bool(run.gap) or len(word) > 1
        is_like_a_series = word.isalpha() and (len(word) == 1 or (len(word) <= 3 and run.gap == "-"))
        return not _is_attached(before, run) and (has_series or not is_like_a_series or word in ("a", "y"))


def _tells_of_another_number(word: str, number: str) -> bool:
    is_a_year = _YEAR.fullmatch(number) and not _INVOICE_WORD.fullmatch(word)
    return bool(is_a_year or _BEFORE_OTHER_NUMBER.fullmatch(word))


def _is_attached(before: _Run, run: _Run) -> bool:
    return not run.gap or (run.gap in _JOINS_NUMBERS and before.text.isdigit() and run.text.isdigit())


def _series_before(runs: list[_Run], first: int, series: str) -> int:
    """How many runs before the folio spell its series."""
    spelt = ""
    for count, run in enumerate(reversed(runs[:first]), start=1):
        spelt = run.text + spelt
        if len(spelt) >= len(series):
            return count if spelt == series else 0
    return 0


def _without_uuids(text: str) -> str:
    return _UUID.sub(lambda found: " " * len(found[0]), text)


def lists_other_numbers(text: str, folio: str) -> bool:
    """Whether the text has a second number as long as the folio, which may be an invoice yet to come."""
    numbers = {run.key for run in _runs(_without_uuids(folded(text))) if run.text.isdigit()}
    folio = folio.lstrip("0")
    return any(len(each) == len(folio) and not _YEAR.fullmatch(each) for each in numbers - {folio})
