"""An alert's words, in the language of whoever reads it."""

import re
from decimal import Decimal

from django.utils.translation import gettext, gettext_noop

from portfolio.core import numbers
from portfolio.models import Alert

Kind = Alert.Kind

_TEXTS = {
    Kind.DEPOSIT.value: gettext_noop("%(account)s received %(amount)s."),
    "deposit from": gettext_noop("%(account)s received %(amount)s from %(counterparty)s."),
    Kind.WITHDRAWAL.value: gettext_noop(
        "A withdrawal of %(amount)s from %(account)s was not sent by Arqueo."
    ),
    "withdrawal to": gettext_noop(
        "A withdrawal of %(amount)s from %(account)s to %(counterparty)s was not sent by Arqueo."
    ),
    "restored withdrawal": gettext_noop(
        "A withdrawal of %(amount)s from %(account)s is not in the restored backup. Check who sent it."
    ),
    "restored withdrawal to": gettext_noop(
        "A withdrawal of %(amount)s from %(account)s to %(counterparty)s is not in the restored backup. "
        "Check who sent it."
    ),
    "buy": gettext_noop("%(account)s bought %(amount)s on %(market)s."),
    "sell": gettext_noop("%(account)s sold %(amount)s on %(market)s."),
    Kind.APPROVAL.value: gettext_noop("%(actor)s is waiting for approval on %(account)s: %(summary)s"),
    "batch": gettext_noop("%(actor)s is waiting for approval of a batch of %(count)s on %(account)s."),
    Kind.UNKNOWN.value: gettext_noop(
        "Do not repeat this on %(account)s, since it may have gone out: %(summary)s"
    ),
    Kind.UNPAID.value: gettext_noop("A payout from %(account)s was not paid: %(summary)s"),
    "unpaid rows": gettext_noop("%(count)s payouts of a batch from %(account)s were not paid."),
    "returned": gettext_noop("A payout from %(account)s has come back, and was not paid: %(summary)s"),
    "returned withdrawal": gettext_noop("A withdrawal of %(amount)s from %(account)s has come back unpaid."),
    Kind.SYNC.value: gettext_noop("%(account)s is not syncing. %(advice)s"),
    Kind.DIFFERENCE.value: gettext_noop("The books of %(account)s differ from its exchange by %(amount)s."),
    Kind.LIQUIDATION.value: gettext_noop(
        "%(account)s is near liquidation: a further loss of %(amount)s would close its positions."
    ),
    "above": gettext_noop("%(market)s has risen to %(amount)s at %(exchange)s. Your alert was at %(price)s."),
    "below": gettext_noop(
        "%(market)s has fallen to %(amount)s at %(exchange)s. Your alert was at %(price)s."
    ),
}
_MAY_BE_PAID_SINCE = gettext_noop(
    "A backup was restored, which forgets later requests. Check the withdrawals before you pay again."
)
# An order's stored summary is English. No other summary starts so.
_ORDER = re.compile(r"(buy|sell) [\d.]+ \S+ · \S+/\S+ ")
_ORDER_WORDS = re.compile(
    r"(?<!\S)(buy|sell|stop limit|trailing stop|limit|market|post-only|hidden|margin|reduce-only)(?!\S)"
)


def text_of(alert: Alert) -> str:
    values = dict(alert.detail)
    if alert.kind == Kind.ANNOUNCEMENT:
        return _filled(values["text"], values["values"])
    for name in values.keys() & {"amount", "price"}:
        values[name] = numbers.quantity(Decimal(values[name]), values["asset"])
    if values.get("advice"):
        values["advice"] = gettext(values["advice"])
    text = _filled(_TEXTS[values.get("wording") or alert.kind], values)
    if values.get("reason"):
        text = gettext("%(alert)s (reason: %(reason)s)") % {
            "alert": text.rstrip("."),
            "reason": values["reason"],
        }
    return f"{gettext(_MAY_BE_PAID_SINCE)} {text}" if values.get("is_older_than_a_restore") else text


def _filled(text: str, values: dict[str, str]) -> str:
    if _ORDER.match(summary := values.get("summary", "")):
        in_words = _ORDER_WORDS.sub(lambda word: gettext(word[0].capitalize()).lower(), summary)
        values = values | {"summary": in_words}
    return gettext(text) % values if values else gettext(text)
