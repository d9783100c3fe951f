from exchanges.records import BookLine, Candle, Market, OrderBook, Pair, PublicTrade, Side, Ticker
from exchanges.wire import MAX_ASSET_LENGTH, Fields


def book_name(pair: Pair) -> str:
    return f"{pair.base}_{pair.quote}".lower()


def parse_pair(row: Fields) -> Pair:
    assets = row.id("book").upper().split("_")
    if len(assets) != 2 or not all(0 < len(asset) <= MAX_ASSET_LENGTH for asset in assets):
        raise row.bad("book", "not major_minor")
    return Pair(assets[0], assets[1])


def parse_side(row: Fields, name: str) -> Side:
    try:
        return Side(row.text(name).lower())
    except ValueError:
        raise row.bad(name, "neither buy nor sell") from None


def parse_market(row: Fields) -> Market:
    return Market(
        pair=parse_pair(row),
        min_amount=row.optional_amount("minimum_amount"),
        max_amount=row.optional_amount("maximum_amount"),
        min_price=row.optional_amount("minimum_price"),
        max_price=row.optional_amount("maximum_price"),
        min_value=row.optional_amount("minimum_value"),
        max_value=row.optional_amount("maximum_value"),
        tick_size=row.optional_amount("tick_size"),
    )


def parse_ticker(row: Fields) -> Ticker:
    return Ticker(
        pair=parse_pair(row),
        time=row.time("created_at"),
        last=row.optional_amount("last"),
        bid=row.optional_amount("bid"),
        ask=row.optional_amount("ask"),
        high=row.optional_amount("high"),
        low=row.optional_amount("low"),
        volume=row.optional_amount("volume"),
        vwap=row.optional_amount("vwap"),
        change=row.optional_amount("change_24"),
    )


def parse_candle(row: Fields) -> Candle:
    return Candle(
        start=row.epoch_ms("bucket_start_time"),
        open=row.amount("first_rate"),
        high=row.amount("max_rate"),
        low=row.amount("min_rate"),
        close=row.amount("last_rate"),
        volume=row.amount("volume"),
    )


def parse_order_book(book: Fields) -> OrderBook:
    def lines(side: str) -> tuple[BookLine, ...]:
        return tuple(
            BookLine(row.positive("price"), row.amount("amount"), row.optional_id("oid"))
            for row in book.children(side)
        )

    return OrderBook(
        bids=lines("bids"),
        asks=lines("asks"),
        sequence=book.integer("sequence") if book.has("sequence") else None,
        time=book.time("updated_at") if book.has("updated_at") else None,
    )


def parse_public_trade(row: Fields) -> PublicTrade:
    return PublicTrade(
        id=row.id("tid"),
        pair=parse_pair(row),
        time=row.time("created_at"),
        taker_side=Side.SELL if parse_side(row, "maker_side") is Side.BUY else Side.BUY,
        price=row.amount("price"),
        amount=row.amount("amount"),
    )
