from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from exchanges.models import Market
from exchanges.registry import EXCHANGES
from portfolio.core.forms import AmountField
from portfolio.models import Portfolio
from portfolio.realtime.alerts.prices import watchable_markets


class MarketField(forms.ModelChoiceField):  # type: ignore[type-arg]
    def label_from_instance(self, obj: Any) -> str:
        return f"{obj.pair} · {EXCHANGES[obj.exchange].label}"


class PriceAlertForm(forms.Form):
    market = MarketField(Market.objects.none(), label=_("Market"), empty_label=None)
    way = forms.ChoiceField(label=_("When it"), choices=[("above", _("Rises to")), ("below", _("Falls to"))])
    price = AmountField(label=_("Price"))

    def __init__(self, *arguments: Any, portfolio: Portfolio) -> None:
        super().__init__(*arguments)
        self.fields["market"].queryset = watchable_markets(portfolio).order_by("base", "quote", "exchange")  # type: ignore[attr-defined]
