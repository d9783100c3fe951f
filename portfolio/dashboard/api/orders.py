import logging
from typing import Annotated, Any, Literal

from django.db.models import QuerySet, Subquery
from ninja import Header, Query, Router, Status
from pydantic import Field

from exchanges.capabilities.orders import OrderTerms
from exchanges.records import Pair
from portfolio.core.access import limit_right
from portfolio.dashboard.api import schemas
from portfolio.dashboard.api.base import (
    ApiError,
    Paging,
    TokenRequest,
    account_of,
    accounts_of,
    actor_of,
    fields_of,
    newest_first,
)
from portfolio.dashboard.api.schemas import Page, Placement
from portfolio.models import ApiToken, Instruction, Order, State
from portfolio.models.instructions import COMMITTED_STATES, MAX_REQUEST_ID_LENGTH
from portfolio.sending.instructions.intake import DraftInput
from portfolio.sending.instructions.sender import send_now
from portfolio.sending.instructions.settlement import wait_for_senders
from portfolio.sending.trading.cancellation import request_cancel, request_cancel_all
from portfolio.sending.trading.confirmation import confirm_at_once
from portfolio.sending.trading.kind import ORDER, instruction_of_outer_order
from portfolio.sending.trading.review import LIMIT_CONCERNS, PRICE_CONCERNS, Concern, review_of

logger = logging.getLogger(__name__)
router = Router()

RequestId = Annotated[str, Field(min_length=1, max_length=MAX_REQUEST_ID_LENGTH, pattern=r"^[^\x00]*$")]


class OrderQuery(Paging):
    account_id: schemas.Id | None = None
    status: Literal["open", "filled", "cancelled", "closed"] | None = None


def _orders(request: TokenRequest, account_id: int | None = None) -> QuerySet[Any]:
    orders = Order.objects.filter(account__in=accounts_of(request, account_id))
    return orders.annotate(request_id=Subquery(instruction_of_outer_order().values("request_id")))


def _serialize(order: Order) -> object:
    return fields_of(order, schemas.Order, market=str(order.pair))


def _placement(request: TokenRequest, instruction: Instruction) -> object:
    order = _orders(request, instruction.account_id).filter(external_id=instruction.external_id).first()
    concerns = review_of(instruction).concerns_at(instruction.confirmed_at or instruction.created_at)
    warnings = [concern.value for concern in concerns]
    return fields_of(instruction, Placement, order=order and _serialize(order), warnings=warnings)


def _check_may_trade(request: TokenRequest) -> None:
    if request.auth.scope != ApiToken.Scope.TRADE:
        raise ApiError(403, "forbidden", "This token may only read.")
    if not request.auth.membership.may_trade:
        raise ApiError(403, "forbidden", "This token's member no longer has a role that trades.")


def _check_may_pass(request: TokenRequest, order: schemas.NewOrder, concern: Concern) -> None:
    if concern in LIMIT_CONCERNS:
        if not order.over_limit:
            raise ApiError(422, concern.value, str(concern.label))
        if not limit_right.is_held(request.portfolio.pk, request.auth.membership.user, request.auth.pk):
            detail = f"{concern.label} No owner has allowed this token to pass order limits."
            raise ApiError(403, "forbidden", detail)
    elif concern in PRICE_CONCERNS:
        if not order.accept_price:
            raise ApiError(422, concern.value, f"{concern.label} Set accept_price to send it.")
    elif order.strict:
        raise ApiError(422, concern.value, str(concern.label))


@router.get("/orders", response=Page[schemas.Order])
def orders(request: TokenRequest, query: Query[OrderQuery]) -> Any:
    """Orders as their exchange last reported them, wherever they were placed, newest first."""
    chosen = _orders(request, query.account_id)
    return newest_first(
        chosen.filter(status=query.status) if query.status else chosen, ("time", "id"), query, _serialize
    )


