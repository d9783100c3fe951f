from django.urls import path

from portfolio.dashboard.accounts.views import keys, manage, overview, wallets

urlpatterns = [
    path("accounts/", overview.account_list, name="accounts"),
    path("accounts/add/", keys.add, name="account_add"),
    path("accounts/add/wallet/", wallets.add, name="account_add_wallet"),
    path("accounts/add/manual/", manage.new_manual_account, name="account_add_manual"),
    path("accounts/<id:account_id>/", overview.account_page, name="account"),
    path("accounts/<id:account_id>/syncs/", overview.sync_history, name="account_syncs"),
    path("accounts/<id:account_id>/set-aside/", overview.unreadable_rows, name="account_set_aside"),
    path("accounts/<id:account_id>/sync/", overview.sync_now, name="account_sync"),
    path(
        "accounts/<id:account_id>/deposit-details/",
        overview.request_deposit_details,
        name="account_destination",
    ),
    path("accounts/<id:account_id>/test-key/", keys.check_key, name="account_test_key"),
    path("accounts/<id:account_id>/replace-key/", keys.replace_key, name="account_replace_key"),
    path("accounts/<id:account_id>/remove-key/", keys.remove_key, name="account_remove_key"),
    path("accounts/<id:account_id>/manage/", manage.manage, name="account_manage"),
    path("accounts/<id:account_id>/pause/", manage.pause, name="account_pause"),
    path("accounts/<id:account_id>/resume/", manage.resume, name="account_resume"),
    path("accounts/<id:account_id>/close/", manage.close, name="account_close"),
    path("accounts/<id:account_id>/reopen/", manage.reopen, name="account_reopen"),
    path("accounts/<id:account_id>/delete/", manage.delete, name="account_delete"),
    path("accounts/<id:account_id>/allow-trading/", manage.allow_trading, name="account_allow_trading"),
    path("accounts/<id:account_id>/forbid-trading/", manage.forbid_trading, name="account_forbid_trading"),
    path("accounts/<id:account_id>/order-limit/", manage.set_order_limit, name="account_order_limit"),
]
