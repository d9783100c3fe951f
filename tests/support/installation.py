"""Arqueo as an operator runs it: real commands, in processes of their own."""

import os
import re
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import psycopg
import pytest
import requests

from tests.support.books import csv_rows
from tests.support.people import PASSWORD

ROOT = Path(__file__).parents[2]
MANAGE = (sys.executable, str(ROOT / "manage.py"))
_NOT_INHERITED = ("ARQUEO_", "PYTHONDONTWRITEBYTECODE", "PYTHONPATH")


def eventually(check, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := check()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return result


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Process:
    def __init__(self, command, environment, log):
        self._log = log
        with log.open("w") as output:
            self.popen = subprocess.Popen(
                command,
                env=environment,
                cwd=log.parent,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
            )

    @property
    def output(self):
        return self._log.read_text()

    def wait_for(self, pattern, seconds=60):
        eventually(lambda: re.search(pattern, self.output) or self.popen.poll() is not None, seconds)
        found = re.search(pattern, self.output)
        assert found, self.output
        return found[found.re.groups]

    def interrupt(self):
        self.popen.send_signal(signal.SIGINT)
        return self.popen.wait(30)

    def kill(self):
        self.popen.kill()
        self.popen.wait()


class Installation:
    def __init__(self, folder, hosts, *, is_scaled, schema=None, program=MANAGE):
        """`schema` is a migrated database to start from: a file, or in scaled mode a name."""
        self.folder, self.home = folder, folder / "home"
        self.is_scaled = is_scaled
        self.program, self._schema = program, schema
        self.processes = []
        inherited = {name: value for name, value in os.environ.items() if not name.startswith(_NOT_INHERITED)}
        self.environment = {**inherited, **hosts, "ARQUEO_HOME": str(self.home), "ARQUEO_LOOPBACK_ONLY": "1"}
        self._cleanup = ExitStack()

    def __enter__(self):
        if self.is_scaled:
            self._start_services()
        elif self._schema:
            self.home.mkdir(mode=0o700)
            shutil.copy(self._schema, self.home / "arqueo.sqlite3")
            (self.home / "arqueo.sqlite3").chmod(0o600)
        return self

    def __exit__(self, *exception):
        for process in reversed(self.processes):
            process.kill()
            if "Traceback" in process.output:
                print(process.popen.args, process.output[-5000:], sep="\n")
        self._cleanup.close()

    def _start_services(self):
        server = os.environ.get("ARQUEO_TEST_POSTGRES")
        if not server or not shutil.which("redis-server"):
            pytest.skip("scaled mode needs redis-server, and a PostgreSQL URL in ARQUEO_TEST_POSTGRES")
        database, self.redis_port = f"arqueo_test_{secrets.token_hex(6)}", free_port()
        admin = self._cleanup.enter_context(psycopg.connect(server, autocommit=True))
        admin.execute(f"CREATE DATABASE {database} TEMPLATE {self._schema or 'template1'}")
        self._cleanup.callback(admin.execute, f"DROP DATABASE {database} WITH (FORCE)")
        self.start_redis()
        self.environment.update(
            DATABASE_URL=f"{server.rpartition('/')[0]}/{database}",
            REDIS_URL=f"redis://127.0.0.1:{self.redis_port}/0",
            ARQUEO_MASTER_KEYS=secrets.token_urlsafe(32),
            ARQUEO_SECRET_KEY=secrets.token_urlsafe(32),
        )

    def start_redis(self):
        self.redis = self.spawn(
            ["redis-server", "--bind", "127.0.0.1", "--port", str(self.redis_port), "--save", ""]
        )
        eventually(lambda: is_listening(self.redis_port))

    def spawn(self, command):
        self.processes.append(Process(command, self.environment, self.folder / f"{len(self.processes)}.log"))
        return self.processes[-1]

    def start(self, *arguments):
        return self.spawn([*self.program, *arguments])

    def attempt(self, *arguments, stdin="", **variables):
        return subprocess.run(
            [*self.program, *arguments],
            input=stdin,
            env=self.environment | variables,
            cwd=self.folder,
            capture_output=True,
            text=True,
            timeout=120,
        )

    def run(self, *arguments, **options):
        result = self.attempt(*arguments, **options)
        assert result.returncode == 0, result.stderr
        return result

    def refusal(self, *arguments, **options):
        """The one line that a failing command prints."""
        result = self.attempt(*arguments, **options)
        assert (result.returncode != 0, result.stdout) == (True, ""), result
        assert len(result.stderr.splitlines()) == 1, result.stderr
        return result.stderr

    def connect(self, remote, name="Bitso", *options, protocol="bitso"):
        lines = [remote.key, remote.secret, *([remote.client_id] if protocol == "bitso-v2" else [])]
        return self.run("connect", protocol, "--name", name, *options, stdin="\n".join(lines) + "\n")

    def export(self, *arguments):
        return csv_rows(self.run("export", *arguments).stdout)

    def serve(self, *arguments, port=0):
        """Everything that the mode needs."""
        self.server = self.start("serve", "--port", str(port), *arguments)
        self.server.wait_for("Ctrl-C")
        self.url = self.server.wait_for(r"http://127\.0\.0\.1:\d+")
        if self.is_scaled and not hasattr(self, "worker"):
            self.worker, self.beat = self.start("worker"), self.start("beat")
        return self.server

    def start_feed(self):
        feed = self.start("feed")
        feed.wait_for("now runs the feed")
        return feed

    def serve_in_public(self, remote):
        """With `remote` connected and synced, and its webhook registered."""
        port = free_port()
        self.environment["ARQUEO_PUBLIC_URL"] = f"http://127.0.0.1:{port}"
        self.connect(remote)
        self.run("sync")
        self.hook = self.run("webhook", "Bitso", "--register").stdout.strip()
        return self.serve(port=port)

    @property
    def link(self):
        return self.server.wait_for(r"http://\S+/link/\S+")

    def owner_session(self):
        session = Session(self.url)
        values = {"username": "owner", "password1": PASSWORD, "password2": PASSWORD, "name": "Main"}
        session.submit(self.link, **values, kind="company", currency="MXN", time_zone="America/Mexico_City")
        session.submit("/auth/reauthenticate/", password=PASSWORD)
        return session


class Session(requests.Session):
    def __init__(self, url):
        super().__init__()
        self.url, self.trust_env = url, False

    def request(self, method, url, **options):
        return super().request(method, url if "://" in url else self.url + url, **{"timeout": 30, **options})

    def socket_options(self, path="/p/1/live/"):
        cookies = "; ".join(f"{name}={value}" for name, value in self.cookies.items())
        uri = self.url.replace("http", "ws") + path
        return {"uri": uri, "origin": self.url, "additional_headers": {"Cookie": cookies}, "proxy": None}

    def submit(self, url, **values):
        if "arqueo_csrf" not in self.cookies:
            self.get(url)
        response = self.post(url, data=values | {"csrfmiddlewaretoken": self.cookies["arqueo_csrf"]})
        assert response.ok, response.text
        return response
