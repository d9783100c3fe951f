from django.db import models
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from portfolio.core.text import MAX_NAME_LENGTH
from portfolio.models.access import Portfolio
from portfolio.models.accounts import Account

MAX_FILE_NAME_LENGTH = 200
IMPORT_SOURCE_PREFIX = "import:"


def closing_source(account_id: int) -> str:
    """The source of the entries that close an account. Like a file, it raises no toast."""
    return f"{IMPORT_SOURCE_PREFIX}closing-{account_id}:0"


class Upload(models.Model):
    """Several files that came together."""

    portfolio = models.ForeignKey(Portfolio, models.CASCADE, related_name="uploads")
    created_at = models.DateTimeField(default=timezone.now)
    # The names of what its zips held beside tables.
    left_out = models.JSONField(default=list)
    # For the audit log, which records each file when its turn comes.
    confirmed_by = models.CharField(max_length=150, default="")
    confirmed_from = models.CharField(max_length=64, default="")

    def get_absolute_url(self) -> str:
        return reverse("upload", args=[self.portfolio_id, self.pk])


class ColumnMapping(models.Model):
    """How to read the files that have one set of headings."""

    portfolio = models.ForeignKey(Portfolio, models.CASCADE, related_name="column_mappings", db_index=False)
    format = models.CharField(max_length=32)
    name = models.CharField(max_length=MAX_NAME_LENGTH)
    terms = models.JSONField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["portfolio", "format"], name="one_mapping_a_header")]

    def get_absolute_url(self) -> str:
        return reverse("column_mapping", args=[self.portfolio_id, self.pk])


class Import(models.Model):
    """One file. `state` says what is left to do, so any process can resume the import."""

    class State(models.TextChoices):
        RECEIVING = "receiving", _("Being received")
        CHECKING = "checking", _("Being checked")
        WAITING = "waiting", _("Waiting for you")
        REFUSED = "refused", _("Cannot be read")
        UNMAPPED = "unmapped", _("Columns to map")
        QUEUED = "queued", _("Next in line")
        IMPORTING = "importing", _("Importing")
        DONE = "done", _("Imported")
        UNDOING = "undoing", _("Being undone")
        UNDONE = "undone", _("Undone")

    UNDECIDED = (State.WAITING, State.UNMAPPED)
    PARTLY_BOOKED = (State.IMPORTING, State.UNDOING)
    IN_PROGRESS = (State.CHECKING, *PARTLY_BOOKED)

    portfolio = models.ForeignKey(Portfolio, models.PROTECT, related_name="imports")
    # A new account is made only when the import is confirmed.
    account = models.ForeignKey(Account, models.CASCADE, null=True, related_name="imports")
    # Empty until the file is checked, if Arqueo is to suggest one.
    account_name = models.CharField(max_length=MAX_NAME_LENGTH)
    file_name = models.CharField(max_length=MAX_FILE_NAME_LENGTH)
    upload = models.ForeignKey(Upload, models.SET_NULL, null=True, related_name="imports")
    # Of a workbook, if the person chose one.
    sheet = models.CharField(max_length=MAX_FILE_NAME_LENGTH, default="", db_default="")
    digest = models.CharField(max_length=64, default="")
    state = models.CharField(max_length=16, choices=State, default=State.RECEIVING)
    actor = models.CharField(max_length=150)
    created_at = models.DateTimeField(default=timezone.now)

    format = models.CharField(max_length=32, default="")
    answers = models.JSONField(default=dict)
    preview = models.JSONField(null=True)
    # Why the file cannot be read, or why the import has stopped.
    problem = models.JSONField(null=True)
    # Counts up while the file is imported, and back down while it is undone.
    records_done = models.PositiveIntegerField(default=0)
    entries_added = models.IntegerField(default=0)

    def get_absolute_url(self) -> str:
        return reverse("import", args=[self.portfolio_id, self.pk])

    def change(self, **values: object) -> None:
        Import.objects.filter(pk=self.pk).update(**values)
        for name, value in values.items():
            setattr(self, name, value)

    @property
    def source(self) -> str:
        return f"{IMPORT_SOURCE_PREFIX}{self.format}:{self.pk}"


class ImportChunk(models.Model):
    """Part of an uploaded file, kept in the database because workers share nothing else."""

    of = models.ForeignKey(Import, models.CASCADE, related_name="chunks")
    content = models.BinaryField()
