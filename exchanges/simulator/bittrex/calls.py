"""v1.1's endpoints. Each gives the `result` of the envelope."""

from collections.abc import Callable
from datetime import datetime
from functools import partial
from random import Random

from ..clock import from_epoch
from ..identifiers import address, transaction_hash
from ..json_api import Values
from ..markets import ASSETS, Market
from ..money import ZERO, positive_amount, round_down
from ..order_books.order_book import summed_by_price
from ..records import COMPLETE, FAILED, OPPOSITE, Balance, Movement, Order, Payout, Side, TimeInForce
from ..refusals import Reason, Refused
from ..venue import Venue
from .account import MARKETS, BittrexAccount, market_name

Json = dict[str, object]
_SHARED_ADDRESS = "rSimulatedBittrexHotWa11et"


def _time(moment: datetime) -> str:
    return moment.replace(tzinfo=None).isoformat(timespec="milliseconds").rstrip("0").rstrip(".")


def _market(query: Values) -> Market:
    if query.get("market", "").upper() not in MARKETS:
        raise ValueError("INVALID_MARKET")
    return MARKETS[query["market"].upper()]


def summary(venue: Venue, market: Market) -> Json:
    day = venue.market_data.last_day(market, venue.second())
    bid, ask = venue.market_data.best_bid_and_ask(market, venue.second())
    return {
        "MarketName": market_name(market),
        "High": day.high,
        "Low": day.low,
        "Volume": day.volume,
        "Last": day.close,
        "TimeStamp": _time(venue.now()),
        "Bid": bid,
        "Ask": ask,
        "PrevDay": day.open,
    }


def _markets(venue: Venue, query: Values) -> object:
    return [
        {"MarketCurrency": each.base, "BaseCurrency": each.quote, "MarketName": name, "IsActive": True}
        | {"MinTradeSize": venue.limits(each).amount.least}
        for name, each in MARKETS.items()
    ]


def _currencies(venue: Venue, query: Values) -> object:
    return [
        {"Currency": code, "CurrencyLong": asset.name, "TxFee": asset.withdrawal_fee, "IsActive": True}
        | {"CoinType": COIN_TYPES[code], "BaseAddress": _SHARED_ADDRESS if code == "XRP" else None}
        for code, asset in ASSETS.items()
        if any(code in (market.base, market.quote) for market in MARKETS.values())
    ]


def _book(venue: Venue, query: Values) -> object:
    state = venue.books.current(_market(query)).book.state()
    sides = {
        side: [{"Quantity": amount, "Rate": price} for price, amount in summed_by_price(orders)]
        for side, orders in (("buy", state.bids), ("sell", state.asks))
    }
    return sides.get(query["type"], sides)


