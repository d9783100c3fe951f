from django.urls import include, path, register_converter
from django.urls.converters import IntConverter


class IdConverter(IntConverter):
    regex = "[0-9]{1,18}"


register_converter(IdConverter, "id")

portfolio_patterns = [
    path("", include("portfolio.books.coin_renames.urls")),
    path("", include("portfolio.books.differences.urls")),
    path("", include("portfolio.books.imports.urls")),
    path("", include("portfolio.books.invoices.urls")),
    path("", include("portfolio.books.labels.urls")),
    path("", include("portfolio.books.manual_entries.urls")),
    path("", include("portfolio.books.notes.urls")),
    path("", include("portfolio.books.own_transfers.urls")),
    path("", include("portfolio.books.stated_balances.urls")),
    path("", include("portfolio.dashboard.accounts.urls")),
    path("", include("portfolio.dashboard.activity.urls")),
    path("", include("portfolio.dashboard.audit_log.urls")),
    path("", include("portfolio.dashboard.home.urls")),
    path("", include("portfolio.dashboard.inbox.urls")),
    path("", include("portfolio.dashboard.markets.urls")),
    path("", include("portfolio.dashboard.members.urls")),
    path("", include("portfolio.dashboard.settings.urls")),
    path("", include("portfolio.operations.backups.urls")),
    path("", include("portfolio.operations.corrections.urls")),
    path("", include("portfolio.realtime.alerts.urls")),
    path("", include("portfolio.realtime.webhooks.urls")),
    path("", include("portfolio.reporting.checklist.urls")),
    path("", include("portfolio.reporting.closing.urls")),
    path("", include("portfolio.reporting.exports.urls")),
    path("", include("portfolio.reporting.gains.urls")),
    path("", include("portfolio.reporting.official.urls")),
    path("", include("portfolio.reporting.prices.urls")),
    path("", include("portfolio.reporting.statements.urls")),
    path("", include("portfolio.reporting.worksheet.urls")),
    path("", include("portfolio.reporting.yearly.urls")),
    path("", include("portfolio.sending.actions.urls")),
    path("", include("portfolio.sending.instructions.urls")),
    path("", include("portfolio.sending.lending.urls")),
    path("", include("portfolio.sending.margin.urls")),
    path("", include("portfolio.sending.payouts.urls")),
    path("", include("portfolio.sending.policy.urls")),
    path("", include("portfolio.sending.recipients.urls")),
    path("", include("portfolio.sending.remittances.urls")),
    path("", include("portfolio.sending.trading.urls")),
    path("", include("portfolio.sending.verification.urls")),
]

urlpatterns = [
    path("", include("portfolio.dashboard.api.urls")),
    path("", include("portfolio.dashboard.logins.urls")),
    path("", include("portfolio.dashboard.portfolios.urls")),
    path("", include("portfolio.operations.health.urls")),
    path("p/<id:portfolio_id>/", include(portfolio_patterns)),
]
