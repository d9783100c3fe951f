from celery import shared_task
from django.utils import timezone

from portfolio.events import pulse
from portfolio.health import thinning
from portfolio.models import Mark
from portfolio.sync.tasks import stopping


@shared_task(name="health.pulse")
def worker_pulse() -> None:
    Mark.leave(pulse.WORKER)


@shared_task(name="health.urgent_pulse")
def urgent_worker_pulse() -> None:
    Mark.leave(pulse.URGENT_WORKER)


@shared_task(name="health.thin")
def thin() -> None:
    thinning.thin(now=timezone.now(), should_stop=stopping.is_set)
