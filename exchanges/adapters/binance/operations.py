"""What the names in the Operation column mean. Binance keeps adding names, and changes their case."""

import re
from enum import Enum, auto
from functools import lru_cache


class Operation(Enum):
    FILL = auto()
    FILL_FEE = auto()
    # A trade outside the order book. Its sides may be seconds apart, or one may be missing.
    CONVERSION = auto()
    DUST = auto()
    P2P = auto()
    DEPOSIT = auto()
    WITHDRAWAL = auto()
    # To or from another person or sub-account.
    PAYMENT = auto()
    SUBSCRIPTION = auto()
    REDEMPTION = auto()
    # Only the sign tells which.
    SUBSCRIPTION_OR_REDEMPTION = auto()
    WALLET_TRANSFER = auto()
    INCOME = auto()
    FEE = auto()
    FUTURES_RESULT = auto()
    UNKNOWN = auto()


_EARN = r"(simple earn (flexible|locked)|(pos )?savings|staking|launchpool|bnb vault|dot slot auction)"
_NAMES = {
    Operation.FILL: r"buy|sell|transaction (related|buy|spend|sold|revenue)",
    Operation.FILL_FEE: r"(transaction )?fee",
    Operation.CONVERSION: r"binance convert|large otc trading|(buy|sell) crypto( (with|to|for) (card|fiat))?"
    r"|convert fiat to (crypto|stablecoin)( \w+)?|eth 2\.0 staking|stablecoins auto-conversion"
    r"|futures convert|asset conversion transfer|leverage token (purchase|redemption)",
    Operation.DUST: r"small assets exchange( bnb)?",
    Operation.P2P: r"p2p trading|comercio p2p",
    Operation.DEPOSIT: r"(fiat )?deposit|dep[oó]sito|depositar",
    Operation.WITHDRAWAL: r"(fiat )?withdraw(al)?|retiro|retirar",
    Operation.PAYMENT: r"send|transfer|c2c transfer|crypto box|binance card spending|.*\bsub[- ]?account.*",
    Operation.SUBSCRIPTION: rf"{_EARN} (subscription|purchase)",
    Operation.REDEMPTION: rf"{_EARN} (principal )?redemption",
    Operation.SUBSCRIPTION_OR_REDEMPTION: rf"{_EARN} subscription/redemption",
    Operation.WALLET_TRANSFER: r"transfer (between|funds to) .+|main and funding account transfer"
    r"|inter-wallet transfer|transfer_(in|out)",
    Operation.INCOME: rf"{_EARN} (interest|distribution|earnings withdrawal)|.+ rewards?|.*\bairdrops?\b.*"
    r"|((cash voucher|mission reward|pool) )?distribution|super bnb mining|(binance )?card cashback"
    r"|commission (history|rebate|fee shared with you)|referr?(er|ee) rebates|referral (kickback|commission)",
    Operation.FEE: r"funding fee|insurance fund compensation|bnb fee deduction",
    Operation.FUTURES_RESULT: r"realized? profit and loss",
}


@lru_cache(maxsize=1024)
def operation_named(name: str) -> Operation:
    words = " ".join(name.casefold().split())
    return next((each for each, names in _NAMES.items() if re.fullmatch(names, words)), Operation.UNKNOWN)
