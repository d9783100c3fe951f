"""Likely meanings of English and Spanish headings and values. A person checks each before it is used."""

import re
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from typing import TypeVar

from exchanges.adapters.swaps import quote_of
from exchanges.files.mapped.mapping import (
    AMOUNTS,
    NUMBERS,
    Meaning,
    Role,
    TableMapping,
    asset_named_in,
    pair_in,
)
from exchanges.files.mapped.outline import Column, Outline, is_date, is_number

T = TypeVar("T")

_ASSET = r"\b(currency|cur|ccy|asset|coin|token|ticker|symbol|unit|moneda|divisa|activo|cripto\w*)\b"
_FEE = r"\b(fees?|commission|comision(es)?)\b"
_IN = r"\b(received?|in|incoming|inflow|credit|bought|buy|to|recibid[oa]|(entrada|abono|deposito)s?)\b"
_OUT = (
    r"\b(sent|send|out|outgoing|outflow|debit|sold|sell|from|enviad[oa]|salidas?|cargos?|retiros?|egresos?)\b"
)
_WORTH = r"\b(worth|fiat|native|market value|equivalente?)\b"


def _both(one: str, other: str) -> str:
    return rf"^(?=.*{one})(?=.*{other})"


# The first that fits a heading and its cells wins. None is for headings that would mislead the rest.
_HEADINGS: list[tuple[str, Role | None]] = [
    (r"\b(balance|saldo)\b", None),
    (r"\b(hash|txid|txhash|tx id)\b", Role.TX_HASH),
    (r"\b(id|folio|number|numero)\b", None),
    (r"\b(date|datetime|time|timestamp|fecha|created|when|day|dia)\b", Role.DATE),
    (r"^(time|hora)\b", Role.TIME),
    (r"\b(status|state|estado|estatus)\b", Role.STATUS),
    (_both(_FEE, _ASSET), Role.FEE_ASSET),
    (_FEE, Role.FEE),
    (_both(_WORTH, _ASSET), Role.WORTH_CURRENCY),
    (_WORTH, Role.WORTH),
    (_both(r"\b(quote|counter|price|precio|total)\b", _ASSET) + "|^(quote|minor)$", Role.QUOTE_ASSET),
    (r"\b(price|rate|precio|cotizacion|tipo de cambio)\b", Role.PRICE),
    (r"\b(type|side|operation|action|kind|category|tipo|operacion|movimiento|lado)\b", Role.TYPE),
    (r"\b(pair|market|symbol|instrument|book|par|mercado|libro)\b", Role.PAIR),
    (_both(_IN, _ASSET), Role.RECEIVED_ASSET),
    (_both(_OUT, _ASSET), Role.SENT_ASSET),
    (_ASSET + "|^(base|major)$", Role.ASSET),
    (r"\b(total|subtotal|cost|proceeds)\b", Role.TOTAL),
    (r"\b(value|valor)\b", Role.WORTH),
    (_IN, Role.RECEIVED),
    (_OUT, Role.SENT),
    (r"\b(amount|quantity|qty|size|volume|change|monto|cantidad|importe)\b", Role.AMOUNT),
    (r"\b(address|direccion)\b", Role.ADDRESS),
    (r"\b(description|notes?|memo|comments?|label|descripcion|concepto|notas?|detalle)\b", Role.DESCRIPTION),
]
_ASSET_AFTER = {
    Role.RECEIVED: Role.RECEIVED_ASSET,
    Role.SENT: Role.SENT_ASSET,
    Role.FEE: Role.FEE_ASSET,
    Role.PRICE: Role.QUOTE_ASSET,
    Role.TOTAL: Role.QUOTE_ASSET,
}
_TYPES: dict[str, Meaning | None] = {
    r"cancel|revers|refund|reembols|devoluc|lock": None,
    _FEE: Meaning.FEE,
    r"interest|interes|reward|airdrop|cashback|dividend|mining|rendimiento|recompensa": Meaning.INCOME,
    r"\b(buy|bought|purchase|compra)\b": Meaning.BUY,
    r"\b(sell|sold|sale|venta)\b": Meaning.SELL,
    r"\b(trade|swap|exchange|convert|conversion|intercambio)\b": Meaning.TRADE,
    r"\b(deposit|deposito|received?|in|abono|fondeo|entrada|recibido)\b": Meaning.DEPOSIT,
    r"\b(withdraw|withdrawal|send|sent|out|retiro|cargo|salida|envio|enviado)\b": Meaning.WITHDRAWAL,
}
_STATUSES = {
    r"cancel|fail|fall|reject|rechaz|pend|expir|error|\b(un|in|no)": False,
    r"complet|success|exito|done|filled|confirm|finish|settled|\bok\b|liquidad|aprobad|approved": True,
}


