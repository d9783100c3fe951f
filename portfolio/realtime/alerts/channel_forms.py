"""A form for each service that alerts can go to. Each builds the Apprise URL that a channel stores."""

import re
from urllib.parse import quote, urlencode

from django import forms
from django.core.validators import RegexValidator
from django.utils.functional import Promise
from django.utils.translation import gettext_lazy as _

from portfolio.core.access.reauthentication import SecretInput
from portfolio.core.text import MAX_NAME_LENGTH
from portfolio.models import Alert
from portfolio.realtime.alerts.channels import MAX_URL_LENGTH

_MAX_FIELD_LENGTH = 254
_KEPT_SECRET = _("It is stored encrypted, and never shown again.")
_SLACK_WEBHOOK = re.compile(r"\Ahttps://hooks\.slack\.com/services/((?:[A-Za-z0-9]+/){2}[A-Za-z0-9]+)/?\Z")


def _secret_input() -> SecretInput:
    # Browsers ignore "off" here, and would fill in the person's own password for Arqueo.
    return SecretInput(attrs={"autocomplete": "new-password"})


class ChannelForm(forms.Form):
    title: str | Promise

    name = forms.CharField(
        label=_("Name"), help_text=_("Every member sees this name."), max_length=MAX_NAME_LENGTH
    )
    kinds = forms.MultipleChoiceField(
        label=_("What to send"),
        choices=Alert.Kind.choices,
        initial=Alert.Kind.values,
        widget=forms.CheckboxSelectMultiple,
        error_messages={"required": _("Tick at least one kind of alert.")},
    )

    def apprise_url(self) -> str:
        raise NotImplementedError

    @property
    def muted(self) -> set[str]:
        return set(Alert.Kind.values) - set(self.cleaned_data["kinds"])


class EmailForm(ChannelForm):
    title = _("Send alerts by email")

    to = forms.EmailField(label=_("Send to"), max_length=_MAX_FIELD_LENGTH)
    sender = forms.EmailField(label=_("Send from"), max_length=_MAX_FIELD_LENGTH)
    host = forms.RegexField(
        r"\A[A-Za-z0-9]([A-Za-z0-9.-]*[A-Za-z0-9])?\Z",
        label=_("Mail server (SMTP)"),
        max_length=_MAX_FIELD_LENGTH,
        strip=True,
        error_messages={"invalid": _("Write only the server's name, such as smtp.example.com.")},
    )
    security = forms.ChoiceField(
        label=_("Encryption"),
        choices=[
            ("starttls", _("STARTTLS (port 587)")),
            ("ssl", _("SSL/TLS (port 465)")),
            ("insecure", _("None (port 25)")),
        ],
    )
    port = forms.IntegerField(
        label=_("Another port (optional)"), required=False, min_value=1, max_value=65535
    )
    login = forms.CharField(
        label=_("Username (optional)"),
        help_text=_("Only if it is not the address that you send from."),
        required=False,
        max_length=_MAX_FIELD_LENGTH,
        widget=forms.TextInput(attrs={"autocomplete": "off"}),
    )
    mail_password = forms.CharField(
        label=_("Mail password"),
        help_text=_KEPT_SECRET,
        required=False,
        strip=False,
        max_length=_MAX_FIELD_LENGTH,
        widget=_secret_input(),
    )

    def clean(self) -> None:
        if self.cleaned_data.get("mail_password") and self.cleaned_data.get("security") == "insecure":
            self.add_error("security", _("Without encryption, anyone on the way could read the password."))

    def apprise_url(self) -> str:
        values = self.cleaned_data
        login = ""
        if password := values["mail_password"]:
            login = f"{quote(values['login'] or values['sender'], safe='')}:{quote(password, safe='')}@"
        port = f":{values['port']}" if values["port"] else ""
        # Without `smtp`, Apprise replaces the server and the encryption of providers that it knows.
        query = {
            "smtp": values["host"],
            "mode": values["security"],
            "from": values["sender"],
            "to": values["to"],
        }
        return f"mailto://{login}{values['host']}{port}?{urlencode(query, quote_via=quote)}"


class TelegramForm(ChannelForm):
    title = _("Send alerts to Telegram")

    token = forms.RegexField(
        r"\A(bot)?[0-9]+:[A-Za-z0-9_-]+\Z",
        label=_("Bot token"),
        help_text=_KEPT_SECRET,
        max_length=_MAX_FIELD_LENGTH,
        strip=True,
        widget=_secret_input(),
        error_messages={"invalid": _("A bot token is digits, a colon, and then letters and digits.")},
    )
    chat = forms.RegexField(
        r"\A(-?[0-9]{1,32}|@[A-Za-z][A-Za-z0-9_]+)\Z",
        label=_("Chat id"),
        max_length=_MAX_FIELD_LENGTH,
        strip=True,
        error_messages={"invalid": _("A chat id is a number, or a public channel's name starting with @.")},
    )

    def apprise_url(self) -> str:
        return f"tgram://{self.cleaned_data['token']}/{quote(self.cleaned_data['chat'])}"


class SlackForm(ChannelForm):
    title = _("Send alerts to Slack")

    webhook = forms.CharField(
        label=_("Webhook URL"),
        help_text=_KEPT_SECRET,
        max_length=_MAX_FIELD_LENGTH,
        widget=_secret_input(),
        validators=[
            RegexValidator(
                _SLACK_WEBHOOK, _("Paste the whole URL. It starts with https://hooks.slack.com/services/.")
            )
        ],
    )

    def apprise_url(self) -> str:
        return _SLACK_WEBHOOK.sub(r"slack://\1", self.cleaned_data["webhook"])


class AppriseForm(ChannelForm):
    title = _("Send alerts to another service")

    url = forms.CharField(
        label=_("Apprise URL"), help_text=_KEPT_SECRET, max_length=MAX_URL_LENGTH, widget=_secret_input()
    )

    def apprise_url(self) -> str:
        return str(self.cleaned_data["url"])


SERVICE_FORMS: dict[str, type[ChannelForm]] = {
    "email": EmailForm,
    "telegram": TelegramForm,
    "slack": SlackForm,
}
