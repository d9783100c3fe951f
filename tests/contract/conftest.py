"""One suite, over every protocol."""

import pytest

from exchanges.registry import PROTOCOLS
from tests.support.books import connect
from tests.support.payouts import Company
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
def desk(sim, portfolio, remote, protocol, unhurried):
    return Desk(sim, portfolio, remote, protocol)


@pytest.fixture
def company(sim, portfolio, remote, protocol, unhurried):
    return Company(sim, portfolio, remote, protocol)
