"""What Arqueo assumes of today's Bitso from second-hand sources, checked against one account."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, partial

import msgspec

from exchanges.adapters.bitso import history_parsers
from exchanges.adapters.bitso.replies import is_unknown_endpoint
from exchanges.adapters.bitso.session import BitsoSession
from exchanges.adapters.bitso.webhook_registration import rows_of
from exchanges.capabilities.assumptions import Assumption, Evidence, Outcome, StoredRows
from exchanges.capabilities.withdrawal_checks import read_vasps
from exchanges.client.parsing import BadField, Fields
from exchanges.errors import ExchangeError, NotOffered, Refused
from exchanges.i18n import gettext_noop
from exchanges.records import Direction, Movement, MovementStatus, Page

CONFIRMED, CONTRADICTED, NOT_SEEN = Outcome.CONFIRMED, Outcome.CONTRADICTED, Outcome.NOT_SEEN
_READERS = {"fundings": history_parsers.read_funding, "withdrawals": history_parsers.read_withdrawal}
_RETURN_WORDS = ("COMPENSATION", "REFUND")
_YIELD_WORDS = ("earn", "yield", "rendimiento", "interest")
_MOST_RETURNS = 25


class BitsoAssumptions:
    _session: BitsoSession
    _v4: BitsoSession
    history: Callable[..., Page]
    movements_by_id: Callable[..., Page]

    def assumptions(self, stored: StoredRows) -> Sequence[Assumption]:
        return _Checks(self, self._session, self._v4, stored).all()


class _Checks:
    def __init__(
        self, client: BitsoAssumptions, v3: BitsoSession, v4: BitsoSession, stored: StoredRows
    ) -> None:
        self._client, self._v3, self._v4, self._stored = client, v3, v4, stored
        self._newest: Callable[[str], Page] = cache(client.history)

    def all(self) -> list[Assumption]:
        return [
            Assumption("ledger", gettext_noop("The ledger no longer answers."), self._ledger),
            Assumption(
                "withdrawal_fee",
                gettext_noop("A withdrawal's details give its fee, which is part of its amount."),
                self._withdrawal_fee,
                affects_books=True,
            ),
            Assumption(
                "return_fields",
                gettext_noop("A returned SPEI arrives as a deposit that names its withdrawal."),
                self._return_fields,
                affects_books=True,
            ),
            Assumption(
                "return_status", gettext_noop("A returned withdrawal stays complete."), self._return_status
            ),
            Assumption(
                "yield",
                gettext_noop("Yield is listed among the deposits, with the method “earnings”."),
                self._yield,
                affects_books=True,
            ),
            Assumption("rfq", gettext_noop("The list of RFQ conversions answers."), self._rfq),
            Assumption("fids", gettext_noop("Several deposits can be asked for by id."), self._fids),
            Assumption(
                "vasps",
                gettext_noop("The Travel Rule's list of exchanges gives each an id and a name."),
                self._vasps,
            ),
            Assumption(
                "banks",
                gettext_noop("The list at banks/MX gives each bank a code and a name."),
                partial(_list_with, lambda: self._v3.public("banks/MX"), "banks", "code", "name"),
            ),
            Assumption(
                "webhooks",
                gettext_noop("A webhook subscription has an id, a URL and one event."),
                self._webhooks,
            ),
        ]

    def _movements(self, source: str, *containing: str) -> list[tuple[Movement, str]]:
        """Movements with their raw rows, from the books and from the exchange's newest page."""
        stored = [_READERS[source](raw) for text in containing for raw in self._stored(source, text)]
        rows = {row.key: row for row in (*stored, *self._newest(source).rows)}
        return [(row.record, row.raw) for row in rows.values() if isinstance(row.record, Movement)]

    def _ledger(self) -> Evidence:
        try:
            self._client.history("ledger")
        except NotOffered:
            return Evidence(CONFIRMED)
        return Evidence(CONTRADICTED)

    def _withdrawal_fee(self) -> Evidence:
        outcome = NOT_SEEN
        for _, raw in self._movements("withdrawals", "amount_to_send"):
            row = Fields.decode(raw)
            details = row.child("details")
            # A fee of zero would add up whichever way the amount is meant.
            with suppress(BadField):
                if fee := details.amount("fee"):
                    if fee + details.amount("amount_to_send") != row.amount("amount").copy_abs():
                        return Evidence(CONTRADICTED, example=raw)
                    outcome = CONFIRMED
        return Evidence(outcome)

    def _return_fields(self) -> Evidence:
        seen = Evidence(NOT_SEEN)
        for funding, raw in self._movements("fundings", *_RETURN_WORDS, "origin_wid"):
            details, named = Fields.decode(raw).child("details"), funding.return_of
            kind = details.text("deposit_type")
            if named and (named.withdrawal_id or named.tracking_key):
                seen = Evidence(CONFIRMED, sorted({*seen.words, kind}), raw)
            elif details.has("origin_wid") or any(word in kind.upper() for word in _RETURN_WORDS):
                return Evidence(CONTRADICTED, [kind], raw)
        return seen

    def _return_status(self) -> Evidence:
        """Asks for the status again, since the stored status may predate the return."""
        returns = [
            each.return_of for each, _ in self._movements("fundings", *_RETURN_WORDS) if each.return_of
        ]
        ids = set()
        for named in returns[:_MOST_RETURNS]:
            if named.withdrawal_id:
                ids.add(named.withdrawal_id)
            elif key := named.tracking_key:
                sent = self._movements("withdrawals", key)
                ids |= {each.id for each, _ in sent if each.details.tracking_key == key}
        page = self._client.movements_by_id(Direction.WITHDRAWAL, sorted(ids))
        found = [each for each in page.records if isinstance(each, Movement)]
        if others := {each.raw_status for each in found if each.status is not MovementStatus.COMPLETE}:
            return Evidence(CONTRADICTED, sorted(others))
        return Evidence(CONFIRMED if found else NOT_SEEN)

    def _yield(self) -> Evidence:
        outcome = NOT_SEEN
        for funding, raw in self._movements("fundings", *_YIELD_WORDS):
            row = Fields.decode(raw)
            methods = f"{row.text('method')} {row.text('method_name')}".lower()
            if funding.is_income:
                outcome = CONFIRMED
            elif any(word in methods for word in _YIELD_WORDS):
                return Evidence(CONTRADICTED, [row.text("method")])
        return Evidence(outcome)

    def _rfq(self) -> Evidence:
        try:
            self._client.history("conversions")
        except NotOffered as error:
            return Evidence(CONTRADICTED, [error.code])
        return Evidence(CONFIRMED)

    def _vasps(self) -> Evidence:
        if (payload := _unless_missing(lambda: self._v3.private("vasps"))) is None:
            return Evidence(CONTRADICTED, ["404"])
        if not (rows := rows_of(payload, "vasps")):
            return Evidence(NOT_SEEN)
        return Evidence(CONFIRMED if read_vasps(payload) else CONTRADICTED, example=_as_json(rows[0]))

    def _webhooks(self) -> Evidence:
        return _list_with(lambda: self._v4.private("webhooks"), "webhooks", "id", "callback_url", "event")

    def _fids(self) -> Evidence:
        """Needs three fundings: asking for two of them shows whether the filter is ignored."""
        listed = [each.id for each in self._newest("fundings").records]
        if len(listed) < 3:
            return Evidence(NOT_SEEN)
        asked = listed[-2:]
        try:
            rows = rows_of(self._v3.private("fundings", {"fids": ",".join(asked)}), "fundings")
        except Refused as error:
            return Evidence(CONTRADICTED, [error.code])
        return Evidence(CONFIRMED if {row.text("fid") for row in rows} == set(asked) else CONTRADICTED)


def _as_json(row: Fields) -> str:
    return msgspec.json.encode(row.values).decode()


def _unless_missing(ask: Callable[[], msgspec.Raw]) -> msgspec.Raw | None:
    try:
        return ask()
    except ExchangeError as error:
        if is_unknown_endpoint(error):
            return None
        raise


def _list_with(ask: Callable[[], msgspec.Raw], wrapper: str, *names: str) -> Evidence:
    if (payload := _unless_missing(ask)) is None:
        return Evidence(CONTRADICTED, ["404"])
    rows = rows_of(payload, wrapper)
    if odd := next((row for row in rows if not all(map(row.has, names))), None):
        return Evidence(CONTRADICTED, example=_as_json(odd))
    return Evidence(CONFIRMED if rows else NOT_SEEN)
