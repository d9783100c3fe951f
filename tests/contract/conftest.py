"""One suite, over every protocol."""

import pytest

from exchanges.registry import PROTOCOLS
from exchanges.transport import DatabaseGate
from tests.support.books import connect
from tests.support.protocols import open_remote
from tests.support.trading import Desk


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
def unhurried(sim, monkeypatch):
    """For a test that makes more calls than a minute allows."""
    sim.lift_rate_limits()
    for name in ("spend", "block"):
        monkeypatch.setattr(DatabaseGate, name, lambda *arguments: None)


@pytest.fixture
def desk(sim, portfolio, remote, protocol, unhurried):
    return Desk(sim, portfolio, remote, protocol)
