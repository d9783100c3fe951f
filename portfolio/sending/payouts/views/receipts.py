"""Receipts of paid payouts, to print or to save as a PDF."""

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext as _

from portfolio.core.access.admin import parse_id
from portfolio.core.access.permissions import MemberRequest, portfolio_view


@portfolio_view()
def receipts(request: MemberRequest, request_id: int) -> HttpResponse:
    """One for each paid row, or for the row in `payout`."""
    payout_request = get_object_or_404(request.portfolio.payout_requests, pk=request_id)
    payouts = payout_request.payouts.select_related("instruction", "movement", "recipient", "bill__party")
    if "payout" in request.GET:
        payouts = payouts.filter(pk=parse_id(request.GET["payout"]))
    if not (paid := [each for each in payouts.order_by("id") if each.is_paid]):
        messages.error(request, _("Only a payout that is paid has a receipt."))
        return redirect(payout_request)
    return render(
        request, "sending/payouts/receipts.html", {"payout_request": payout_request, "payouts": paid}
    )
