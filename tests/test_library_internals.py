"""Arqueo leans on these undocumented parts of libraries, for lack of a public way.

When an upgrade fails a test here, read the new code and adapt the module that the test names.
"""

import inspect

import pytest
import uvicorn
from celery import beat
from celery.worker import state
from celery.worker.worker import WorkController
from django.core.files.uploadhandler import MemoryFileUploadHandler
from django.core.handlers.asgi import ASGIHandler
from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.backends.base.operations import BaseDatabaseOperations
from django.db.models.sql import compiler
from urllib3 import HTTPConnectionPool
from websockets.asyncio.client import connect

from exchanges.store.sqlite import compiler as exact_compiler

# Our module, the library's function, and the text in that function by which it reaches our override.
HOOKS = [
    ("config.in_memory_uploads", ASGIHandler.handle, "await self.read_body(receive)"),
    ("config.in_memory_uploads", ASGIHandler.handle, "self.create_request(scope, body_file)"),
    ("config.in_memory_uploads", MemoryFileUploadHandler.receive_data_chunk, "if self.activated:"),
    ("config.postgres.base", BaseDatabaseWrapper.connect, "self.get_new_connection(conn_params)"),
    ("config.scheduler", beat.Scheduler.tick, "adjust = self.adjust"),
    ("config.web_server", uvicorn.Server.run, "self.serve(sockets=sockets)"),
    ("config.web_server", uvicorn.Server, "await self.startup(sockets=sockets)"),
    ("config.web_server", uvicorn.Server.capture_signals, "signal.signal(sig, self.handle_exit)"),
    ("exchanges.client.connections", HTTPConnectionPool, "self.ConnectionCls("),
    ("exchanges.client.connections", HTTPConnectionPool, "conn.request("),
    ("exchanges.store.sqlite.base", BaseDatabaseWrapper.connect, "self.get_new_connection(conn_params)"),
    ("exchanges.store.sqlite.base", BaseDatabaseWrapper.__init__, "self.ops_class(self)"),
    ("exchanges.store.sqlite.base", BaseDatabaseOperations.compiler, "import_module(self.compiler_module)"),
    ("exchanges.store.sqlite.compiler", compiler.SQLCompiler.get_select, "self.compile(col)"),
    ("exchanges.streams.connection", connect, "self.process_redirect(exc)"),
]


@pytest.mark.parametrize(("module", "caller", "call"), HOOKS, ids=[hook[0] for hook in HOOKS])
def test_the_library_still_calls_what_we_override(module, caller, call):
    assert call in inspect.getsource(caller), module


def test_every_sql_compiler_of_django_has_an_exact_counterpart():
    names = {name for name in vars(compiler) if name.startswith("SQL") and name.endswith("Compiler")}
    assert names
    assert all(issubclass(getattr(exact_compiler, name), exact_compiler.SQLCompiler) for name in names)


def test_celery_still_has_the_worker_state_by_which_config_background_stops_its_pools(monkeypatch):
    monkeypatch.setattr(state, "should_stop", 0)
    with pytest.raises(SystemExit):
        state.maybe_shutdown()

    request = type("Request", (), {"id": "1", "name": "task"})()
    state.task_reserved(request)
    assert request in state.reserved_requests
    state.task_ready(request)
    assert request not in state.reserved_requests
    assert "use_eventloop" in inspect.signature(WorkController.setup_instance).parameters
