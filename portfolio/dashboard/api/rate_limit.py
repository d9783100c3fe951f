"""Request limits for each token. The counts are in the database, so every web process shares them."""

import math

from django.http import HttpRequest

from exchanges.client.gate import Budget
from exchanges.errors import RateLimited
from exchanges.store.clients import DatabaseGate
from portfolio.core.errors import Refusal
from portfolio.models import ApiToken

# Counted apart, so that a script which has placed or read too much can still cancel.
READS = Budget("api:reads", calls=600, seconds=60, is_per_user=True)
ORDERS = Budget("api:orders", calls=30, seconds=60, is_per_user=True)
CANCELLATIONS = Budget("api:cancellations", calls=300, seconds=60, is_per_user=True)


class TooManyRequests(Refusal):
    def __init__(self, budget: Budget, retry_after: float) -> None:
        self.retry_after = max(1, math.ceil(retry_after))
        super().__init__(
            f"A token may make {budget.calls} of these requests a minute; wait {self.retry_after} seconds. "
            "This says nothing of an earlier try: repeat an order with the same Idempotency-Key."
        )


def count_request(request: HttpRequest, token: ApiToken) -> None:
    budget = READS
    if request.method == "POST":
        budget = CANCELLATIONS if request.path.endswith(("/cancel", "/cancel-all")) else ORDERS
    try:
        DatabaseGate(identity=str(token.pk), urgent=True).spend(budget)
    except RateLimited as error:
        raise TooManyRequests(budget, error.retry_after) from None
