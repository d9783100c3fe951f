"""The database tables, one module a subject. Every name imported here is exported."""

# ruff: noqa: F401
# mypy: implicit-reexport
from portfolio.models.access import AuditEvent, Link, Membership, Portfolio, Role, User
from portfolio.models.accounts import Account, DepositDestination, ReportedBalance
from portfolio.models.alerts import Alert, AlertAddress, AlertCursor, AlertsRead, PriceThreshold, UnsentAlert
from portfolio.models.cards import Card
from portfolio.models.checklist import ChecklistDecision, ChecklistItem
from portfolio.models.closing import CategoryRule, ClosedMonth, EventCategory, LedgerAccount, TypedRate
from portfolio.models.events import AccountEvent, Revision
from portfolio.models.gains import Disposal, GainsReport
from portfolio.models.imports import ColumnMapping, Import, ImportChunk, Upload
from portfolio.models.instructions import Instruction, State
from portfolio.models.invoices import (
    Invoice,
    InvoiceLink,
    InvoiceRelation,
    Party,
    PartyAccount,
    ReceiptLine,
)
from portfolio.models.ledger import (
    BookedTotal,
    DailyRollup,
    Entry,
    EntryShape,
    LedgerSpan,
    Leg,
    MonthlyRollup,
    Movement,
    RunningBalanceCheckpoint,
    SourceRecord,
)
from portfolio.models.margin import LendingState, MarginState
from portfolio.models.notes import Counterparty, MovementNote
from portfolio.models.official import DofYear, OwnFigure, PublishedRate
from portfolio.models.operations import Mark, Restoration
from portfolio.models.orders import Order
from portfolio.models.own_transfers import EntryLabel, LabelRule, OwnTransfer
from portfolio.models.payouts import Approval, Payout, PayoutRequest, Recipient
from portfolio.models.policy import Policy, Proposal
from portfolio.models.prices import Coin, DailyPrice, PriceSeries
from portfolio.models.reconciliation import BookState, ReconciliationLine, StatedBalance
from portfolio.models.remittances import BitcoinTransfer, EnabledService, Remittance, Service
from portfolio.models.renames import CoinRename, RenameRebooking
from portfolio.models.stars import StarredMarket
from portfolio.models.sync import SyncCursor, SyncRun
from portfolio.models.tokens import ApiToken, CancelAllRequest
from portfolio.models.webhooks import Delivery, Webhook
