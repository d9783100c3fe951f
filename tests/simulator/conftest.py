import pytest

from tests.simulator.desk import trading


@pytest.fixture
def desk():
    with trading() as desk:
        yield desk
