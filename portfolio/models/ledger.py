"""The books. Source records, an entry and a movement with the same `event` describe the same thing."""

from django.db import models
from django.urls import reverse
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy

from exchanges.fields import ExactDecimalField
from portfolio.models.access import Portfolio
from portfolio.models.accounts import Account, Side

MAX_EVENT_LENGTH = 200


class SourceRecord(models.Model):
    """One row as an exchange or a file gave it."""

    class FillPart(models.TextChoices):
        # A trade, or a ledger row that is or may be one side of a fill.
        PRINCIPAL = "principal"
        FEE = "fee"

    account = models.ForeignKey(Account, models.CASCADE, related_name="records", db_index=False)
    source = models.CharField(max_length=64)
    key = models.CharField(max_length=160)
    raw = models.TextField()
    # The exchange-neutral record that was read from `raw`, as JSON. The books are made of these alone.
    reading = models.TextField(default="")
    event = models.CharField(max_length=MAX_EVENT_LENGTH, default="")
    # Why `raw` could not be read, and the version that tried. Empty for a readable row.
    problem = models.TextField(default="")
    parser_version = models.CharField(max_length=32, default="")
    # A movement that has not ended, and is asked for again at each sync.
    is_tracked = models.BooleanField(default=False)
    # False for a row from a webhook or a poll, which does not prove that its neighbours are stored.
    is_paged = models.BooleanField(default=True)
    observed_at = models.DateTimeField(null=True)
    # The next five columns are derived from `reading`, so that no query has to look inside the JSON.
    time = models.DateTimeField(null=True)
    # The assets as the source spelt them, sorted, with spaces between.
    tickers = models.TextField(default="")
    fill_part = models.CharField(max_length=16, choices=FillPart, default="")
    # No id names the event, so `ledger.matching` finds it from the neighbouring records.
    lacks_event_id = models.BooleanField(default=False)
    # True for most records of a busy account, so matching uses an index of the others.
    is_fill_with_id = models.BooleanField(default=False)
    # A ledger row that another source has too, and that counts there.
    is_duplicate = models.BooleanField(default=False)
    # Matched by likeness, with a second candidate about as likely.
    is_ambiguous = models.BooleanField(default=False)
    # A person's answers, as JSON: for each event, whether this record belongs to it.
    manual_matches = models.TextField(default="")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["account", "source", "key"], name="one_record_a_key")]
        indexes = [
            models.Index(fields=["account", "time"], name="record_by_time"),
            models.Index(
                fields=["account", "time"],
                condition=models.Q(lacks_event_id=True),
                name="record_without_event_id",
            ),
            models.Index(
                fields=["account", "time"],
                condition=models.Q(is_fill_with_id=False),
                name="record_not_fill_with_id",
            ),
            models.Index(fields=["account"], condition=models.Q(is_ambiguous=True), name="record_ambiguous"),
            models.Index(fields=["account", "event"], name="record_by_event"),
            models.Index(fields=["account", "id"], condition=~models.Q(problem=""), name="record_set_aside"),
            models.Index(
                fields=["account", "source"], condition=models.Q(is_tracked=True), name="record_tracked"
            ),
        ]


class LedgerSpan(models.Model):
    """The period in which one source lists every change to the balance, as far as its rows show."""

    account = models.ForeignKey(Account, models.CASCADE, related_name="spans", db_index=False)
    source = models.CharField(max_length=64)
    first = models.DateTimeField()
    last = models.DateTimeField()
    wallets = models.JSONField()
    # Empty if the ledger has several assets; it is then assumed to cover all.
    only_asset = models.CharField(max_length=32)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["account", "source"], name="one_span_a_source")]


class RunningBalanceCheckpoint(models.Model):
    """How far the ledger's running balances have been followed. A change before `through` deletes it."""

    account = models.OneToOneField(Account, models.CASCADE, primary_key=True, related_name="+")
    through = models.DateTimeField()
    state = models.JSONField()


class EventRow(models.Model):
    """What entries and movements have in common."""

    portfolio = models.ForeignKey(Portfolio, models.PROTECT, related_name="+", db_index=False)
    account = models.ForeignKey(Account, models.CASCADE, db_index=False, verbose_name=_("account"))
    event = models.CharField(max_length=MAX_EVENT_LENGTH)
    external_id = models.CharField(_("id at the exchange"), max_length=100)
    time = models.DateTimeField(_("time"))
    search = models.TextField(default="")

    class Meta:
        abstract = True

    def __str__(self) -> str:
        return self.event

    @property
    def records(self) -> models.QuerySet[SourceRecord]:
        return SourceRecord.objects.filter(account=self.account_id, event=self.event).order_by("id")


class EntryShape(models.Model):
    """What a list can filter entries by, but time. However long a history, it has few."""

    account = models.ForeignKey(Account, models.CASCADE, related_name="shapes")
    kind = models.CharField(max_length=16)
    side = models.CharField(max_length=4)
    # Those of the legs, sorted.
    assets = models.JSONField()
    # What a search finds in all its entries. Their own `search` leaves it out, or it would flood the index.
    words = models.TextField(default="")


