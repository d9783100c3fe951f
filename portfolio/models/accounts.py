from datetime import datetime, timedelta
from decimal import Decimal
from typing import TYPE_CHECKING

from django.db import models
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from exchanges.chains.addresses import has_checksum
from exchanges.chains.networks import NATIVE_NETWORKS, NETWORKS
from exchanges.fields import ExactDecimalField
from exchanges.models import Connection
from exchanges.registry import EXCHANGES, PROTOCOLS, versions_of
from portfolio.core.text import MAX_NAME_LENGTH
from portfolio.models.access import Portfolio
from portfolio.models.account_parts import AccountCachedReplies, AccountSettings, AccountSyncState
from portfolio.models.reconciliation import BookState

if TYPE_CHECKING:
    from portfolio.models.sync import SyncRun


class Side(models.TextChoices):
    BUY = "buy", _("Buy")
    SELL = "sell", _("Sell")


class Account(AccountSettings, AccountSyncState, AccountCachedReplies):
    """Workers and people change this row at once: write it with `change`, never with a whole `save`."""

    portfolio = models.ForeignKey(
        Portfolio, models.PROTECT, related_name="accounts", verbose_name=_("portfolio")
    )
    name = models.CharField(_("name"), max_length=MAX_NAME_LENGTH)
    exchange = models.CharField(_("exchange"), max_length=32)
    identity = models.CharField(max_length=100, default="")
    connection = models.OneToOneField(Connection, models.SET_NULL, null=True, related_name="account")
    created_at = models.DateTimeField(default=timezone.now)
    closed_at = models.DateTimeField(null=True)
    # Made for entries that are typed in, such as a cold wallet's.
    is_manual = models.BooleanField(default=False, db_default=False)

    # Rises with every change to the entries or their labels, which outdates gains and the value chart.
    ledger_version = models.BigIntegerField(default=0, db_default=0)
    book_state = models.CharField(_("books"), max_length=16, choices=BookState, default=BookState.UNVERIFIED)
    has_alarm = models.BooleanField(default=False)
    # Where the books of an account with imports first go below zero: its `time`, `asset` and `amount`.
    first_shortfall = models.JSONField(null=True)

    current_run: "SyncRun | None" = None

    class Meta:
        verbose_name = _("account")
        verbose_name_plural = _("accounts")
        ordering = ["name"]
        constraints = [
            models.UniqueConstraint(fields=["portfolio", "name"], name="one_account_a_name"),
            models.UniqueConstraint(
                fields=["portfolio", "exchange", "identity"],
                condition=~models.Q(identity=""),
                name="one_account_an_identity",
            ),
        ]

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("account", args=[self.portfolio_id, self.pk])

    def change(self, **values: object) -> None:
        Account.objects.filter(pk=self.pk).update(**values)
        for name, value in values.items():
            setattr(self, name, value)

    def lock(self) -> None:
        """Make this transaction the only writer of the account's books, and see the row as it is now."""
        self.refresh_from_db(from_queryset=Account.objects.select_for_update(no_key=True))

    def mark_unverified(self) -> None:
        """The books or the reported balance changed after reconciliation. A known difference stays."""
        if self.book_state == BookState.RECONCILED:
            self.change(book_state=BookState.UNVERIFIED)

    @property
    def exchange_label(self) -> str:
        return EXCHANGES[self.exchange].label if self.exchange in EXCHANGES else str(_("Other"))

    @property
    def is_wallet(self) -> bool:
        return any(protocol.wallet for protocol in versions_of(self.exchange))

    @property
    def is_offline(self) -> bool:
        """Holdings come from the books alone: no exchange reported a balance, or the account is closed."""
        return self.connection_id is None and (self.balances_at is None or self.closed_at is not None)

    @property
    def has_lost_key(self) -> bool:
        """The last reported balances are kept, but can no longer be confirmed."""
        return self.connection_id is None and not self.is_offline

    @property
    def is_syncable(self) -> bool:
        return self.connection_id is not None and not self.paused

    @property
    def is_syncing(self) -> bool:
        """Also true when a sync is due but has not started."""
        return self.is_syncable and (self.current_run is not None or self.sync_due_at <= timezone.now())

    @property
    def orders_at(self) -> datetime | None:
        """A sync that finds no balance changed confirms the open orders without reading them."""
        times = (self.orders_read_at, self.details_read_at if self.details_due else self.orders_confirmed_at)
        return max(filter(None, times), default=None)

    @property
    def key_warnings(self) -> list[str]:
        """What the key may do beyond what the account is set to, as far as the exchange says."""
        profile, warnings = self.profile if self.connection_id else None, []
        if profile and profile.key_may_withdraw and not self.payouts_allowed:
            warnings.append(_("This key may withdraw funds, though this account is not set to pay out."))
        if profile and profile.key_may_trade and not self.trading_allowed:
            warnings.append(_("This key may place orders, though this account is not set to trade."))
        if warnings:
            warnings.append(_("Replace it with a key that may do less."))
        return [str(warning) for warning in warnings]

    @property
    def has_shut_down(self) -> bool:
        return self.connection is not None and PROTOCOLS[self.connection.protocol].has_shut_down

    @property
    def has_older_calls(self) -> bool:
        return self.connection is not None and PROTOCOLS[self.connection.protocol].has_older_withdrawal_calls

    @property
    def protocol_label(self) -> str:
        return PROTOCOLS[self.connection.protocol].label if self.connection else self.exchange_label


class ReportedBalance(models.Model):
    """What the exchange said at the account's `balances_at`."""

    account = models.ForeignKey(Account, models.CASCADE, related_name="balances", db_index=False)
    wallet = models.CharField(max_length=32)
    asset = models.CharField(max_length=32)
    total = ExactDecimalField()
    available = ExactDecimalField(null=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["account", "wallet", "asset"], name="one_balance_an_asset")
        ]

    @property
    def locked(self) -> Decimal | None:
        return None if self.available is None else self.total - self.available


class DepositDestination(models.Model):
    account = models.ForeignKey(Account, models.CASCADE, related_name="deposit_destinations", db_index=False)
    asset = models.CharField(max_length=32)
    label = models.TextField()
    address = models.TextField()
    tag = models.TextField()
    is_bank_account = models.BooleanField()
    network = models.TextField(default="", db_default="")
    observed_at = models.DateTimeField()

    class Meta:
        ordering = ["-is_bank_account", "asset"]
        constraints = [models.UniqueConstraint(fields=["account", "asset"], name="one_destination_an_asset")]

    @property
    def network_name(self) -> str:
        """What the exchange said, or else what the address proves. Many chains share Ethereum's form."""
        if self.network:
            return NETWORKS.get(self.network.lower(), self.network)
        home = NATIVE_NETWORKS.get(self.asset, "")
        return NETWORKS[home] if home != "ethereum" and has_checksum(home, self.address) else ""

    @property
    def is_stale(self) -> bool:
        """A sync reads each address daily."""
        return timezone.now() - self.observed_at > timedelta(days=2)
