from django.http import HttpResponse
from django.shortcuts import redirect
from django.urls import reverse

from portfolio.core.access.permissions import FORM, MemberRequest, portfolio_view
from portfolio.models.access import TRADING_ROLES


@portfolio_view(TRADING_ROLES, FORM)
def convert_page(request: MemberRequest) -> HttpResponse:
    return redirect(f"{reverse('admin:portfolio_order_add')}?portfolio={request.portfolio.pk}&type=market")
