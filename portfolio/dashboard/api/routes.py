"""The API, as a URLconf of its own. Nothing in it can withdraw."""

from django.core.exceptions import BadRequest
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.urls import path
from ninja import NinjaAPI
from ninja.errors import AuthenticationError, HttpError, ValidationError

from exchanges.store.clients import script_budget
from portfolio.core.errors import Refusal
from portfolio.dashboard.api import books, gains, holdings, markets, orders
from portfolio.dashboard.api.base import ApiError, TokenAuth
from portfolio.dashboard.api.rate_limit import TooManyRequests
from portfolio.sending.instructions.intake import RequestIdUsed

api = NinjaAPI(title="Arqueo", version="1", auth=TokenAuth(), docs_url=None, openapi_url=None)
api.add_decorator(script_budget())
api.add_router("", books.router)
api.add_router("", holdings.router)
api.add_router("", markets.router)
api.add_router("", orders.router)
api.add_router("", gains.router)


def problem(status: int, code: str, detail: str) -> HttpResponse:
    headers = {"WWW-Authenticate": "Bearer"} if status == 401 else {}
    return JsonResponse({"code": code, "detail": detail}, status=status, headers=headers)


def _error_response(request: HttpRequest, error: object) -> HttpResponse:
    if isinstance(error, ApiError):
        return problem(error.status, error.code, error.detail)
    if isinstance(error, TooManyRequests):
        response = problem(429, "rate_limited", str(error))
        response["Retry-After"] = str(error.retry_after)
        return response
    if isinstance(error, AuthenticationError):
        return problem(401, "unauthorized", "Send a working token as: Authorization: Bearer TOKEN")
    if isinstance(error, ValidationError):
        return problem(
            422, "invalid", "; ".join(f"{each['loc'][-1]}: {each['msg']}" for each in error.errors)
        )
    if isinstance(error, RequestIdUsed):
        return problem(409, "key_reused", str(error))
    if isinstance(error, Refusal):
        return problem(422, "refused", str(error))
    return problem(400, "bad_request", str(error))


for _kind in (AuthenticationError, HttpError, ValidationError, Refusal, BadRequest):
    api.add_exception_handler(_kind, _error_response)

urlpatterns = [path("", api.urls)]
