"""Local exchanges for the demo and the tests. They share no code with the clients that call them."""

from .bitso.account import BitsoAccount
from .demo import populate_demo, populate_other_exchanges, populate_wallet
from .faults import Fault, Lie
from .messages import Request
from .records import Order, TimeInForce
from .refusals import Reason, Refused
from .simulator import Simulator

__all__ = [
    "BitsoAccount",
    "Fault",
    "Lie",
    "Order",
    "Reason",
    "Refused",
    "Request",
    "Simulator",
    "TimeInForce",
    "populate_demo",
    "populate_other_exchanges",
    "populate_wallet",
]
