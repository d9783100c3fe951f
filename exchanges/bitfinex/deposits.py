"""Deposit addresses. Bitfinex gives them by method, which names an asset on one network."""

from exchanges.bitfinex.fields import parse_asset
from exchanges.errors import Refused
from exchanges.records import Destination
from exchanges.text import gettext_noop
from exchanges.wire import Fields

_LONGEST_ADDRESS = 500
_METHODS = {
    "BTC": ("bitcoin", "Bitcoin"),
    "DASH": ("dash", "Dash"),
    "ETC": ("ethereumc", "Ethereum Classic"),
    "ETH": ("ethereum", "Ethereum"),
    "LTC": ("litecoin", "Litecoin"),
    "USDT": ("tetheruse", "Ethereum (ERC-20)"),
    "XMR": ("monero", "Monero"),
    "XRP": ("ripple", "XRP Ledger"),
    "ZEC": ("zcash", "Zcash"),
}
_NO_METHOD = gettext_noop("Arqueo cannot ask for this asset's deposit address. Look it up on bitfinex.com.")


def method_of(asset: str) -> str:
    if asset not in _METHODS:
        raise Refused(asset, advice=_NO_METHOD)
    return _METHODS[asset][0]


def parse_destination(row: Fields, *, asset: str) -> Destination:
    """Where all customers share a pool's address, `address` is the tag that tells them apart."""
    if parse_asset(row) != asset:
        raise row.bad("currency", f"not {asset}")
    own, network = row.id("address", _LONGEST_ADDRESS), _METHODS[asset][1]
    if row.has("address_pool"):
        return Destination(
            asset=asset, label=network, address=row.id("address_pool", _LONGEST_ADDRESS), tag=own
        )
    return Destination(asset=asset, label=network, address=own)