def _tape(venue: Venue, query: Values) -> object:
    return [
        {"Id": each.id, "TimeStamp": _time(from_epoch(each.millisecond // 1000)), "Quantity": each.amount}
        | {"Price": each.price, "FillType": "FILL", "OrderType": OPPOSITE[each.maker_side].upper()}
        for each in venue.books.current(_market(query)).tape.page(limit=100)
    ]


def _balance_row(held: Balance) -> object:
    amounts = {"Balance": held.total, "Available": held.available, "Pending": held.pending_in}
    return {"Currency": held.asset, **amounts}


def _balance(account: BittrexAccount, query: Values) -> object:

    held = (_balance_row(each) for each in account.reported_balances() if each.asset == query["currency"])
    return next(held, {"Currency": query["currency"], "Balance": 0, "Available": 0, "Pending": 0})


PUBLIC: dict[str, Callable[[Venue, Values], object]] = {
    "public/getmarkets": _markets,
    "public/getcurrencies": _currencies,
    "public/getticker": lambda venue, query: {
        name: summary(venue, _market(query))[name] for name in ("Bid", "Ask", "Last")
    },
    "public/getmarketsummary": lambda venue, query: [summary(venue, _market(query))],
    "public/getmarketsummaries": lambda venue, query: [summary(venue, each) for each in MARKETS.values()],
    "public/getorderbook": _book,
    "public/getmarkethistory": _tape,
}


def _order(order: Order, *, type_field: str = "OrderType", fee_field: str = "CommissionPaid") -> Json:
    total = sum((abs(each.quote_change) for each in order.trades), ZERO)
    filled = order.amount - order.unfilled
    return {
        "OrderUuid": order.id,
        "Exchange": market_name(order.market),
        type_field: f"LIMIT_{order.side.upper()}",
        "Quantity": order.amount,
        "QuantityRemaining": order.unfilled,
        "Limit": order.price,
        fee_field: sum((each.fee for each in order.trades), ZERO),
        "Price": total,
        "PricePerUnit": round_down(total / filled) if filled else None,
        "TimeStamp" if fee_field == "Commission" else "Opened": _time(order.at),
        "Closed": None if order.status == "open" else _time(order.updated_at),
        "ImmediateOrCancel": order.time_in_force is TimeInForce.IMMEDIATE_OR_CANCEL,
        "IsConditional": False,
    }


def _order_history(account: BittrexAccount, query: Values) -> object:
    """Lists every order, though the real history reached back only 30 days."""
    ended = [each for each in account.orders.values() if each.status != "open"]
    return [_order(order, fee_field="Commission") for order in reversed(ended) if order.trades]


def _one_order(account: BittrexAccount, query: Values) -> object:
    order = account.orders.get(query["uuid"])
    if order is None or not account.venue.still_shows(order):
        raise ValueError("INVALID_ORDER")
    return _order(order, type_field="Type") | {"IsOpen": order.status == "open"}


def _place(side: Side, account: BittrexAccount, query: Values) -> object:
    is_immediate = query.get("timeInForce") == "IOC"
    in_force = TimeInForce.IMMEDIATE_OR_CANCEL if is_immediate else TimeInForce.GOOD_TILL_CANCELLED
    order = account.submit_order(
        _market(query).symbol, side, query["quantity"], query["rate"], time_in_force=in_force
    )
    return {"uuid": order.id}


def _hash(movement: Movement) -> object:
    return movement.details.get("tx_hash") or transaction_hash(Random(movement.id), movement.asset)


def deposit_rows(account: BittrexAccount, query: Values) -> list[dict[str, object]]:
    return [
        {"Id": int(each.id), "Amount": each.amount, "Currency": each.asset, "Confirmations": 3}
        | {
            "LastUpdated": _time(each.at),
            "TxId": _hash(each),
            "CryptoAddress": _own_address(account, each.asset),
        }
        for each in account.fundings.after(None, newest_first=True)
        if each.status == COMPLETE
    ]


def withdrawal_rows(account: BittrexAccount, query: Values) -> list[dict[str, object]]:
    return [
        {"PaymentUuid": each.id, "Currency": each.asset, "Amount": each.amount - each.fee, "TxCost": each.fee}
        | {"Address": each.payout.destination if each.payout else address(Random(each.id), each.asset)}
        | {"Opened": _time(each.at), "Authorized": True}
        | {"PendingPayment": each.status not in (COMPLETE, FAILED), "Canceled": each.status == FAILED}
        | {"TxId": _hash(each) if each.status == COMPLETE else None, "InvalidAddress": False}
        for each in account.withdrawals.after(None, newest_first=True)
    ]


def _own_address(account: BittrexAccount, asset: str) -> str:
    if asset not in ASSETS:
        raise ValueError("INVALID_CURRENCY")
    return account.client_id if asset == "XRP" else address(Random(f"{account.client_id}:{asset}"), asset)


WITHDRAW = "account/withdraw"
COIN_TYPES = {"BTC": "BITCOIN", "ETH": "ETH", "USDT": "ETH_CONTRACT", "XRP": "RIPPLE", "USD": "FIAT"}
_ROUTES = {"BTC": "bitcoin", "ETH": "ethereum", "USDT": "ethereum", "XRP": "ripple"}
_MESSAGES = {
    Reason.INSUFFICIENT_FUNDS: "INSUFFICIENT_FUNDS",
    Reason.BAD_DESTINATION: "ADDRESS_INVALID",
    Reason.RESTRICTED_DESTINATION: "WHITELIST_VIOLATION_WITHDRAWAL_ADDRESS",
    Reason.AMOUNT_TOO_SMALL: "WITHDRAWAL_TOO_SMALL",
    Reason.OVER_LIMIT: "WITHDRAWAL_LIMIT_REACHED_24H_BASIC",
    Reason.WITHDRAWALS_LOCKED: "ACCOUNT_DISABLED",
}


def _withdraw(account: BittrexAccount, query: Values) -> object:
    """The fee is taken out of the quantity."""
    if (asset := query["currency"].upper()) not in _ROUTES:
        raise ValueError("INVALID_CURRENCY")
    payout = Payout(
        asset=asset,
        amount=positive_amount(query["quantity"]),
        route=_ROUTES[asset],
        destination=query["address"],
        tag=query.get("paymentid", ""),
    )
    try:
        return {"uuid": account.pay_out(payout, fee=ASSETS[asset].withdrawal_fee, is_fee_deducted=True).id}
    except Refused as refused:
        raise ValueError(_MESSAGES.get(refused.reason, "QUANTITY_INVALID")) from None


PRIVATE: dict[str, Callable[[BittrexAccount, Values], object]] = {
    "account/getbalances": lambda account, query: [*map(_balance_row, account.reported_balances())],
    "account/getbalance": _balance,
    "account/getdepositaddress": lambda account, query: {
        "Currency": query["currency"],
        "Address": _own_address(account, query["currency"]),
    },
    "account/getorder": _one_order,
    "account/getorderhistory": _order_history,
    "account/getdeposithistory": deposit_rows,
    "account/getwithdrawalhistory": withdrawal_rows,
    WITHDRAW: _withdraw,
    "market/getopenorders": lambda account, query: [_order(each) for each in account.open_orders.values()],
    "market/buylimit": partial(_place, "buy"),
    "market/selllimit": partial(_place, "sell"),
    "market/cancel": lambda account, query: account.cancel_order(query["uuid"]),
}
