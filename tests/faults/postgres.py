"""A PostgreSQL server that belongs to one run, so that the run may crash it."""

import os
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import psycopg
import pytest

from tests.support.installation import eventually, free_port


def _programs():
    found = [*sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")), shutil.which("initdb")]
    if not any(found):
        pytest.skip("the scaled fault run needs PostgreSQL's initdb")
    return Path([each for each in found if each][-1]).resolve().parent


class Postgres:
    def __init__(self, log):
        self._programs, self._log, self._port = _programs(), log, free_port()
        self.url = f"postgresql://arqueo@127.0.0.1:{self._port}/postgres"
        # It refuses to run as root.
        self._user = "nobody" if os.geteuid() == 0 else None

    def __enter__(self):
        self._folder = tempfile.mkdtemp(prefix="arqueo-faults-")
        if self._user:
            shutil.chown(self._folder, self._user)
        options = ("--username=arqueo", "--auth=trust", "--encoding=UTF8", "--no-locale", "--no-sync")
        assert self._spawn("initdb", *options).wait() == 0, self._log.read_text()
        self.start()
        return self

    def __exit__(self, *exception):
        self.stop(signal.SIGQUIT)
        shutil.rmtree(self._folder)

    def _spawn(self, program, *arguments):
        with self._log.open("a") as log:
            command = [self._programs / program, "-D", self._folder, *arguments]
            return subprocess.Popen(command, user=self._user, cwd=self._folder, stdout=log, stderr=log)

    def start(self):
        self._server = self._spawn("postgres", "-h", "127.0.0.1", "-p", str(self._port), "-k", "")
        eventually(self._answers)

    def stop(self, how):
        """SIGINT is a clean stop. After SIGQUIT it has to recover, as from a crash."""
        self._server.send_signal(how)
        self._server.wait(60)

    def _answers(self):
        assert self._server.poll() is None, self._log.read_text()
        try:
            psycopg.connect(self.url).close()
        except psycopg.OperationalError:
            return False
        return True
