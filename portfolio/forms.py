"""What the forms share, and the two ways in which a view hands a refusal to the person."""

from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from typing import Any, TypeVar

from django import forms
from django.contrib import messages
from django.core.exceptions import BadRequest
from django.http import HttpRequest
from django.utils.translation import gettext as _

from exchanges.amounts import MAX_DECIMAL_PLACES, MAX_WHOLE_DIGITS, plain, to_amount
from portfolio.errors import Refusal

F = TypeVar("F", bound=forms.Form)


class AmountField(forms.Field):
    """A comma is refused: "1,500" is a thousand and a half to some people, and one and a half to others."""

    widget = forms.TextInput(attrs={"inputmode": "decimal", "autocomplete": "off"})

    def __init__(self, *, may_be_zero: bool = False, **options: Any) -> None:
        super().__init__(**options)
        self._may_be_zero = may_be_zero

    def prepare_value(self, value: Any) -> Any:
        return plain(value) if isinstance(value, Decimal) else value

    def to_python(self, value: Any) -> Decimal | None:
        if not (text := str(value or "").strip()):
            return None
        if "," in text:
            raise forms.ValidationError(_("Write it without commas, with a point for decimals: 1500.25."))
        try:
            amount = to_amount(text)
        except ValueError:
            message = _(
                "Write a number, with at most %(whole)d digits before the point and %(places)d after."
            )
            raise forms.ValidationError(
                message % {"whole": MAX_WHOLE_DIGITS, "places": MAX_DECIMAL_PLACES}
            ) from None
        if amount < 0 or not (amount or self._may_be_zero):
            raise forms.ValidationError(
                _("It cannot be negative.") if self._may_be_zero else _("It must be more than zero.")
            )
        return amount


def form_for(request: HttpRequest, form_class: type[F], **options: Any) -> F:
    return form_class(request.POST if request.method == "POST" else None, **options)


def posted_id(request: HttpRequest, name: str) -> int:
    try:
        number: int = forms.IntegerField(min_value=0, max_value=2**62).clean(request.POST.get(name))
    except forms.ValidationError:
        raise BadRequest(f"{name} is not an id") from None
    return number


@contextmanager
def refusal_on(form: forms.Form) -> Iterator[None]:
    try:
        yield
    except Refusal as refusal:
        form.add_error(None, str(refusal))


@contextmanager
def refusal_as_message(request: HttpRequest) -> Iterator[None]:
    try:
        yield
    except Refusal as refusal:
        messages.error(request, str(refusal))
