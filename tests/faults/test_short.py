import pytest

from tests.faults.run import SHORT, both_modes, fault_run
from tests.faults.sabotage import show_that_each_check_can_fail

pytestmark = pytest.mark.processes


@pytest.mark.parametrize("mode", both_modes)
def test_the_promises_outlast_every_fault(tmp_path, mode):
    with fault_run(tmp_path, mode, SHORT) as run:
        run.do_harm()

        assert run.complaints_after_recovery() == []
        show_that_each_check_can_fail(run)
