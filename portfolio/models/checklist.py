"""What could still change a figure, and what people have decided about it."""

from django.db import models
from django.utils import timezone

from portfolio.models.access import Portfolio
from portfolio.models.gains import GainsReport


class ChecklistItem(models.Model):
    """Written by each run of the gains, beside its disposals."""

    report = models.ForeignKey(GainsReport, models.CASCADE, related_name="checklist", db_index=False)
    run = models.BigIntegerField()
    # The largest effect first, and then the items that cannot be valued.
    number = models.BigIntegerField()
    key = models.CharField(max_length=32)
    kind = models.CharField(max_length=16)
    is_valued = models.BooleanField()
    # The years whose gain it can move, with spaces between.
    years = models.TextField()
    # The whole item, as JSON.
    content = models.TextField()

    class Meta:
        indexes = [models.Index(fields=["report", "run", "number"], name="checklist_in_order")]


class ChecklistDecision(models.Model):
    """One answer to any number of items, with what it takes to undo it."""

    portfolio = models.ForeignKey(Portfolio, models.CASCADE, related_name="checklist_decisions")
    time = models.DateTimeField(default=timezone.now)
    actor = models.CharField(max_length=150)
    answer = models.CharField(max_length=16)
    item_count = models.PositiveIntegerField()
    # The assets or accounts that the items were about.
    subject = models.TextField()
    changes = models.JSONField()
