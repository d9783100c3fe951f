from typing import Any

from celery import Celery, signals
from django.db import connection


def make_app() -> Celery:
    subjects = (
        *("books.sync", "books.imports", "realtime.webhooks", "realtime.alerts", "sending.instructions"),
        *("sending.trading", "sending.payouts", "sending.margin", "sending.remittances", "reporting.prices"),
        *(
            "reporting.gains",
            "reporting.official",
            "reporting.closing",
            "operations.backups",
            "operations.health",
            "books.invoices",
        ),
    )
    made = Celery("arqueo", include=[f"portfolio.{name}.tasks" for name in subjects], set_as_current=False)
    made.config_from_object("django.conf:settings", namespace="CELERY")
    return made


app = make_app()
app.set_default()


@signals.task_prerun.connect
def _drop_a_broken_connection(**kwargs: Any) -> None:
    """Each thread keeps its connection between tasks, and the database may have restarted meanwhile."""
    if connection.connection is not None and not connection.is_usable():
        connection.close()


@signals.setup_logging.connect
def _keep_djangos_logging(**kwargs: Any) -> None:
    """Celery leaves logging alone when this signal has a receiver."""