class Entry(EventRow):
    """`search` has a trigram index. A migration that rebuilds this table on SQLite must redo 0013."""

    class Kind(models.TextChoices):
        TRADE = "trade", _("Trade")
        FUNDING = "funding", _("Deposit")
        WITHDRAWAL = "withdrawal", _("Withdrawal")
        RETURN = "return", pgettext_lazy("of a withdrawal", "Return")
        FEE = "fee", _("Fee")
        TRANSFER = "transfer", _("Transfer")
        INCOME = "income", _("Income")
        ADJUSTMENT = "adjustment", _("Adjustment")
        OPENING = "opening", _("Opening balance")
        OTHER = "other", _("Other")

    kind = models.CharField(_("kind"), max_length=16, choices=Kind)
    sequence = models.BigIntegerField(default=0)
    # The exchange's own words: a counterparty, a method, or the name of an unknown operation.
    description = models.TextField(_("description"), default="")
    order_id = models.CharField(max_length=100, default="")
    base = models.CharField(max_length=32, default="")
    quote = models.CharField(max_length=32, default="")
    side = models.CharField(max_length=4, choices=Side, default="")
    amount = ExactDecimalField(null=True)
    price = ExactDecimalField(null=True)
    # What a file says that the principal was worth; for an entry of fees alone, the fee.
    worth = ExactDecimalField(null=True)
    # These two are null when empty, so that SQLite could add them without rebuilding the table.
    worth_currency = models.CharField(max_length=32, null=True)
    # One of `exchanges.records.Flag`.
    flag = models.CharField(max_length=32, null=True)
    shape = models.ForeignKey(EntryShape, models.DO_NOTHING, related_name="+", db_index=False)

    class Meta:
        verbose_name = _("entry")
        verbose_name_plural = _("entries")
        constraints = [models.UniqueConstraint(fields=["account", "event"], name="one_entry_an_event")]
        indexes = [
            models.Index(fields=["portfolio", "time", "sequence", "id"], name="entry_by_portfolio"),
            models.Index(fields=["portfolio", "kind", "time", "sequence", "id"], name="entry_by_kind"),
            models.Index(fields=["account", "time", "sequence", "id"], name="entry_by_account"),
            models.Index(fields=["shape", "time", "sequence", "id"], name="entry_by_shape"),
        ]

    def get_absolute_url(self) -> str:
        return reverse("entry", args=[self.portfolio_id, self.pk])

    @property
    def has_only_fee_legs(self) -> bool:
        """A trade on margin changes the balance by its fee alone."""
        return bool(self.side) and all(leg.is_fee for leg in self.legs.all())


class Leg(models.Model):
    entry = models.ForeignKey(Entry, models.CASCADE, related_name="legs")
    wallet = models.CharField(max_length=32)
    asset = models.CharField(max_length=32)
    amount = ExactDecimalField()
    is_fee = models.BooleanField()

    class Meta:
        ordering = ["id"]
        indexes = [models.Index(fields=["amount"], condition=models.Q(is_fee=False), name="leg_by_amount")]


