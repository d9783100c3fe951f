import gc
import os
from pathlib import Path

import pytest
from django.db import connections
from django.utils import translation
from hypothesis import settings as hypothesis_settings

from exchanges.client import clock
from exchanges.simulator import Simulator
from exchanges.store.clients import DatabaseGate
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.core.access.portfolios import create_portfolio
from portfolio.models import Role
from tests.support.books import connect
from tests.support.canned import CannedBitso
from tests.support.canned_closed import CannedBitsoV2, CannedBittrex
from tests.support.installation import Installation
from tests.support.people import signed_in
from tests.support.schema import postgres_schema, sqlite_schema

hypothesis_settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=100
)
hypothesis_settings.load_profile("seeded")
# As in the product's entry point.
gc.set_threshold(10_000)

NO_RECORDINGS = "needs the recordings in ARQUEO_SAMPLES"


def pytest_configure(config):
    config.addinivalue_line("markers", "sqlite_only: is left out of a run on PostgreSQL")


def pytest_collection_modifyitems(items):
    if connections["default"].vendor != "sqlite":
        items[:] = [item for item in items if not item.get_closest_marker("sqlite_only")]


def pytest_collection_finish():
    gc.freeze()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """The recordings are not in the repository, so their absence is the one reason that CI accepts."""
    report = yield
    is_excused = NO_RECORDINGS in str(report.longrepr)
    if report.skipped and os.environ.get("ARQUEO_TEST_NO_SKIPS") and not is_excused:
        report.outcome, report.longrepr = "failed", f"No test may skip here: {report.longrepr}"
    return report


@pytest.fixture(autouse=True)
def _forget_the_language():
    """A request in Spanish leaves Spanish active in its thread."""
    yield
    translation.deactivate()


@pytest.fixture(scope="session", autouse=True)
def _let_tests_empty_the_audit_log():
    """Emptying SQLite between tests is a DELETE, which the audit log's trigger refuses."""
    connection = connections["default"]
    if connection.vendor != "sqlite":
        yield
        return
    flush = connection.ops.execute_sql_flush

    def flush_past_the_trigger(statements):
        with connection.cursor() as cursor:
            cursor.execute("SELECT sql FROM sqlite_master WHERE name = 'audit_refuses_delete'")
            flush(["DROP TRIGGER audit_refuses_delete", *statements, cursor.fetchone()[0]])

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(connection.ops, "execute_sql_flush", flush_past_the_trigger)
        yield


@pytest.fixture(scope="session")
def samples():
    if not os.environ.get("ARQUEO_SAMPLES"):
        pytest.skip(NO_RECORDINGS)
    return Path(os.environ["ARQUEO_SAMPLES"])


@pytest.fixture
def sim(monkeypatch):
    clock._clocks.clear()
    with Simulator(seed=7) as simulator:
        for name, value in simulator.environment().items():
            monkeypatch.setenv(name, value)
        yield simulator


@pytest.fixture
def unhurried(sim, monkeypatch):
    """For a test that makes more calls than a minute allows."""
    sim.lift_rate_limits()
    for name in ("spend", "block"):
        monkeypatch.setattr(DatabaseGate, name, lambda *arguments: None)


@pytest.fixture
def remote(sim):
    """An account at the simulated exchange."""
    return sim.bitso.open_account(name="Prueba")


@pytest.fixture
def portfolio(db):
    return create_portfolio(name="Main", owner=None, actor=COMMAND_LINE)


@pytest.fixture
def account(portfolio, remote):
    """`remote`, connected and not yet synced."""
    return connect(portfolio, remote)


@pytest.fixture
def owner(portfolio):
    """A browser that is signed in as an owner who has just confirmed their password."""
    return signed_in(portfolio, Role.OWNER)


@pytest.fixture(scope="session")
def embedded_schema(tmp_path_factory):
    folder = tmp_path_factory.getbasetemp()
    return sqlite_schema(folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder)


@pytest.fixture(scope="session")
def scaled_schema(tmp_path_factory):
    with Installation(tmp_path_factory.mktemp("schema"), {}, is_scaled=True) as installation:
        yield postgres_schema(installation)


def _installed(request, folder, sim):
    mode = request.fixturename
    schema = (
        None if request.node.get_closest_marker("empty_home") else request.getfixturevalue(f"{mode}_schema")
    )
    with Installation(folder, sim.environment(), is_scaled=mode == "scaled", schema=schema) as installation:
        yield installation


@pytest.fixture
def embedded(request, tmp_path, sim):
    yield from _installed(request, tmp_path, sim)


@pytest.fixture
def scaled(request, tmp_path, sim):
    yield from _installed(request, tmp_path, sim)


@pytest.fixture(params=["embedded", pytest.param("scaled", marks=pytest.mark.before_release)])
def arqueo(request):
    """A real installation, in each mode."""
    return request.getfixturevalue(request.param)


@pytest.fixture
def canned(monkeypatch):
    server = CannedBitso()
    monkeypatch.setenv("ARQUEO_BITSO_URL", server.url)
    yield server
    server.stop()


@pytest.fixture
def canned_bittrex(monkeypatch):
    server = CannedBittrex()
    monkeypatch.setenv("ARQUEO_BITTREX_URL", server.url)
    yield server
    server.stop()


@pytest.fixture
def canned_bitso_v2(monkeypatch):
    server = CannedBitsoV2()
    monkeypatch.setenv("ARQUEO_BITSO_V2_URL", server.url)
    yield server
    server.stop()
