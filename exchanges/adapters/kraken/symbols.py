"""Kraken's codes for assets. A suffix names a wallet, which has a running balance of its own."""

import re
from decimal import Decimal

from exchanges.capabilities.wallets import STAKING_WALLET
from exchanges.client.parsing import MAX_ASSET_LENGTH
from exchanges.records import MAIN_WALLET

# A table, since XTZ, ZRX and others start with those letters too.
_WITH_X = ("DAO", "ETC", "ETH", "ICN", "LTC", "MLN", "NMC", "REP", "VEN", "XLM", "XMR", "XRP", "ZEC")
_WITH_Z = ("ARS", "AUD", "CAD", "CHF", "DKK", "EUR", "GBP", "JPY", "KRW", "MXN", "PLN", "SEK", "USD")
_OLD_CODES = {
    **{f"X{code}": code for code in _WITH_X},
    **{f"Z{code}": code for code in _WITH_Z},
    **dict.fromkeys(("XXBT", "XBT"), "BTC"),
    **dict.fromkeys(("XXDG", "XDG"), "DOGE"),
}
_SUFFIXES = {
    "S": STAKING_WALLET,
    "M": "opt-in",
    "P": "parachain",
    "HOLD": "hold",
    "F": "flexible",
    "B": "bonded",
}
_SUFFIXED = re.compile(rf"(.+?)(?:(0[347]|14|21|28)(?=\.S))?\.({'|'.join(_SUFFIXES)})")
_FEE_CREDIT_IN_USD = Decimal("0.01")


def holding_of(code: str, wallet_cell: str) -> tuple[str, str, Decimal]:
    """The asset, the wallet, and how much of the asset one unit of the code is."""
    words = [word for word in re.findall(r"\w+", wallet_cell) if word not in ("spot", "main")]
    unit = Decimal(1)
    if match := _SUFFIXED.fullmatch(code):
        code = match[1]
        words += filter(None, (_SUFFIXES[match[3]], match[2]))
    if code == "ETH2":
        code, words = "ETH", [*words, "eth2"]
    elif code == "KFEE":
        code, words, unit = "USD", [*words, "fee credits"], _FEE_CREDIT_IN_USD
    return _OLD_CODES.get(code, code), " ".join(words)[:MAX_ASSET_LENGTH] or MAIN_WALLET, unit
