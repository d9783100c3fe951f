"""Bitfinex's withdrawal methods. A method's name determines the asset and the network, and is its id."""

from decimal import Decimal

import msgspec

from exchanges.adapters.bitfinex.symbols import code_of
from exchanges.capabilities.withdrawal_checks import decimal_places_of
from exchanges.capabilities.withdrawals import Rail, WithdrawalMethod
from exchanges.chains.networks import NATIVE_NETWORKS, NETWORKS, TAGGED_NETWORKS
from exchanges.currencies import FIAT
from exchanges.i18n import gettext_noop

RAILS = (Rail.CRYPTO, Rail.WIRE)
WIRE = WithdrawalMethod(id="wire", rail=Rail.WIRE, asset="USD", places=2, takes_concept=True)

# The methods of each asset, with their networks.
_METHODS = {
    "BTC": {"bitcoin": "bitcoin"},
    "ETH": {"ethereum": "ethereum"},
    "LTC": {"litecoin": "litecoin"},
    "XRP": {"ripple": "ripple"},
    "XLM": {"xlm": "stellar"},
    "TRX": {"trx": "tron"},
    "SOL": {"sol": "solana"},
    "DOGE": {"doge": "dogecoin"},
    "BCH": {"bchn": "bitcoin-cash"},
    "USDC": {"udc": "ethereum"},
    "USDT": {
        "tetheruse": "ethereum",
        "tetherusx": "tron",
        "tetherusdtsol": "solana",
        "tetherusdtply": "polygon",
        "tetherusdtavax": "avalanche",
    },
    "EURT": {"tethereue": "ethereum"},
    "XAUT": {"tetherxaute": "ethereum"},
    "MXNT": {"tethermxnte": "ethereum"},
    **{token: {token.lower(): "ethereum"} for token in ("BAT", "DAI", "LINK", "MKR", "ZRX")},
    **{
        coin: {method: method}
        for coin, method in (("DASH", "dash"), ("ETC", "ethereumc"), ("XMR", "monero"), ("ZEC", "zcash"))
    },
}
_TAGGED = (*TAGGED_NETWORKS, "monero", "eos", "ato", "ton")


def methods_for(asset: str) -> list[WithdrawalMethod]:
    """An asset that is not named above goes by its own code, on a network of that name."""
    if asset in FIAT:
        return [WIRE] if asset == WIRE.asset else []
    code = code_of(asset).lower()
    if asset not in _METHODS and (code == WIRE.id or any(code in known for known in _METHODS.values())):
        return []
    return [
        WithdrawalMethod(
            id=method,
            rail=Rail.CRYPTO,
            asset=asset,
            network=network,
            places=decimal_places_of(asset),
            takes_tag=network in _TAGGED,
            needs_travel_rule=True,
        )
        for method, network in _METHODS.get(asset, {code: code}).items()
    ]


def method_name(method: str, asset: str) -> str:
    """ "UDC" is "USDC · Ethereum (ERC-20)". An unknown code gives the asset, and no guessed network."""
    if method.lower() == WIRE.id:
        return gettext_noop("Bank wire")
    if network := NETWORKS.get(_METHODS.get(asset, {}).get(method.lower(), "")):
        return network if asset in NATIVE_NETWORKS else f"{asset} · {network}"
    return asset if method.isalnum() and (method.isupper() or method.islower()) else method


def method_of(method_id: str, asset: str) -> WithdrawalMethod | None:
    return next((method for method in methods_for(asset) if method.id == method_id), None)


def is_known_asset(asset: str) -> bool:
    return asset in _METHODS


def with_fee(methods: list[WithdrawalMethod], fee: Decimal | None) -> list[WithdrawalMethod]:
    """Bitfinex states one fee per asset, so the fee is unknown for an asset with several networks."""
    return [
        msgspec.structs.replace(method, fee=fee) if len(methods_for(method.asset)) == 1 else method
        for method in methods
    ]
