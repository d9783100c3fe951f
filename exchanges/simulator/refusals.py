"""Why a venue turns something down. Each exchange spells these in its own way."""

from enum import Enum, auto


class Reason(Enum):
    UNKNOWN_MARKET = auto()
    AMOUNT_TOO_SMALL = auto()
    AMOUNT_TOO_LARGE = auto()
    VALUE_TOO_SMALL = auto()
    VALUE_TOO_LARGE = auto()
    PRICE_TOO_LOW = auto()
    PRICE_TOO_HIGH = auto()
    STOP_TOO_LOW = auto()
    STOP_TOO_HIGH = auto()
    TOO_PRECISE = auto()
    OFF_TICK = auto()
    INSUFFICIENT_FUNDS = auto()
    NOT_OPEN = auto()
    BAD_DESTINATION = auto()
    RESTRICTED_DESTINATION = auto()
    FEE_TOO_HIGH = auto()
    OVER_LIMIT = auto()
    WITHDRAWALS_LOCKED = auto()


class Refused(ValueError):
    """`asset` is the one that the account is short of."""

    def __init__(self, reason: Reason, message: str, *, asset: str | None = None) -> None:
        super().__init__(message)
        self.reason = reason
        self.asset = asset
