from datetime import datetime
from typing import Any

from django.db import models
from django.utils import timezone

from portfolio.models.access import Portfolio

RESTORED = "restored"


class Mark(models.Model):
    """When something last happened to the whole installation: a backup, or a sign of life."""

    name = models.CharField(max_length=100, primary_key=True)
    time = models.DateTimeField()
    detail = models.JSONField(default=dict)

    @classmethod
    def leave(cls, name: str, /, **detail: Any) -> None:
        cls.objects.update_or_create(name=name, defaults={"time": timezone.now(), "detail": detail})

    @classmethod
    def find(cls, name: str) -> "Mark | None":
        return cls.objects.filter(name=name).first()


def was_restored_since(time: datetime) -> bool:
    """If so, what was done after that time may have been forgotten."""
    return Mark.objects.filter(name=RESTORED, time__gte=time).exists()


class Restoration(models.Model):
    """While this row exists, only an owner's review of what happened since the backup can unfreeze."""

    portfolio = models.OneToOneField(Portfolio, models.CASCADE, primary_key=True, related_name="+")
    backed_up_at = models.DateTimeField()
    restored_at = models.DateTimeField()
