from django.apps import AppConfig
from django.utils.translation import gettext_lazy as _

from exchanges.amounts import use_exact_arithmetic


class ExchangesConfig(AppConfig):
    name = "exchanges"
    verbose_name = _("Exchanges")

    def ready(self) -> None:
        use_exact_arithmetic()