def _plain_words(text: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    letters = unicodedata.normalize("NFKD", spaced).encode("ascii", "ignore").decode().lower()
    return " ".join(re.findall(r"[a-z0-9]+", letters))


def _first_match(patterns: Mapping[str, T], value: str) -> T | None:
    return next((each for pattern, each in patterns.items() if re.search(pattern, _plain_words(value))), None)


def guess_type(value: str) -> Meaning | None:
    return _first_match(_TYPES, value)


def guess_is_booked(status: str) -> bool | None:
    return _first_match(_STATUSES, status)


def _fits(role: Role | None, column: Column) -> bool:
    cells = [cell for cell in column.examples if cell != "-"]
    if role is Role.DATE:
        return any(map(is_date, cells))
    if role is Role.PAIR:
        return bool(_pairs_in(column))
    if role in NUMBERS:
        return not cells or any(map(is_number, cells))
    return role in (None, Role.TIME) or not any(map(is_number, cells))


def _pairs_in(column: Column) -> list[tuple[str, str]]:
    pairs = []
    for value in column.values.values():
        with suppress(ValueError):
            pair = pair_in(value.upper())
            pairs.append((pair.base, pair.quote))
    return pairs


def guess_mapping(outline: Outline) -> TableMapping:
    found: dict[Role, Column] = {}
    own_asset: Role | None = None
    for column in outline.columns:
        words = _plain_words(column.heading)
        fitting = (role for pattern, role in _HEADINGS if re.search(pattern, words) and _fits(role, column))
        role = next(fitting, Role.AMOUNT if asset_named_in(words) and column.signs else None)
        if role is Role.ASSET and own_asset and _is_one_of_several(column, outline, found):
            role = own_asset
        if role is Role.TYPE and role in found and _known_types(column) > _known_types(found[role]):
            del found[role]
        if role:
            found.setdefault(role, column)
        own_asset = role and _ASSET_AFTER.get(role)
    _settle_amounts(found)
    dated = (
        column for column in outline.columns if column not in found.values() and _fits(Role.DATE, column)
    )
    if Role.DATE not in found and (first := next(dated, None)):
        found[Role.DATE] = first
    pairs = _pairs_in(found[Role.PAIR]) if Role.PAIR in found else []
    return TableMapping(
        headings=outline.headings,
        columns={role: column.heading for role, column in found.items()},
        is_quote_first=2 * sum(quote_of(second, first) == first for first, second in pairs) > len(pairs),
    )


def _is_one_of_several(column: Column, outline: Outline, found: dict[Role, Column]) -> bool:
    """A lone `Currency` is the whole row's. One of several belongs to the number before it."""
    return Role.ASSET in found or any(
        other is not column and re.fullmatch(rf"{_ASSET}( \d)?", _plain_words(other.heading))
        for other in outline.columns
    )


def _known_types(column: Column) -> int:
    return sum(guess_type(value) is not None for value in column.values.values())


def _settle_amounts(found: dict[Role, Column]) -> None:
    """Keeps one way of stating amounts, and only the columns that it uses."""
    if not found.keys() & AMOUNTS and (total := found.pop(Role.TOTAL, None) or found.pop(Role.WORTH, None)):
        found[Role.AMOUNT] = total
    has_sides = Role.RECEIVED in found and Role.SENT in found
    unused = [Role.AMOUNT, Role.PAIR, Role.PRICE, Role.TOTAL, Role.QUOTE_ASSET]
    if Role.AMOUNT in found and not has_sides:
        unused = [Role.RECEIVED, Role.RECEIVED_ASSET, Role.SENT, Role.SENT_ASSET]
        if found[Role.AMOUNT].signs[True]:
            found[Role.SIGNED_AMOUNT] = found.pop(Role.AMOUNT)
    if Role.WORTH in found and not (
        Role.WORTH_CURRENCY in found or asset_named_in(found[Role.WORTH].heading)
    ):
        unused.append(Role.WORTH)
    for role in unused:
        found.pop(role, None)
