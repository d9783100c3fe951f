import os
import sys
from pathlib import Path
from typing import NamedTuple

from tests.benchmarks.databases import server_seconds

# A child's peak starts at its parent's size, so the parent has to be a small process.
MEASURE = """
import resource, subprocess, sys, time
started = time.perf_counter()
with open("output", "wb") as output:
    subprocess.run(sys.argv[1:], stdout=output, check=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, time.perf_counter() - started, usage.ru_maxrss)
"""


class Cost(NamedTuple):
    # The command's CPU, and the time that PostgreSQL worked for it.
    work: float
    elapsed: float
    megabytes: float


def cost_of(installation, *arguments):
    """What the command prints is left in the installation's folder, as `output`."""
    before = server_seconds(installation)
    process = installation.spawn([sys.executable, "-c", MEASURE, *installation.program, *arguments])
    assert process.popen.wait() == 0, process.output
    cpu, elapsed, kilobytes = map(float, process.output.split()[-3:])
    return Cost(cpu + server_seconds(installation) - before, elapsed, kilobytes / 1024)


def cpu_of(process):
    """The seconds that a running process has used."""
    fields = Path(f"/proc/{process.popen.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def megabytes_of(process):
    pages = Path(f"/proc/{process.popen.pid}/statm").read_text().split()[1]
    return int(pages) * os.sysconf("SC_PAGE_SIZE") / 2**20
