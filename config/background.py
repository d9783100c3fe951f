"""Celery's worker and beat as threads of the one process of embedded mode."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from celery.beat import EmbeddedService
from celery.worker import state
from celery.worker.worker import WorkController

from config.celery import app
from portfolio.sync import tasks

SYNC_THREADS = 8


@contextmanager
def embedded_celery() -> Iterator[None]:
    app.loader.import_default_modules()
    worker = WorkController(
        app=app,
        hostname="embedded@localhost",
        pool_cls="threads",
        concurrency=SYNC_THREADS,
        without_heartbeat=True,
        without_mingle=True,
        without_gossip=True,
    )
    thread = threading.Thread(target=worker.start, name="worker", daemon=True)
    beat: Any = EmbeddedService(app, thread=True)
    thread.start()
    beat.start()
    tasks.sweep.delay()
    try:
        yield
    finally:
        tasks.stopping.set()
        state.should_stop = 0  # type: ignore[assignment]
        beat.service.stop()
        # Only the tasks are waited for: the idle threads take seconds to notice, and hold nothing.
        while state.reserved_requests:
            time.sleep(0.02)