class Movement(EventRow):
    class Direction(models.TextChoices):
        FUNDING = "funding", _("Deposit")
        WITHDRAWAL = "withdrawal", _("Withdrawal")

    class Status(models.TextChoices):
        PENDING = "pending", _("Pending")
        COMPLETE = "complete", _("Complete")
        FAILED = "failed", _("Failed")
        OTHER = "other", _("Other")

    direction = models.CharField(_("direction"), max_length=16, choices=Direction)
    status = models.CharField(_("status"), max_length=16, choices=Status)
    raw_status = models.TextField()
    wallet = models.CharField(max_length=32)
    asset = models.CharField(_("asset"), max_length=32)
    # The fee comes on top of the amount. Where no source states one, it is null and inside the amount.
    amount = ExactDecimalField(_("amount"))
    fee = ExactDecimalField(_("fee"), null=True)
    is_booked = models.BooleanField()
    # The movement or its status is new, and no alert has gone out yet.
    needs_notification = models.BooleanField(default=False)

    method = models.TextField(_("Method"), default="")
    network = models.TextField(_("Network"), default="")
    counterparty = models.TextField(_("Counterparty"), default="")
    counterparty_account = models.TextField(_("Bank account"), default="")
    bank = models.TextField(_("Bank"), default="")
    reference = models.TextField(_("Reference"), default="")
    concept = models.TextField(_("Concepto"), default="")
    tracking_key = models.TextField(_("Clave de rastreo"), default="")
    receipt_url = models.TextField(default="")
    address = models.TextField(_("Address"), default="")
    tag = models.TextField(_("Tag or memo"), default="")
    tx_hash = models.TextField(_("Transaction hash"), default="")
    reason = models.TextField(_("Reason"), default="", db_default="")
    receiving_account = models.TextField(_("Received at"), default="", db_default="")
    counterparty_tax_id = models.TextField(_("RFC or CURP"), default="", db_default="")
    network_asset = models.TextField(_("Sent as"), default="", db_default="")
    # The id or the tracking key of the deposit that this withdrawal sends back.
    refund_of = models.TextField(default="", db_default="")

    # A funding that is yield, or that the exchange marks as a withdrawal coming back. Neither is a deposit.
    is_income = models.BooleanField(default=False, db_default=False)
    is_return = models.BooleanField(default=False, db_default=False)
    returned_withdrawal = models.OneToOneField("self", models.SET_NULL, null=True, related_name="returned_by")
    # A person has chosen that withdrawal, or has said that this funding is no return.
    is_linked_manually = models.BooleanField(default=False, db_default=False)
    # When a withdrawal's money came back as a funding.
    returned_at = models.DateTimeField(null=True)
    # Set when a withdrawal fails after the money left, until the balance shows the money back.
    refund_due_since = models.DateTimeField(null=True)

    class Meta:
        verbose_name = _("movement")
        verbose_name_plural = _("movements")
        constraints = [models.UniqueConstraint(fields=["account", "event"], name="one_movement_an_event")]
        indexes = [
            models.Index(fields=["portfolio", "direction", "time", "id"], name="movement_by_direction"),
            models.Index(fields=["portfolio", "time", "id"], name="movement_by_portfolio"),
            models.Index(fields=["account", "direction", "time", "id"], name="movement_by_account"),
            models.Index(fields=["portfolio", "direction", "asset", "time", "id"], name="movement_by_asset"),
            models.Index(
                fields=["portfolio", "direction", "status", "time", "id"], name="movement_by_outcome"
            ),
            models.Index(fields=["counterparty_account", "portfolio"], name="movement_by_counterparty"),
            models.Index(fields=["account", "status"], name="movement_by_status"),
            models.Index(
                fields=["account"], condition=models.Q(needs_notification=True), name="movement_to_notify"
            ),
            models.Index(
                fields=["account", "status", "returned_withdrawal"],
                condition=models.Q(is_return=True),
                name="movement_returns",
            ),
            models.Index(
                fields=["portfolio", "time", "id"],
                condition=models.Q(is_booked=False),
                name="movement_unbooked",
            ),
            models.Index(fields=["tracking_key", "account"], name="movement_by_tracking_key"),
            models.Index(fields=["portfolio"], condition=~models.Q(refund_of=""), name="movement_refunds"),
        ]

    def get_absolute_url(self) -> str:
        return reverse("movement", args=[self.portfolio_id, self.pk])

    @property
    def kind(self) -> Entry.Kind:
        if self.is_return:
            return Entry.Kind.RETURN
        return Entry.Kind.INCOME if self.is_income else Entry.Kind(self.direction)

    @property
    def is_unlinked_return(self) -> bool:
        return self.is_return and self.status == self.Status.COMPLETE and self.returned_withdrawal_id is None

    @property
    def is_awaiting_refund(self) -> bool:
        """A withdrawal that a bank has refused, whose money is not back yet."""
        is_refused = self.status == self.Status.COMPLETE and bool(self.reason)
        return self.direction == self.Direction.WITHDRAWAL and (is_refused or bool(self.refund_due_since))


class QueuedPayment(models.Model):
    """A deposit or withdrawal that has changed since it was last matched with invoices."""

    account = models.ForeignKey(Account, models.CASCADE, related_name="+")
    event = models.CharField(max_length=MAX_EVENT_LENGTH)


class BookedTotal(models.Model):
    """The sum of all legs of one asset in one wallet."""

    account = models.ForeignKey(Account, models.CASCADE, related_name="totals", db_index=False)
    wallet = models.CharField(max_length=32)
    asset = models.CharField(max_length=32)
    amount = ExactDecimalField()

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["account", "wallet", "asset"], name="one_total_an_asset")
        ]


class DailyRollup(models.Model):
    """The signed sums of one day, in the portfolio's time zone."""

    account = models.ForeignKey(Account, models.CASCADE, related_name="rollups", db_index=False)
    day = models.DateField()
    wallet = models.CharField(max_length=32)
    asset = models.CharField(max_length=32)
    kind = models.CharField(max_length=16, choices=Entry.Kind)
    inflow = ExactDecimalField()
    outflow = ExactDecimalField()
    fees = ExactDecimalField()

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["account", "day", "wallet", "asset", "kind"], name="one_rollup_a_day"
            )
        ]


class MonthlyRollup(models.Model):
    """By how much an asset changed in a month, so that no statement sums years of days."""

    account = models.ForeignKey(Account, models.CASCADE, related_name="months", db_index=False)
    # The first day of the month.
    month = models.DateField()
    asset = models.CharField(max_length=32)
    change = ExactDecimalField()

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["account", "month", "asset"], name="one_rollup_a_month")
        ]
