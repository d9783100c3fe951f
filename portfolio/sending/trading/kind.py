"""Orders as a kind of instruction."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from decimal import Decimal

from django.db.models import OuterRef, QuerySet
from django.utils import timezone
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from exchanges.amounts import ZERO, plain
from exchanges.capabilities.base import Client, FindsByClientId, PlacesOrders, require
from exchanges.capabilities.orders import OrderTerms, PlacesOrderBatches, Receipt
from exchanges.client.http import Permit
from exchanges.errors import ExchangeError, Refused, UnreadableReply
from exchanges.records import Trade
from portfolio.books.ledger.observations import decode_reading
from portfolio.books.sync.orders import store_orders
from portfolio.core.access import limit_right
from portfolio.core.errors import Refusal
from portfolio.models import Account, Entry, Instruction, Order, User
from portfolio.sending.instructions.kinds import KINDS, Declined, Kind, Lookalike, NotReady
from portfolio.sending.instructions.states import with_external_id
from portfolio.sending.instructions.timing import check_not_too_early, sent_at, window_of
from portfolio.sending.trading import cancellation, tracking
from portfolio.sending.trading.review import Concern, OrderReview, review_of
from portfolio.sending.trading.terms import terms_of


def check_trading_allowed(account: Account) -> None:
    if not account.trading_allowed:
        raise Declined(gettext_noop("The account is read-only until an owner allows trading on it."))


def check_limit_right(review: OrderReview, account: Account, user: User | None) -> None:
    if not review.limit_concern or limit_right.is_held(account.portfolio_id, user, review.token_id):
        return
    if review.limit_concern is Concern.OVER_LIMIT:
        raise Declined(
            gettext_noop("Its value is over the account's limit. Only an owner can allow passing the limit.")
        )
    raise Declined(
        gettext_noop(
            "The account's limit cannot be checked without a current price and a deep enough order "
            "book. Try again, or ask an owner."
        )
    )


def instruction_of(order: Order) -> Instruction | None:
    return (
        with_external_id(ORDER.name).filter(account=order.account_id, external_id=order.external_id).first()
    )


def instruction_of_outer_order() -> QuerySet[Instruction]:
    return with_external_id(ORDER.name).filter(
        account=OuterRef("account"), external_id=OuterRef("external_id")
    )


class OrderKind(Kind):
    name = "order"
    ttl = timedelta(seconds=30)
    is_batched = True

    def page_of(self, instruction: Instruction) -> str:
        return instruction.get_absolute_url()

    def check(self, instruction: Instruction, account: Account) -> None:
        check_trading_allowed(account)
        seen, limit = review_of(instruction), (account.order_limit, account.order_limit_currency)
        if account.order_limit is not None and limit != (seen.limit, seen.limit_currency):
            raise Declined(gettext_noop("The account's order limit was changed after the review."))
        if account.order_limit is not None:
            check_limit_right(seen, account, instruction.user)

    def prepare(self, instruction: Instruction, client: Client) -> None:
        """A replacement waits for the exchange's word that the old order is cancelled with no new fill."""
        old = instruction.replaces
        if old is None:
            return
        filled = review_of(instruction).replaced_filled
        seen = tracking.refresh_order(old, client)
        if seen and old.is_open and (old.filled or ZERO) == filled:
            cancellation.send_cancellation(old, client, on_behalf_of=instruction.actor)
            seen = tracking.refresh_order(old, client)
        if old.status == Order.Status.FILLED or (old.filled or ZERO) != filled:
            raise Declined(gettext_noop("The order to replace has filled further, so this one was not sent."))
        if seen and old.is_open:
            raise NotReady
        if not seen or None in (seen.unfilled, old.amount) or old.status != Order.Status.CANCELLED:
            raise Declined(
                gettext_noop("The exchange does not say how the old order ended, so this one was not sent.")
            )

    def call(
        self, bundle: Sequence[Instruction], client: Client, permit: Permit
    ) -> Sequence[Receipt | ExchangeError]:
        if len(bundle) == 1:
            assert isinstance(client, PlacesOrders)
            return [client.place_order(terms_of(bundle[0]), client_id=bundle[0].client_id, permit=permit)]
        assert isinstance(client, PlacesOrderBatches)
        return client.place_orders([(terms_of(each), each.client_id) for each in bundle], permit=permit)

    def accepted(self, instruction: Instruction, receipt: Receipt) -> None:
        account, terms, now = instruction.account, terms_of(instruction), timezone.now()
        order, _is_new = Order.objects.get_or_create(
            account=account,
            external_id=receipt.id,
            defaults={
                **_pair_and_side(terms),
                "time": sent_at(instruction),
                "type": terms.type,
                "price": terms.price,
                "stop": terms.stop,
                "amount": terms.amount,
                "filled": ZERO,
                "is_margin": terms.is_margin,
                "changed_at": now,
            },
        )
        order.change(check_at=now)
        if receipt.order:
            store_orders(account, [receipt.order], asked_at=sent_at(instruction))
        tracking.enqueue_tracking(account)

    def find_stored(self, instruction: Instruction) -> Receipt | None:
        client_id = instruction.client_id
        if order := _orders_near(instruction).filter(client_id=client_id).first():
            return Receipt(id=order.external_id, raw="")
        for fill in _fills_near(instruction).filter(search__contains=client_id):
            for record in fill.records.exclude(reading=""):
                if (
                    isinstance(trade := decode_reading(record.reading), Trade)
                    and trade.client_id == client_id
                ):
                    return Receipt(id=fill.order_id, raw=record.raw)
        return None

    def find(self, instruction: Instruction, client: Client) -> Receipt | None:
        return (
            client.order_by_client_id(instruction.client_id) if isinstance(client, FindsByClientId) else None
        )

    def lookalikes(self, instruction: Instruction) -> list[Lookalike]:
        terms, until = terms_of(instruction), window_of(instruction).until
        # An order with some other client id cannot be this instruction's.
        orders = _orders_near(instruction).filter(time__lte=until)
        found = {
            order.external_id: _lookalike(order.external_id, order.time, order.amount, order.price)
            for order in orders.filter(client_id="")
            if terms.amount in (None, order.amount) and terms.price in (None, order.price)
        }
        known = set(orders.values_list("external_id", flat=True))
        fills: dict[str, list[Entry]] = {}
        for fill in _fills_near(instruction).order_by("time", "id"):
            if fill.order_id not in known:
                fills.setdefault(fill.order_id, []).append(fill)
        for order_id, entries in fills.items():
            amount = sum((entry.amount or ZERO for entry in entries), ZERO)
            if amount <= (terms.amount or amount):
                found[order_id] = _lookalike(order_id, entries[0].time, amount, entries[0].price)
        return list(found.values())

    def look_up(self, instruction: Instruction, external_id: str, client: Client) -> bool:
        """An exchange may stop showing an order that has ended, which then has only its fills."""
        account, asked_at = instruction.account, timezone.now()
        if (
            account.orders.filter(external_id=external_id).exists()
            or _fills(instruction, external_id).exists()
        ):
            return True
        try:
            order = require(client, PlacesOrders).order(external_id)
        except (Refused, UnreadableReply):
            return False
        if order is None or order.id != external_id:
            return False
        store_orders(account, [order], asked_at=asked_at)
        return True

    def check_settlement(self, instruction: Instruction, external_id: str) -> None:
        terms = terms_of(instruction)
        order = instruction.account.orders.filter(external_id=external_id).first()
        if not (record := order or _fills(instruction, external_id).order_by("time").first()):
            return
        is_alike = (record.base, record.quote, record.side) == (terms.pair.base, terms.pair.quote, terms.side)
        if not is_alike or (order and order.client_id not in ("", instruction.client_id)):
            raise Refusal(_("That order has another market, side or client id, so it is not this one."))
        if order and terms.amount and order.amount and order.amount != terms.amount:
            raise Refusal(_("That order has another amount, so it is not this one."))
        check_not_too_early(record.time, instruction)


def _fills(instruction: Instruction, order_id: str) -> QuerySet[Entry]:
    return Entry.objects.filter(account=instruction.account_id, order_id=order_id)


def _pair_and_side(terms: OrderTerms) -> dict[str, str]:
    return {"base": terms.pair.base, "quote": terms.pair.quote, "side": str(terms.side)}


def _orders_near(instruction: Instruction) -> QuerySet[Order]:
    since = window_of(instruction).since
    return instruction.account.orders.filter(time__gte=since, **_pair_and_side(terms_of(instruction)))


def _fills_near(instruction: Instruction) -> QuerySet[Entry]:
    since = window_of(instruction).since
    fills = Entry.objects.filter(account=instruction.account_id, time__gte=since)
    return fills.filter(**_pair_and_side(terms_of(instruction))).exclude(order_id="")


def _lookalike(order_id: str, time: datetime, amount: Decimal | None, price: Decimal | None) -> Lookalike:
    return Lookalike(order_id, time, " @ ".join(plain(each) for each in (amount, price) if each is not None))


ORDER = KINDS[OrderKind.name] = OrderKind()
