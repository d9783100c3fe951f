"""What the API gives of markets and values. The contract of `schemas` holds here too."""

from pydantic import Field

from portfolio.dashboard.api.schemas import Amount, Page, Reply, Time


class Level(Reply):
    price: Amount
    amount: Amount


class MarketReading(Reply):
    exchange: str
    market: str
    observed_at: Time = Field(description="When the exchange was asked.")
    is_stale: bool


class OrderBook(MarketReading):
    is_truncated: bool = Field(description="The exchange gave more prices than `depth`.")
    bids: list[Level]
    asks: list[Level]


class Candle(Reply):
    start: Time
    open: Amount
    high: Amount
    low: Amount
    close: Amount
    volume: Amount
    is_closed: bool = Field(description="False while its period is still running.")


class Candles(MarketReading):
    interval: str
    is_complete: bool = Field(description="False if the exchange gave no candles, or only some.")
    items: list[Candle]


class Position(Reply):
    account_id: int
    external_id: str
    market: str
    amount: Amount = Field(description="Negative for a short position.")
    entry_price: Amount
    profit: Amount | None = Field(description="Unrealised, in the quote asset.")
    interest: Amount | None = Field(description="Owed so far, in `borrowed_asset`.")
    borrowed_asset: str
    liquidation_price: Amount | None
    opened_at: Time | None
    observed_at: Time | None
    is_stale: bool


class PositionsReading(Reply):
    account_id: int
    observed_at: Time | None = Field(description="Null if its positions were never read.")
    is_stale: bool
    is_complete: bool = Field(description="False if it may have positions that are not listed.")


class PositionsPage(Page[Position]):
    accounts: list[PositionsReading]


class Holding(Reply):
    asset: str
    amount: Amount
    locked: Amount
    price: Amount | None
    value: Amount | None = Field(description="Null if the asset has no price.")
    priced_at: Time | None
    price_origin: str | None = Field(description="market, typed, imported, fetched or worthless.")
    is_price_stale: bool


class Worth(Reply):
    total: Amount | None = Field(description="Null if nothing could be valued.")
    observed_at: Time | None = Field(description="The oldest balance or price in the total.")
    is_stale: bool
    is_complete: bool = Field(description="False if the total leaves something out.")
    unpriced_assets: list[str] = Field(description="Left out, because they have no price.")
    short_assets: list[str] = Field(description="Left out, because imported history puts them below zero.")
    hidden_assets: list[str] = Field(description="Left out, because a person hid them.")
    worthless_assets: list[str] = Field(description="Counted as zero, because a person marked them.")


class ValuedAccount(Worth):
    account_id: int


class ValuedPortfolio(Worth):
    currency: str
    unrealised: Amount = Field(description="What open positions add to the total.")
    holdings: list[Holding]
    accounts: list[ValuedAccount]
    left_out_account_ids: list[int] = Field(description="Never read, without a key, or missing history.")
    lacks_positions: bool = Field(description="A position could not be read or valued.")
