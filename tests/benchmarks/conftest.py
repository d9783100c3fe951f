import shutil
from contextlib import ExitStack, closing
from functools import cache
from typing import NamedTuple

import pytest

from tests.benchmarks import long_history
from tests.benchmarks.databases import connection_to, using
from tests.support.installation import Installation


@pytest.fixture
def report():
    """Prints a ratio beside its baseline and target. A missed target is printed, and fails nothing."""

    def report(name, ours, baseline, ratio, *, at_least=None, at_most=None):
        is_met = ratio >= at_least if at_most is None else ratio <= at_most
        target = f"at least {at_least}" if at_most is None else f"at most {at_most}"
        verdict = "met" if is_met else "MISSED"
        print(f"\n{name}: {ours} against {baseline} = {ratio:.3g} ({target}: {verdict})", end="", flush=True)

    return report


@pytest.fixture
def db(arqueo, django_db_blocker):
    """Each database in turn, in place of the suite's one."""
    with django_db_blocker.unblock(), closing(connection_to(arqueo)) as connection, using(connection):
        yield


@pytest.fixture(scope="session", params=["embedded", "scaled"])
def install(request, tmp_path_factory):
    """Makes installations, in each mode in turn."""
    schema = request.getfixturevalue(f"{request.param}_schema")
    with ExitStack() as made:

        def install():
            folder = tmp_path_factory.mktemp(request.param)
            made.callback(shutil.rmtree, folder)
            return made.enter_context(
                Installation(folder, {}, is_scaled=request.param == "scaled", schema=schema)
            )

        yield install


class Books(NamedTuple):
    size: int
    installation: Installation
    connection: object


@pytest.fixture(scope="session")
def _built(install):
    """Gives a history of that size, which is built once."""
    with ExitStack() as opened:

        @cache
        def built(size, fill=long_history.fill):
            installation = install()
            installation.run("migrate")
            connection = opened.enter_context(closing(connection_to(installation)))
            with using(connection):
                fill(size)
            return Books(size, installation, connection)

        yield built


@pytest.fixture
def books_of(_built, django_db_blocker):
    with django_db_blocker.unblock():
        yield _built
