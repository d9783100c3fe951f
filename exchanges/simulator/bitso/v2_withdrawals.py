"""v2's three withdrawal calls."""

from collections.abc import Callable
from decimal import Decimal
from functools import partial

from ..json_api import Values
from ..markets import ASSETS, PESO
from ..money import positive_amount
from ..records import COMPLETE, FAILED, Movement, Payout
from .account import BitsoAccount


def as_listed(movement: Movement) -> list[Decimal]:
    """v2's list has no statuses. A payout is in it at once, and one that fails comes back as a deposit."""
    if movement.payout:
        return [movement.amount, -movement.amount] if movement.status == FAILED else [-movement.amount]
    sign = 1 if movement.direction == "funding" else -1
    return [sign * movement.amount] if movement.status == COMPLETE else []


def _withdraw(route: str, account: BitsoAccount, values: Values) -> object:
    asset = {"spei": PESO, "bitcoin": "BTC"}.get(route) or str(values["currency"]).upper()
    if asset not in (PESO, "BTC", "XRP"):
        raise ValueError("Invalid currency")
    transfer = {}
    if route == "spei":
        name = f"{values['recipient_given_names']} {values['recipient_family_names']}".strip()
        transfer = {
            "name": name,
            "concept": str(values["notes_ref"]),
            "reference": str(values["numeric_ref"]),
        }
    payout = Payout(
        asset=asset,
        amount=positive_amount(str(values["amount"])),
        route=route,
        destination=str(values["clabe" if transfer else "address"]),
        max_fee=None,
        **transfer,
    )
    account.pay_out(payout, fee=ASSETS[asset].withdrawal_fee, is_fee_deducted=True)
    return "ok"


WITHDRAWING: dict[str, Callable[[BitsoAccount, Values], object]] = {
    f"{route}_withdrawal": partial(_withdraw, route) for route in ("bitcoin", "ripple", "spei")
}
