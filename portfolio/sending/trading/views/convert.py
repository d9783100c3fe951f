"""Convert: a plain form over a market order, with the same review as any other."""

from typing import Any
from urllib.parse import urlencode

from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.translation import gettext as _

from exchanges.amounts import plain
from exchanges.capabilities.orders import OrderType
from exchanges.currencies import FIAT
from exchanges.records import Side
from portfolio.core.access.permissions import FORM, MemberRequest, portfolio_view
from portfolio.core.forms import form_for, refusal_as_form_error
from portfolio.models import Account, Instruction
from portfolio.models.access import TRADING_ROLES
from portfolio.sending.instructions import funds, intake
from portfolio.sending.trading.accounts import markets_of, rules_of, trading_accounts
from portfolio.sending.trading.conversion import conversion_terms, targets_of
from portfolio.sending.trading.forms import ConvertForm
from portfolio.sending.trading.terms import size_of
from portfolio.sending.trading.views.drafting import draft_from, instruction_named
from portfolio.sending.trading.views.instruction import ReviewLinks, review_or_outcome, typed_terms_of


def _url(account: Account, **values: object) -> str:
    return f"{reverse('convert', args=[account.portfolio_id])}?{urlencode({'account': account.pk, **values})}"


class _ConvertLinks(ReviewLinks):
    def page(self, instruction: Instruction) -> str:
        return _url(instruction.account, instruction=instruction.pk)

    def after_discard(self, draft: Instruction) -> str:
        return _url(draft.account)

    def edit(self, draft: Instruction, joins: int | None) -> str:
        terms = typed_terms_of(draft)
        amount, source = size_of(terms)
        target = terms.pair.base if terms.side is Side.BUY else terms.pair.quote
        return _url(draft.account, amount=plain(amount), to=target, **{"from": source})


@portfolio_view(TRADING_ROLES, FORM)
def convert_page(request: MemberRequest) -> HttpResponse:
    accounts = [
        each for each in trading_accounts(request.portfolio) if OrderType.MARKET in rules_of(each).types
    ]
    account = next((each for each in accounts if request.GET.get("account") in (None, str(each.pk))), None)
    if account is None:
        return render(request, "sending/trading/read_only.html", {"heading": _("Convert")})
    instruction = instruction_named(request, account, "instruction")
    step = (
        review_or_outcome(request, instruction, _ConvertLinks()) if instruction else _form(request, account)
    )
    if not isinstance(step, dict):
        return step
    context = {"accounts": accounts, "account": account, "convert_url": _url(account), "another_url": ""}
    return render(request, "sending/trading/convert.html", step | context)


def _form(request: MemberRequest, account: Account) -> HttpResponse | dict[str, Any]:
    pairs = {market.pair for market in markets_of(account).values()}
    traded = {asset for pair in pairs for asset in (pair.base, pair.quote)}
    assets = sorted(traded, key=lambda asset: (asset not in FIAT, asset))
    available, currency = funds.last_available(account), request.portfolio.currency
    held = {asset: available[asset] for asset in assets if available.get(asset, 0) > 0}
    # Most people come to turn other cash into their own currency, or theirs into dollars.
    source = request.GET.get("from") or min(
        held, key=lambda asset: (asset not in FIAT, asset == currency), default=""
    )
    target = min(targets_of(source, pairs), key=lambda asset: (asset != currency, asset != "USD"), default="")
    initial = {"from": source, "to": target, **request.GET.dict(), "request_id": intake.new_request_id()}
    form = form_for(request, ConvertForm, held=held, assets=assets, initial=initial)
    if form.is_valid():
        with refusal_as_form_error(form):
            values = form.cleaned_data
            terms = conversion_terms(values["amount"], values["from"], values["to"], pairs)
            return redirect(_ConvertLinks().page(draft_from(request, account, form, terms)))
    return {"form": form, "holds_nothing": not held}
