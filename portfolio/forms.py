"""The two ways in which a view hands a use case's refusal to the person."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from django import forms
from django.contrib import messages
from django.http import HttpRequest

from portfolio.errors import Refusal

F = TypeVar("F", bound=forms.Form)


def form_for(request: HttpRequest, form_class: type[F], **options: Any) -> F:
    return form_class(request.POST if request.method == "POST" else None, **options)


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