@router.post("/orders", response={201: Placement, 202: Placement, 424: Placement})
def place_order(
    request: TokenRequest,
    order: schemas.NewOrder,
    key: str = Header(alias="Idempotency-Key"),  # type: ignore[type-arg]
) -> Any:
    """Places an order at most once for each account and Idempotency-Key. It needs a token that trades.

    201: accepted. 202: the outcome is not known yet; repeat the same request, and never with a new key.
    424: not placed, since the exchange rejected it or it was stopped at the last moment.
    """
    _check_may_trade(request)
    terms = OrderTerms(
        pair=Pair(*order.market.split("/")),
        is_post_only=order.post_only,
        **order.model_dump(include={"side", "type", "amount", "value", "price", "stop", "time_in_force"}),
    )
    draft_input = DraftInput(
        account=account_of(request, order.account_id),
        request_id=key,
        kind=ORDER,
        terms=terms,
        actor=actor_of(request),
        user=request.auth.membership.user,
    )

    def check_concerns(concerns: list[Concern]) -> None:
        for concern in concerns:
            _check_may_pass(request, order, concern)

    instruction = confirm_at_once(draft_input, terms, check_concerns=check_concerns, token_id=request.auth.pk)
    try:
        send_now(instruction)
        wait_for_senders(Instruction.objects.filter(pk=instruction.pk))
        instruction.refresh_from_db()
        answer = _placement(request, instruction)
    except Exception:
        # An error would tell a script that it is safe to try again under a new key.
        logger.exception("The outcome of instruction %d could not be learned.", instruction.pk)
        return Status(202, fields_of(instruction, Placement, state=State.UNKNOWN, order=None, warnings=[]))
    status = (
        201 if instruction.state == State.ACCEPTED else 202 if instruction.state in COMMITTED_STATES else 424
    )
    return Status(status, answer)


@router.get("/placement", response=Placement)
def placement(request: TokenRequest, account_id: schemas.Id, request_id: RequestId) -> Any:
    """What became of the order with this Idempotency-Key. It never places one."""
    instructions = account_of(request, account_id).instructions
    if not (instruction := instructions.filter(kind=ORDER.name, request_id=request_id).first()):
        raise ApiError(404, "not_found", "No order has that request id.")
    return _placement(request, instruction)


@router.post("/orders/cancel-all", response={202: schemas.CancelAllResult})
def cancel_all_orders(
    request: TokenRequest,
    body: schemas.CancelAll,
    key: RequestId = Header(alias="Idempotency-Key"),  # type: ignore[type-arg]  # noqa: B008
) -> Any:
    """Asks the exchange to cancel an account's open orders, in every market, wherever they were placed.

    A repeated Idempotency-Key gives its first answer, and leaves later orders alone.
    """
    _check_may_trade(request)
    account = account_of(request, body.account_id)
    if account.instructions.filter(request_id=key).exists():
        raise ApiError(409, "key_reused", "That request id was used for something else.")
    first = account.cancel_all_requests.filter(request_id=key).first()
    is_repeat = first is not None
    if first is None:
        count, problem = request_cancel_all(account, actor=actor_of(request))
        # Stored last: after a crash in between, the repeat cancels rather than claims to have.
        first, _is_new = account.cancel_all_requests.get_or_create(
            request_id=key, defaults={"order_count": count, "problem": problem}
        )
    answer = fields_of(first, schemas.CancelAllResult, is_complete=not first.problem, is_repeat=is_repeat)
    return Status(202, answer)


@router.post("/orders/{id}/cancel", response={202: schemas.Order})
def cancel_order(request: TokenRequest, id: schemas.Id) -> Any:
    """Asks the exchange to cancel an open order; its status follows. Repeating it is harmless."""
    _check_may_trade(request)
    found = _orders(request).filter(pk=id)
    if not (order := found.first()):
        raise ApiError(404, "not_found", f"This token's portfolio has no order {id}.")
    request_cancel([order], actor=actor_of(request))
    return Status(202, _serialize(found.get()))
