from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from portfolio.core.errors import explanation
from portfolio.models.accounts import Account
from portfolio.models.reconciliation import BookState


class SyncCursor(models.Model):
    """How far one list has been read. It is written in the same transaction as the page's rows."""

    account = models.ForeignKey(Account, models.CASCADE, related_name="cursors", db_index=False)
    source = models.CharField(max_length=64)
    # Where the current pass resumes; empty between passes.
    marker = models.TextField(default="")
    recent_markers = models.JSONField(default=list)
    reached_end = models.BooleanField(default=False)
    answered_at = models.DateTimeField(null=True)
    # When the exchange last said that it has no such list. An answer clears it.
    missing_at = models.DateTimeField(null=True)
    # The list's untranslated name, while the key lacks the permission to read it.
    denied_label = models.TextField(default="", db_default="")
    # The daily review reads on, through known pages, until their rows are older than this.
    review_floor = models.DateTimeField(null=True)
    # For a wallet, the oldest check of any of its addresses.
    reviewed_at = models.DateTimeField(null=True)
    # A wallet has no marker: this is its adapter's own record of addresses and of what is left to ask.
    scan_state = models.TextField(default="", db_default="")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["account", "source"], name="one_cursor_a_source")]


class SyncRun(models.Model):
    class State(models.TextChoices):
        RUNNING = "running", _("Running")
        DONE = "done", _("Done")
        FAILED = "failed", _("Failed")
        INTERRUPTED = "interrupted", _("Interrupted")

    account = models.ForeignKey(Account, models.CASCADE, related_name="runs", db_index=False)
    state = models.CharField(max_length=16, choices=State, default=State.RUNNING)
    started_at = models.DateTimeField(default=timezone.now)
    updated_at = models.DateTimeField(default=timezone.now)
    progress = models.JSONField(default=dict)
    # Untranslated names of the step under way, and of the optional calls that failed.
    activity = models.TextField(default="")
    skipped = models.JSONField(default=list)
    is_waiting = models.BooleanField(default=False)
    rows_read = models.PositiveIntegerField(default=0)
    rows_changed = models.PositiveIntegerField(default=0)
    book_state = models.CharField(max_length=16, choices=BookState, default="")
    problem_advice = models.TextField(default="")
    problem_cause = models.TextField(default="")

    class Meta:
        indexes = [models.Index(fields=["account", "id"], name="run_by_account")]
        constraints = [
            models.UniqueConstraint(
                fields=["account"], condition=models.Q(state="running"), name="one_run_at_a_time"
            )
        ]

    @property
    def problem(self) -> str:
        return explanation(self.problem_advice, self.problem_cause) if self.problem_advice else ""
