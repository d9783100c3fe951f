from portfolio.models.access import AuditEvent, Link, Membership, Portfolio, Role, User
from portfolio.models.accounts import Account, DepositDestination, ReportedBalance
from portfolio.models.events import AccountEvent, Revision
from portfolio.models.instructions import Instruction, State
from portfolio.models.ledger import DailyRollup, Entry, Leg, Movement, SourceRecord, Total
from portfolio.models.orders import Order
from portfolio.models.reconciliation import BookState, ReconciliationLine
from portfolio.models.sync import SyncCursor, SyncRun
from portfolio.models.webhooks import Delivery, Webhook

__all__ = [
    "Account",
    "AccountEvent",
    "AuditEvent",
    "BookState",
    "DailyRollup",
    "Delivery",
    "DepositDestination",
    "Entry",
    "Instruction",
    "Leg",
    "Link",
    "Membership",
    "Movement",
    "Order",
    "Portfolio",
    "ReconciliationLine",
    "ReportedBalance",
    "Revision",
    "Role",
    "SourceRecord",
    "State",
    "SyncCursor",
    "SyncRun",
    "Total",
    "User",
    "Webhook",
]
