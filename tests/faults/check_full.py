"""The full fault run, which no other command collects: pytest -s tests/faults/check_full.py"""

import pytest

from tests.faults.run import FULL, both_modes, fault_run

pytestmark = pytest.mark.processes


@pytest.mark.parametrize("mode", both_modes)
def test_the_promises_outlast_every_fault(tmp_path, mode):
    with fault_run(tmp_path, mode, FULL) as run:
        run.do_harm()

        assert run.complaints_after_recovery() == []
