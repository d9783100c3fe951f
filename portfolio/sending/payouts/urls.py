from django.urls import path

from portfolio.sending.payouts.views import new, overview, receipts, request, several

urlpatterns = [
    path("payouts/", overview.payout_list, name="payouts"),
    path("payouts/new/", new.new_payout, name="payout_new"),
    path("payouts/several/", several.pay_several, name="payout_several"),
    path("payouts/batch/", new.new_batch, name="payout_batch"),
    path("payouts/batch/template/", new.batch_template, name="payout_template"),
    path("payouts/<id:request_id>/", request.request_page, name="payout_request"),
    path("payouts/<id:request_id>/again/", new.request_again, name="payout_again"),
    path("payouts/<id:request_id>/receipts/", receipts.receipts, name="payout_receipts"),
    path("payouts/accounts/<id:account_id>/allow/", overview.allow, name="payouts_allow"),
    path("payouts/accounts/<id:account_id>/forbid/", overview.forbid, name="payouts_forbid"),
]
