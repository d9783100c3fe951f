from datetime import timedelta

from celery import shared_task
from django.db import transaction
from django.utils import timezone

from portfolio.books.imports import batches, storage, workflow
from portfolio.books.imports.runner import run_import
from portfolio.books.sync.tasks import queue, stopping
from portfolio.models import Import, Upload

UNCONFIRMED_TTL = timedelta(days=7)


def enqueue_import(imported: Import) -> None:
    transaction.on_commit(lambda: queue(work, imported.pk))


def enqueue_next(upload: Upload) -> None:
    if upload.imports.filter(state=Import.State.QUEUED).exists() and (started := batches.start_next(upload)):
        enqueue_import(started)


@shared_task(name="imports.work")
def work(import_id: int) -> None:
    try:
        run_import(import_id, should_stop=stopping.is_set)
    finally:
        if upload := Upload.objects.filter(imports=import_id).first():
            enqueue_next(upload)


@shared_task(name="imports.sweep")
def sweep() -> None:
    """Requeues unfinished imports, except failed ones, which wait for a person. Deletes old files."""
    for imported in Import.objects.filter(state__in=Import.IN_PROGRESS, problem__isnull=True).only("id"):
        queue(work, imported.pk)
    for upload in Upload.objects.filter(imports__state=Import.State.QUEUED).distinct():
        enqueue_next(upload)
    ended = (Import.State.DONE, Import.State.UNDONE)
    for imported in Import.objects.filter(state__in=ended, chunks__isnull=False).only("id").distinct():
        storage.discard(imported)
    old = Import.objects.filter(created_at__lt=timezone.now() - UNCONFIRMED_TTL)
    for imported in old.exclude(state__in=(Import.State.QUEUED, *Import.PARTLY_BOOKED, *ended)):
        workflow.discard(imported)
    Upload.objects.filter(created_at__lt=timezone.now() - UNCONFIRMED_TTL, imports=None).delete()
