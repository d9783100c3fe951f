import subprocess
import sys
import time

import pytest

from tests.benchmarks.costs import cost_of, cpu_of
from tests.benchmarks.databases import database_of
from tests.support.installation import ROOT, Installation, Session

ROUNDS = 7
EARLIER_COMMIT = "0f03602"
COMMAND = ("export", "balances")


def seconds(work):
    return f"{work:.2f} s"


@pytest.mark.processes
def test_a_command_against_a_new_django_project(arqueo, tmp_path_factory, report):
    folder = tmp_path_factory.mktemp("django")
    subprocess.run([sys.executable, "-m", "django", "startproject", "bare", folder], check=True)
    with Installation(folder, {}, is_scaled=False, program=(sys.executable, "manage.py")) as bare:
        bare.environment["DJANGO_SETTINGS_MODULE"] = "bare.settings"
        rounds = [(cost_of(arqueo, *COMMAND).work, cost_of(bare, "check").work) for _ in range(ROUNDS)]

    ours, baseline = map(min, zip(*rounds, strict=True))
    name = f"A command's start-up on {database_of(arqueo)}"
    report(name, seconds(ours), seconds(baseline), ours / baseline, at_most=2)


@pytest.mark.parametrize("is_scaled", [False, True])
def test_the_first_start_against_the_second(is_scaled, tmp_path_factory, report):
    rounds = []
    for _ in range(3):
        with Installation(tmp_path_factory.mktemp("empty"), {}, is_scaled=is_scaled) as empty:
            rounds.append((cost_of(empty, *COMMAND).work, cost_of(empty, *COMMAND).work))

    first, second = map(min, zip(*rounds, strict=True))
    name = f"The first start on {database_of(empty)}"
    report(name, seconds(first), seconds(second), first / second, at_most=2.5)


def is_filled(page):
    return "Time-weighted return" in page and "badge busy" not in page and "Out of date" not in page


def cpu_until_filled(demo, *paths):
    """The server's CPU time when each home page in turn is filled. Looking costs CPU too, so it is rare."""
    server, visitor = demo.serve("--demo"), Session(demo.url)
    visitor.get(demo.link, allow_redirects=False)
    for path in paths:
        deadline = time.monotonic() + 300
        while not is_filled(visitor.get(path).text):
            assert time.monotonic() < deadline, server.output
            time.sleep(2)
        yield cpu_of(server)


def test_the_demo_against_an_earlier_commit(tmp_path_factory, report):
    source = tmp_path_factory.mktemp("earlier")
    archive = subprocess.run(["git", "archive", EARLIER_COMMIT], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip("this checkout lacks the earlier commit")
    subprocess.run(["tar", "-x", "-C", source], input=archive.stdout, check=True)
    subprocess.run([sys.executable, "-m", "compileall", "-q", source], check=True)

    program = (sys.executable, str(source / "manage.py"))
    with Installation(tmp_path_factory.mktemp("demo"), {}, is_scaled=False, program=program) as earlier:
        [baseline] = cpu_until_filled(earlier, "/p/1/")
    with Installation(tmp_path_factory.mktemp("demo"), {}, is_scaled=False) as demo:
        first, both = cpu_until_filled(demo, "/p/1/", "/p/2/")

    for name, ours in {"The demo's first home page": first, "Both of its portfolios": both}.items():
        report(name, seconds(ours), seconds(baseline), ours / baseline, at_most=0.25)
