from contextlib import suppress

from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.db.models import Count
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy, pgettext_lazy

from portfolio.core.access.permissions import ACTION, FORM, MemberRequest, portfolio_view
from portfolio.core.access.reauthentication import require_password
from portfolio.core.errors import Refusal
from portfolio.core.forms import form_for, posted_id, refusal_as_form_error
from portfolio.models.access import SYNCING_ROLES
from portfolio.realtime.alerts import channels
from portfolio.realtime.alerts.channel_forms import SERVICE_FORMS, AppriseForm
from portfolio.realtime.alerts.delivery import try_to_send
from portfolio.realtime.alerts.forms import PriceAlertForm
from portfolio.realtime.alerts.prices import add_price_alert

_TEST_SUBJECT = pgettext_lazy("alert", "Test")
_TEST_BODY = gettext_lazy("This portfolio's alerts will arrive here.")
_TEST_FAILED = gettext_lazy("The test could not be sent. Check the server, password or token.")


@portfolio_view()
def alert_settings(request: MemberRequest) -> HttpResponse:
    context = {
        "price_alerts": request.portfolio.thresholds.select_related("market").order_by("id"),
        "channels": request.portfolio.alert_addresses.annotate(waiting=Count("unsent")).order_by("id"),
    }
    return render(request, "realtime/alerts/settings.html", context)


@portfolio_view(SYNCING_ROLES, FORM)
def price_alerts(request: MemberRequest) -> HttpResponse:
    if "remove" in request.POST:
        request.portfolio.thresholds.filter(pk=posted_id(request, "remove")).delete()
        return redirect("alert_settings", request.portfolio.pk)
    form = form_for(request, PriceAlertForm, portfolio=request.portfolio)
    if form.is_valid():
        with refusal_as_form_error(form):
            values = form.cleaned_data
            add_price_alert(request.portfolio, values["market"], values["price"], values["way"] == "above")
            return redirect("alert_settings", request.portfolio.pk)
    return render(request, "realtime/alerts/price_alert.html", {"form": form})


def _check_administrator(request: MemberRequest) -> None:
    """A channel makes the server connect to any host, so only the installation's administrator adds one."""
    if not request.user.is_administrator:
        raise PermissionDenied


@portfolio_view(methods=FORM)
def new_channel(request: MemberRequest) -> HttpResponse:
    _check_administrator(request)
    require_password(request)
    service = request.GET.get("service", "")
    form = form_for(request, SERVICE_FORMS.get(service, AppriseForm))
    if form.is_valid():
        with refusal_as_form_error(form):
            portfolio, name, url = request.portfolio, form.cleaned_data["name"], form.apprise_url()
            if "test" not in request.POST:
                channels.add_channel(portfolio, name=name, url=url, muted=form.muted, actor=request.actor)
                messages.success(request, _("New alerts will be sent to %(name)s.") % {"name": name})
                return redirect("alert_settings", portfolio.pk)
            _send_test(request, url)
            messages.success(request, _("The test was sent. If it arrived, choose Save."))
    return render(request, "realtime/alerts/new_channel.html", {"form": form, "service": service})


def _send_test(request: MemberRequest, url: str) -> None:
    with suppress(TimeoutError):
        if channels.send(channels.service_at(url), request.portfolio, str(_TEST_SUBJECT), str(_TEST_BODY)):
            return
    raise Refusal(str(_TEST_FAILED))


@portfolio_view(methods=ACTION)
def test_or_remove_channel(request: MemberRequest) -> HttpResponse:
    _check_administrator(request)
    address = get_object_or_404(request.portfolio.alert_addresses, pk=posted_id(request, "address"))
    if "remove" in request.POST:
        channels.remove_channel(address, actor=request.actor)
    elif try_to_send(address, str(_TEST_SUBJECT), str(_TEST_BODY)):
        messages.success(request, _("The test was sent."))
    else:
        messages.error(request, _TEST_FAILED)
    return redirect("alert_settings", request.portfolio.pk)
