import pytest


@pytest.fixture
def report():
    """Prints a ratio beside its baseline and target. A missed target is printed, and fails nothing."""

    def report(name, ours, baseline, ratio, *, at_least=None, at_most=None):
        is_met = ratio >= at_least if at_most is None else ratio <= at_most
        target = f"at least {at_least}" if at_most is None else f"at most {at_most}"
        verdict = "met" if is_met else "MISSED"
        print(f"\n{name}: {ours} against {baseline} = {ratio:.3g} ({target}: {verdict})")

    return report
