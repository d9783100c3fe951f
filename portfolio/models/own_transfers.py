"""Labels and own transfers. They name an entry by account and event, so they survive rebooking."""

from decimal import Decimal

from django.db import models
from django.utils.translation import gettext_lazy as _

from exchanges.fields import ExactDecimalField
from portfolio.models.access import Portfolio
from portfolio.models.accounts import Account
from portfolio.models.ledger import MAX_EVENT_LENGTH


class EntryLabel(models.Model):
    class Name(models.TextChoices):
        INCOME = "income", _("Income")
        GIFT = "gift", _("Gift")
        PAYMENT = "payment", _("Payment")
        OWN_WALLET = "own_wallet", _("Own wallet")
        BOUGHT = "bought", _("Bought elsewhere")
        SOLD = "sold", _("Sold elsewhere")
        LOST = "lost", _("Lost or stolen")

    account = models.ForeignKey(Account, models.CASCADE, related_name="labels", db_index=False)
    event = models.CharField(max_length=MAX_EVENT_LENGTH)
    # Empty when a person has given only the value.
    name = models.CharField(max_length=16, choices=Name, default="")
    # The total cost of what came in, or the total proceeds of what went out.
    value = ExactDecimalField(null=True)
    currency = models.CharField(max_length=32, default="")
    # When coins that came in were bought, by their owner or by whoever gave them.
    acquired = models.DateField(null=True)
    # Null for a person's own label.
    rule = models.ForeignKey("LabelRule", models.CASCADE, null=True, related_name="labels")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["account", "event"], name="one_label_an_event")]


class LabelRule(models.Model):
    class Field(models.TextChoices):
        ADDRESS = "address", _("Address")
        DESCRIPTION = "description", _("Description")

    portfolio = models.ForeignKey(Portfolio, models.CASCADE, related_name="label_rules")
    # Null for a rule that holds in every account.
    account = models.ForeignKey(Account, models.CASCADE, null=True, related_name="+")
    field = models.CharField(max_length=16, choices=Field)
    text = models.TextField()
    is_incoming = models.BooleanField()
    name = models.CharField(max_length=16, choices=EntryLabel.Name)


class OwnTransfer(models.Model):
    """A withdrawal and a funding that are the two ends of one transfer, unless it is `broken`."""

    class State(models.TextChoices):
        MATCHED = "matched", _("Matched")
        PROPOSED = "proposed", _("Proposed")
        # One transaction, with an unlikely fee or with more arriving than left.
        DOUBTFUL = "doubtful", _("Amounts differ")
        CONFIRMED = "confirmed", _("Confirmed")
        BROKEN = "broken", _("Not a transfer")

    portfolio = models.ForeignKey(Portfolio, models.CASCADE, related_name="own_transfers", db_index=False)
    from_account = models.ForeignKey(Account, models.CASCADE, related_name="+", db_index=False)
    from_event = models.CharField(max_length=MAX_EVENT_LENGTH)
    to_account = models.ForeignKey(Account, models.CASCADE, related_name="+", db_index=False)
    to_event = models.CharField(max_length=MAX_EVENT_LENGTH)
    state = models.CharField(max_length=16, choices=State)
    # False while it is doubtful or broken, and while one of its ends is out of the books.
    is_active = models.BooleanField(default=True)

    # Copied from the two entries when last matched. The amounts leave out the stated fees.
    asset = models.CharField(max_length=32)
    # Empty unless the money arrived as another asset at par, such as USDC credited as dollars.
    received_asset = models.CharField(max_length=32, default="", db_default="")
    sent = ExactDecimalField()
    received = ExactDecimalField()
    time = models.DateTimeField()
    received_at = models.DateTimeField()

    class Meta:
        indexes = [
            models.Index(fields=["portfolio", "time", "id"], name="transfer_by_time"),
            models.Index(fields=["from_account", "from_event"], name="transfer_by_origin"),
            models.Index(fields=["to_account", "to_event"], name="transfer_by_destination"),
        ]

    @property
    def difference(self) -> Decimal:
        return abs(Decimal(self.sent - self.received))

    @property
    def is_swap(self) -> bool:
        """An exchange took a renamed coin's old ticker out of the account, and put the new one in."""
        # Only a payment from an account to itself is matched by its hash.
        return self.from_account_id == self.to_account_id and self.state != self.State.MATCHED
