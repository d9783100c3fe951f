"""What a person has said that a table's columns and values mean."""

import hashlib
import re
from collections import Counter
from collections.abc import Iterable
from enum import StrEnum

from msgspec import Struct
from msgspec.structs import replace

from exchanges.client.parsing import clean_text
from exchanges.currencies import FIAT
from exchanges.files.cells import checked_asset
from exchanges.files.tables import clean_cell, normalised_name
from exchanges.records import Pair

FORMAT_PREFIX = "mapped-"
_COINS = "USDT USDC FDUSD BUSD TUSD DAI BTC ETH BNB XRP LTC BCH SOL ADA DOT DOGE TRX XLM XMR LINK AVAX"
_KNOWN_ASSETS = FIAT | set(_COINS.split())


class Role(StrEnum):
    DATE = "date"
    TIME = "time"
    TYPE = "type"
    STATUS = "status"
    SIGNED_AMOUNT = "signed_amount"
    AMOUNT = "amount"
    ASSET = "asset"
    RECEIVED = "received"
    RECEIVED_ASSET = "received_asset"
    SENT = "sent"
    SENT_ASSET = "sent_asset"
    PAIR = "pair"
    PRICE = "price"
    TOTAL = "total"
    QUOTE_ASSET = "quote_asset"
    FEE = "fee"
    FEE_ASSET = "fee_asset"
    WORTH = "worth"
    WORTH_CURRENCY = "worth_currency"
    DESCRIPTION = "description"
    ADDRESS = "address"
    TX_HASH = "tx_hash"


class Meaning(StrEnum):
    DEPOSIT = "deposit"
    WITHDRAWAL = "withdrawal"
    # Either of those, by its sign.
    MOVEMENT = "movement"
    BUY = "buy"
    SELL = "sell"
    TRADE = "trade"
    INCOME = "income"
    FEE = "fee"
    OTHER_IN = "other_in"
    OTHER_OUT = "other_out"
    SKIP = "skip"


class FeeSide(StrEnum):
    QUOTE = "quote"
    RECEIVED = "received"
    SENT = "sent"


AMOUNTS = (Role.SIGNED_AMOUNT, Role.AMOUNT, Role.RECEIVED, Role.SENT)
NUMBERS = (*AMOUNTS, Role.PRICE, Role.TOTAL, Role.FEE, Role.WORTH)
# The columns that may name each number's asset, the nearest first.
ASSET_COLUMNS = {
    Role.SIGNED_AMOUNT: (Role.ASSET, Role.PAIR),
    Role.AMOUNT: (Role.ASSET, Role.PAIR),
    Role.RECEIVED: (Role.RECEIVED_ASSET, Role.ASSET),
    Role.SENT: (Role.SENT_ASSET, Role.ASSET),
    Role.PRICE: (Role.QUOTE_ASSET, Role.PAIR),
    Role.TOTAL: (Role.QUOTE_ASSET, Role.PAIR),
}


class TableMapping(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """Stored, so a field is never renamed and a new one has a default."""

    headings: tuple[str, ...]
    columns: dict[Role, str]
    # By the value in lower case.
    types: dict[str, Meaning] = {}
    is_booked_by_status: dict[str, bool] = {}
    # For amounts whose asset neither a column nor a heading names.
    asset: str = ""
    amounts_include_fee: bool = False
    # Which asset a trade's fee is in, if no column says.
    fee_side: FeeSide = FeeSide.QUOTE
    is_quote_first: bool = False
    # Of the fee and the amount sent, those that the file writes with a minus.
    negative: tuple[Role, ...] = ()

    @property
    def format_name(self) -> str:
        return format_name_of(self.headings)

    @property
    def has_prices(self) -> bool:
        return Role.PRICE in self.columns or Role.TOTAL in self.columns

    def spelled_as(self, headings: tuple[str, ...]) -> "TableMapping":
        """For a file whose headings differ only in case, spaces or punctuation."""
        spellings = {normalised_name(heading): heading for heading in headings}
        columns = {role: spellings[normalised_name(heading)] for role, heading in self.columns.items()}
        return replace(self, headings=headings, columns=columns)

    def asset_in_heading(self, role: Role) -> str:
        roles = (Role.TOTAL, Role.PRICE) if role in (Role.TOTAL, Role.PRICE) else (role,)
        return next(filter(None, (asset_named_in(self.columns.get(each, "")) for each in roles)), "")

    @property
    def needs_asset(self) -> bool:
        return any(
            role in self.columns and not (self.columns.keys() & sources or self.asset_in_heading(role))
            for role, sources in ASSET_COLUMNS.items()
        )


def format_name_of(headings: Iterable[str]) -> str:
    """The same for every file with these headings, in any order."""
    names = "\n".join(sorted(map(normalised_name, headings)))
    return FORMAT_PREFIX + hashlib.sha256(names.encode()).hexdigest()[:20]


def headings_in(cells: Iterable[str]) -> dict[str, int]:
    """Each heading's position. One that repeats is numbered: `Currency`, `Currency (2)`."""
    headings, seen = {}, Counter[str]()
    for index, heading in enumerate(clean_text(clean_cell(cell)) for cell in cells):
        if name := normalised_name(heading):
            seen[name] += 1
            headings[heading if seen[name] == 1 else f"{heading} ({seen[name]})"] = index
    return headings


def words_in(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", text.upper())


def asset_named_in(heading: str) -> str:
    """Of `Amount (BTC)` or `total_mxn`."""
    assets = _KNOWN_ASSETS.intersection(words_in(heading))
    return next(iter(assets)) if len(assets) == 1 else ""


def pair_in(text: str) -> Pair:
    """Of `BTC/MXN`, `btc_mxn` or `BTCMXN`. ValueError if it is no pair, or can be split in two ways."""
    if len(parts := re.split(r" ?[-/_: ] ?", text)) != 2:
        splits = [[text[:at], text[at:]] for at in range(2, len(text)) if text[at:] in _KNOWN_ASSETS]
        [parts] = [each for each in splits if each[0] in _KNOWN_ASSETS] or splits
    return Pair(*map(checked_asset, parts))
