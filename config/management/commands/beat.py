from typing import Any

from django.utils.translation import gettext_lazy

from config.celery import app
from config.management.scaled import ScaledCommand


class Command(ScaledCommand):
    help = gettext_lazy("Run Celery's scheduler (scaled mode). One is enough, and a second does no harm.")

    def run(self, **options: Any) -> None:
        app.Beat(quiet=True).run()
