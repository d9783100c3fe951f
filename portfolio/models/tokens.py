from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy

from portfolio.core.text import MAX_NAME_LENGTH
from portfolio.models.access import Membership
from portfolio.models.accounts import Account
from portfolio.models.instructions import MAX_REQUEST_ID_LENGTH


class ApiToken(models.Model):
    """Only the hash is stored. A token has at most its member's rights, and ends when they leave."""

    class Scope(models.TextChoices):
        READ = "read", pgettext_lazy("token", "Read")
        TRADE = "trade", _("Read and trade")

    membership = models.ForeignKey(Membership, models.CASCADE, related_name="tokens")
    name = models.CharField(max_length=MAX_NAME_LENGTH)
    scope = models.CharField(max_length=8, choices=Scope)
    # An owner has let this token exceed the accounts' order limits.
    has_limit_right = models.BooleanField(default=False)
    token_hash = models.CharField(max_length=64, unique=True)
    # Derived from the member's password, so that a new password ends every token.
    password_hash = models.CharField(max_length=64)
    created_at = models.DateTimeField(default=timezone.now)
    used_at = models.DateTimeField(null=True)


class CancelAllRequest(models.Model):
    """The first answer to a request id, so that a late repeat cannot cancel orders placed since."""

    account = models.ForeignKey(Account, models.CASCADE, related_name="cancel_all_requests", db_index=False)
    request_id = models.CharField(max_length=MAX_REQUEST_ID_LENGTH)
    asked_at = models.DateTimeField(default=timezone.now)
    order_count = models.PositiveIntegerField()
    # Why some orders may have been missed.
    problem = models.TextField()

    class Meta:
        constraints = (
            models.UniqueConstraint(fields=["account", "request_id"], name="one_cancel_all_a_request"),
        )
