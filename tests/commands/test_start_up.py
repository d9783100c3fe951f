import re

import pytest

# Only pages, a call to an exchange, one kind of file or an upgrade needs these.
SLOW_TO_IMPORT = {
    *("config.urls", "portfolio.admin", "ninja", "pydantic", "uvicorn", "prometheus_client"),
    *("requests", "urllib3", "apprise", "redis", "psycopg", "exchanges.simulator"),
    *("openpyxl", "xlrd", "xlsxwriter", "lxml"),
    "portfolio.migrations.0001_initial",
}


@pytest.mark.processes
@pytest.mark.parametrize("command", ["export balances", "sync"])
def test_a_plain_command_leaves_the_slow_libraries_alone(embedded, command):
    embedded.run("migrate")

    log = embedded.run(*command.split(), PYTHONVERBOSE="1").stderr

    imported = set(re.findall(r"^import '([\w.]+)'", log, re.MULTILINE))
    assert "portfolio.models" in imported
    assert imported & SLOW_TO_IMPORT == set()
