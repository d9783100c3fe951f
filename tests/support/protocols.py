"""The simulator's side of each protocol."""

import pytest

from exchanges.registry import PROTOCOLS

every_protocol = pytest.mark.parametrize("protocol", list(PROTOCOLS))


def protocols_that(condition):
    return pytest.mark.parametrize("protocol", [name for name, each in PROTOCOLS.items() if condition(each)])


def open_remote(sim, protocol):
    return getattr(sim, PROTOCOLS[protocol].exchange).open_account(name="Prueba")


def make_history(remote, protocol, **counts):
    """Gives the counts that were made: a wallet has no trades."""
    if PROTOCOLS[protocol].wallet:
        counts["trades"] = 0
    market = PROTOCOLS[protocol].order_rules.only_market
    remote.make_history(**counts, markets=[str(market)] if market else ())
    return counts


def wallets_of(remote):
    rows = (
        remote.wallets()
        if hasattr(remote, "wallets")
        else [("exchange", *row) for row in remote.totals().items()]
    )
    return {(wallet, asset): total for wallet, asset, total, *_ in rows if total}


def booked_by_wallet(account):
    return {(total.wallet, total.asset): total.amount for total in account.totals.all() if total.amount}
