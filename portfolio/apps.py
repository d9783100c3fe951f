from importlib import import_module

from django.apps import AppConfig
from django.utils.translation import gettext_lazy as _


class PortfolioConfig(AppConfig):
    name = "portfolio"
    verbose_name = _("Portfolio")

    def ready(self) -> None:
        import_module("portfolio.access.login_audit")
        import_module("portfolio.trading.kind")
        import_module("portfolio.payouts.kind")
        for subject in ("margin", "lending", "wallets"):
            import_module(f"portfolio.{subject}.kinds")
        for module in ("transfers", "remittances", "amendments"):
            import_module(f"portfolio.remitting.{module}")
        import_module("portfolio.verification.kinds")
        import_module("portfolio.writes.cancel_everything")
