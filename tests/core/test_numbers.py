from decimal import Decimal

import pytest
from django.template import Context, Template


def shown(number, using):
    return Template("{{ number|" + using + " }}").render(Context({"number": Decimal(number)}))


@pytest.mark.parametrize(
    ("number", "using", "rounded", "exact"),
    [
        ("557230.84572653", "amount:'MXN'", "557,230.85", "557,230.84572653"),
        ("-0.999", "signed:'USD'", "−1.00", "−0.999"),
        ("12.341", "signed:'USD'", "+12.34", "+12.341"),
        ("1500.4", "amount:'JPY'", "1,500", "1,500.4"),
    ],
)
def test_cash_is_shown_to_the_cent_and_carries_its_exact_figure(number, using, rounded, exact):
    assert shown(number, using) == f'<span class="rounded-cash" title="{exact}">{rounded}</span>'


@pytest.mark.parametrize(
    ("number", "using", "text"),
    [
        ("15880.4", "amount:'MXN'", "15,880.40"),
        ("0.123456789", "amount:'BTC'", "0.123456789"),
        ("557230.84572653", "exact:'MXN'", "557,230.84572653"),
        ("0.012", "exact_signed:'MXN'", "+0.012"),
        ("0", "money:'USD'", "$0.00"),
        ("3", "signed_money:'USD'", "+$3.00"),
        ("0.0123", "signed_percent", "+1.23%"),
    ],
)
def test_coins_whole_cents_and_exact_figures_are_plain_text(number, using, text):
    assert shown(number, using) == text


@pytest.mark.parametrize(
    ("number", "using", "text"),
    [
        ("0.005", "amount:'MXN'", "0.005"),
        ("-0.00000001", "signed:'MXN'", "−0.00000001"),
        ("0.004", "money:'USD'", "&lt;$0.01"),
        ("-0.004", "money:'USD'", "−&lt;$0.01"),
        ("1e-12", "money:'BTC'", "&lt;0.00000001 BTC"),
    ],
)
def test_something_is_never_rounded_to_nothing(number, using, text):
    assert shown(number, using) == text
