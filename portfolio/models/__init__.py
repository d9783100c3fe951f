from portfolio.models.access import AuditEvent, Link, Membership, Portfolio, Role, User
from portfolio.models.accounts import Account, DepositDestination, ReportedBalance
from portfolio.models.events import AccountEvent, Revision
from portfolio.models.imports import Import, ImportChunk
from portfolio.models.instructions import Instruction, State
from portfolio.models.ledger import (
    BalanceTrail,
    DailyRollup,
    Entry,
    LedgerSpan,
    Leg,
    Movement,
    SourceRecord,
    Total,
)
from portfolio.models.orders import Order
from portfolio.models.reconciliation import BookState, ReconciliationLine, StatedBalance
from portfolio.models.sync import SyncCursor, SyncRun
from portfolio.models.webhooks import Delivery, Webhook

__all__ = [
    "Account",
    "AccountEvent",
    "AuditEvent",
    "BalanceTrail",
    "BookState",
    "DailyRollup",
    "Delivery",
    "DepositDestination",
    "Entry",
    "Import",
    "ImportChunk",
    "Instruction",
    "LedgerSpan",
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
    "StatedBalance",
    "SyncCursor",
    "SyncRun",
    "Total",
    "User",
    "Webhook",
]
