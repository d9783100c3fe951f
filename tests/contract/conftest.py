"""One suite, over every protocol in the registry. A test runs on the protocols that offer what it uses."""

import pytest

from exchanges.capabilities.base import PlacesOrders
from exchanges.capabilities.withdrawals import Withdraws
from exchanges.registry import PROTOCOLS
from tests.support.books import connect
from tests.support.payouts import Company
from tests.support.protocols import open_remote
from tests.support.trading import Desk

NEEDED_BY_FIXTURE = {"desk": PlacesOrders, "company": Withdraws, "payer": Withdraws}


def pytest_configure(config):
    config.addinivalue_line(
        "markers", "needs(*what): capabilities, or fields of the protocol that must be set"
    )
    config.addinivalue_line("markers", "exchanges_only: a wallet's counterpart is in the sync's own tests")


def pytest_collection_modifyitems(items):
    items[:] = filter(is_offered, items)


def is_offered(item):
    name = item.callspec.params.get("protocol") if hasattr(item, "callspec") else None
    if name not in PROTOCOLS:
        return True
    if PROTOCOLS[name].wallet and item.get_closest_marker("exchanges_only"):
        return False
    needs = [need for marker in item.iter_markers("needs") for need in marker.args]
    needs += [need for fixture, need in NEEDED_BY_FIXTURE.items() if fixture in item.fixturenames]
    protocol = PROTOCOLS[name]
    return all(getattr(protocol, need) if isinstance(need, str) else protocol.offers(need) for need in needs)


@pytest.fixture(params=list(PROTOCOLS))
def protocol(request):
    return request.param


@pytest.fixture
def remote(sim, protocol):
    return open_remote(sim, protocol)


@pytest.fixture
def account(portfolio, remote, protocol):
    return connect(portfolio, remote, protocol=protocol)


@pytest.fixture
def desk(sim, portfolio, remote, protocol, unhurried):
    return Desk(sim, portfolio, remote, protocol)


@pytest.fixture
def company(sim, portfolio, remote, protocol, unhurried):
    return Company(sim, portfolio, remote, protocol)
