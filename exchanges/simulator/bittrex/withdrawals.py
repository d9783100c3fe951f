"""`account/withdraw`. The fee is taken out of the quantity."""

from ..json_api import Values
from ..markets import ASSETS
from ..money import positive_amount
from ..records import Payout
from ..refusals import Reason, Refused
from .account import BittrexAccount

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


def withdraw(account: BittrexAccount, query: Values) -> object:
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
