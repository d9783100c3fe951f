import secrets
from typing import Any

from django import forms

from portfolio.models import Account
from portfolio.models.instructions import MAX_REQUEST_ID_LENGTH


def new_request_id() -> str:
    return secrets.token_hex(10)


class WriteForm(forms.Form):
    """A button in a list may post to it without a request id: all that it can make is a draft."""

    request_id = forms.CharField(max_length=MAX_REQUEST_ID_LENGTH, required=False, widget=forms.HiddenInput)

    def __init__(self, *arguments: Any, account: Account, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.account = account

    def values(self) -> dict[str, Any]:
        """The fields of the terms."""
        return {name: value for name, value in self.cleaned_data.items() if name != "request_id"}
