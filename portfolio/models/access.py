from typing import ClassVar
from zoneinfo import ZoneInfo

from django.contrib.auth.base_user import AbstractBaseUser, BaseUserManager
from django.contrib.auth.validators import UnicodeUsernameValidator
from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from portfolio.core.text import MAX_NAME_LENGTH

DEFAULT_CURRENCY = "MXN"
DEFAULT_TIME_ZONE = "America/Mexico_City"


class Role(models.TextChoices):
    OWNER = "owner", _("Owner")
    TRADER = "trader", _("Trader")
    APPROVER = "approver", _("Approver")
    BOOKKEEPER = "bookkeeper", _("Bookkeeper")
    VIEWER = "viewer", _("Viewer")


TRADING_ROLES = (Role.OWNER, Role.TRADER)
APPROVING_ROLES = (Role.OWNER, Role.APPROVER)
BOOKKEEPING_ROLES = (Role.OWNER, Role.TRADER, Role.BOOKKEEPER)
IMPORTING_ROLES = (Role.OWNER, Role.BOOKKEEPER)
SYNCING_ROLES = (Role.OWNER, Role.TRADER, Role.APPROVER, Role.BOOKKEEPER)


class UserManager(BaseUserManager["User"]):
    def create_user(self, username: str, password: str | None, *, is_administrator: bool = False) -> "User":
        user = self.model(
            username=User.normalize_username(username).lower(), is_administrator=is_administrator
        )
        user.set_password(password)
        user.save()
        return user


class User(AbstractBaseUser):
    """Rights come from memberships alone; there are no superusers and no per-model permissions."""

    username = models.CharField(
        _("username"), max_length=150, unique=True, validators=[UnicodeUsernameValidator()]
    )
    is_active = models.BooleanField(default=True)
    # The person who set up the installation. The flag gives access to no portfolio.
    is_administrator = models.BooleanField(default=False)
    joined_at = models.DateTimeField(default=timezone.now)

    USERNAME_FIELD = "username"
    objects: ClassVar[UserManager] = UserManager()

    @property
    def is_staff(self) -> bool:
        return self.memberships.filter(role__in=TRADING_ROLES).exists()

    @property
    def may_create_portfolios(self) -> bool:
        return self.is_administrator or self.memberships.filter(role=Role.OWNER).exists()


class Portfolio(models.Model):
    class Kind(models.TextChoices):
        PERSONAL = "personal", _("Personal")
        COMPANY = "company", _("Company")

    class Method(models.TextChoices):
        FIFO = "fifo", _("FIFO")
        LIFO = "lifo", _("LIFO")
        HIFO = "hifo", _("HIFO")
        AVERAGE = "average", _("Average cost")

    name = models.CharField(_("name"), max_length=MAX_NAME_LENGTH, unique=True)
    # It decides what the menu offers, never what a member may do.
    kind = models.CharField(max_length=16, choices=Kind, default=Kind.PERSONAL, db_default="personal")
    # The company as its invoices name it. The RFC tells issued invoices from received ones.
    rfc = models.CharField(_("RFC"), max_length=13, default="", db_default="", blank=True)
    legal_name = models.CharField(_("legal name"), max_length=300, default="", db_default="", blank=True)
    currency = models.CharField(_("reporting currency"), max_length=32, default=DEFAULT_CURRENCY)
    time_zone = models.CharField(_("time zone"), max_length=64, default=DEFAULT_TIME_ZONE)
    # The general price source that an owner has turned on. While this is empty, none is asked anything.
    price_source = models.CharField(max_length=32, default="", db_default="")
    gains_method = models.CharField(max_length=16, choices=Method, default=Method.FIFO, db_default="fifo")
    # Nothing is sent to any exchange, except cancellations.
    is_frozen = models.BooleanField(default=False)
    created_at = models.DateTimeField(default=timezone.now)

    class Meta:
        ordering = ["name"]

    def __str__(self) -> str:
        return self.name

    def lock(self) -> None:
        """Until the transaction ends, nobody else changes the portfolio's members or accounts."""
        Portfolio.objects.select_for_update(no_key=True).get(pk=self.pk)

    @property
    def is_company(self) -> bool:
        return self.kind == self.Kind.COMPANY

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.time_zone)


class Membership(models.Model):
    portfolio = models.ForeignKey(Portfolio, models.CASCADE, related_name="memberships")
    user = models.ForeignKey(User, models.CASCADE, related_name="memberships")
    role = models.CharField(max_length=16, choices=Role)
    # An owner has let this trader pass the accounts' order limits.
    has_limit_right = models.BooleanField(default=False)
    created_at = models.DateTimeField(default=timezone.now)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["portfolio", "user"], name="one_role_a_portfolio")]

    @property
    def is_owner(self) -> bool:
        return self.role == Role.OWNER

    @property
    def may_trade(self) -> bool:
        return self.role in TRADING_ROLES

    @property
    def may_keep_books(self) -> bool:
        return self.role in BOOKKEEPING_ROLES

    @property
    def may_import(self) -> bool:
        return self.role in IMPORTING_ROLES

    @property
    def may_pass_limit(self) -> bool:
        return self.is_owner or (self.may_trade and self.has_limit_right)

    @property
    def may_sync(self) -> bool:
        return self.role in SYNCING_ROLES


class Link(models.Model):
    """A one-time link. Only a hash of its token is kept, and using it deletes it."""

    class Purpose(models.TextChoices):
        SETUP = "setup"
        INVITATION = "invitation"
        RESET = "reset"
        DEMO = "demo"

    purpose = models.CharField(max_length=16, choices=Purpose)
    token_hash = models.CharField(max_length=64, unique=True)
    expires_at = models.DateTimeField()
    # The user whom the link signs in or, for an invitation, the user who invited.
    user = models.ForeignKey(User, models.CASCADE, null=True, related_name="links")
    portfolio = models.ForeignKey(Portfolio, models.CASCADE, null=True, related_name="links")
    role = models.CharField(max_length=16, choices=Role, default="")
    note = models.CharField(max_length=MAX_NAME_LENGTH, default="")
    clears_mfa = models.BooleanField(default=False)


class AuditEvent(models.Model):
    """Append-only: triggers in the database refuse every update and delete."""

    portfolio = models.ForeignKey(Portfolio, models.PROTECT, related_name="audit_events", db_index=False)
    time = models.DateTimeField(default=timezone.now)
    # Names instead of foreign keys, so that the record outlives its subject.
    actor = models.CharField(max_length=150)
    address = models.CharField(max_length=64, default="")
    action = models.CharField(max_length=64)
    subject = models.CharField(max_length=200, default="")
    detail = models.JSONField(default=dict)

    class Meta:
        indexes = [models.Index(fields=["portfolio", "time", "id"], name="audit_by_time")]
