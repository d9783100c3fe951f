from portfolio.models.access import AuditEvent, Link, Membership, Portfolio, Role, User
from portfolio.models.accounts import Account, DepositDestination, Order, ReportedBalance
from portfolio.models.ledger import DailyRollup, Entry, Leg, Movement, SourceRecord, Total
from portfolio.models.reconciliation import BookState, ReconciliationLine
from portfolio.models.sync import SyncCursor, SyncRun

__all__ = [
    "Account",
    "AuditEvent",
    "BookState",
    "DailyRollup",
    "DepositDestination",
    "Entry",
    "Leg",
    "Link",
    "Membership",
    "Movement",
    "Order",
    "Portfolio",
    "ReconciliationLine",
    "ReportedBalance",
    "Role",
    "SourceRecord",
    "SyncCursor",
    "SyncRun",
    "Total",
    "User",
]
