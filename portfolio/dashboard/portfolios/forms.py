from functools import cache
from zoneinfo import available_timezones

from django import forms
from django.utils.translation import gettext_lazy as _

from portfolio.core.forms import EditForm
from portfolio.core.text import MAX_NAME_LENGTH
from portfolio.models import Portfolio
from portfolio.models.access import DEFAULT_CURRENCY, DEFAULT_TIME_ZONE

CURRENCIES = [
    ("MXN", _("Mexican peso (MXN)")),
    ("USD", _("US dollar (USD)")),
    ("EUR", _("Euro (EUR)")),
    ("ARS", _("Argentine peso (ARS)")),
    ("BRL", _("Brazilian real (BRL)")),
    ("COP", _("Colombian peso (COP)")),
    ("BTC", _("Bitcoin (BTC)")),
]


@cache
def _time_zones() -> list[tuple[str, str]]:
    return [
        (name, name.replace("_", " ")) for name in sorted(available_timezones() - {"localtime", "Factory"})
    ]


class PortfolioForm(EditForm):
    name = forms.CharField(label=_("Portfolio name"), max_length=MAX_NAME_LENGTH)
    kind = forms.ChoiceField(
        label=_("Kind of portfolio"),
        choices=Portfolio.Kind.choices,
        initial=Portfolio.Kind.PERSONAL,
        help_text=_(
            "A company gets invoices, bills and payouts in its menu. You can change this at any time."
        ),
    )
    currency = forms.ChoiceField(label=_("Reporting currency"), choices=CURRENCIES, initial=DEFAULT_CURRENCY)
    time_zone = forms.ChoiceField(label=_("Time zone"), choices=_time_zones, initial=DEFAULT_TIME_ZONE)


class SettingsForm(PortfolioForm):
    gains_method = forms.ChoiceField(
        label=_("Cost method"),
        choices=Portfolio.Method.choices,
        required=False,
        help_text=_("Which coins count as sold first. Changing it changes the gains of every year."),
    )
