"""What the catalog's own checks cannot see: strings of libraries, and strings chosen at run time."""

from decimal import Decimal

import pytest
from django.urls import reverse
from django.utils import translation
from django.utils.translation import trans_real

from exchanges.capabilities.orders import OrderTerms, OrderType
from exchanges.records import Pair, Side
from portfolio.core import numbers
from portfolio.sending.trading.terms import describe_order, summary_of
from tests.core.access.test_routes import OWNER, arguments, routes, url_of, visit  # noqa: F401
from tests.support.people import signed_in


def strings_of(catalog):
    """Mexico's Spanish, and the general Spanish that stands behind it."""
    while catalog.info()["language"].startswith("es"):
        yield from (key[0] if isinstance(key, tuple) else key for key, _ in catalog._catalog.items())
        catalog = catalog._fallback


@pytest.fixture
def untranslated(monkeypatch):
    """Fills with the strings that are looked up in Spanish and are in no catalog."""
    missing, spanish = set(), trans_real.translation("es-mx")
    known = set(strings_of(spanish))

    def watch(name):
        look_up = getattr(spanish, name)

        def watched(message, *rest):
            if message not in known:
                missing.add(message)
            return look_up(message, *rest)

        monkeypatch.setattr(spanish, name, watched)

    watch("gettext")
    watch("ngettext")
    return missing


@pytest.mark.exhaustive
def test_no_page_looks_up_a_string_that_has_no_spanish(arguments, untranslated):  # noqa: F811
    portfolio, values = arguments
    client = signed_in(portfolio, OWNER)
    client.cookies["arqueo_language"] = "es-mx"

    for name, parameters in routes():
        url = url_of(name, parameters, values)
        visit(client, "GET", url)
        visit(client, "POST", url)
        if name.endswith("_changelist"):
            visit(client, "GET", f"{url}?q=nothing")

    with translation.override("es-mx"):
        translation.gettext("In no catalog")
    assert untranslated == {"In no catalog"}, "add a library's strings to tests.support.messages.OF_LIBRARIES"


def test_an_order_is_shown_in_spanish_and_stored_in_english():
    terms = OrderTerms(
        pair=Pair("BTC", "MXN"),
        side=Side.SELL,
        type=OrderType.STOP_LIMIT,
        amount=Decimal("0.5"),
        price=Decimal(90),
        stop=Decimal(95),
        is_margin=True,
    )

    with translation.override("es-mx"):
        assert describe_order(terms) == "venta 0.5 BTC · BTC/MXN stop límite @ 90 stop 95 margen"
        assert summary_of(terms) == "sell 0.5 BTC · BTC/MXN stop limit @ 90 stop 95 margin"


def test_in_mexico_only_pesos_have_the_bare_sign():
    with translation.override("es-mx"):
        assert numbers.money(Decimal("1234.5"), "MXN") == "$1,234.50"
        assert numbers.money(Decimal("-1234.5"), "USD") == "−USD\N{NO-BREAK SPACE}1,234.50"


def test_a_page_of_a_library_speaks_as_ours_do(portfolio):
    client = signed_in(portfolio, OWNER)
    client.cookies["arqueo_language"] = "es-mx"

    assert "Debe tener al menos 10 caracteres." in client.get(reverse("account_change_password")).text
    assert "Autenticación de doble factor" not in client.get(reverse("mfa_index")).text
