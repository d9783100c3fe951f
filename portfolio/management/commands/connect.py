import io
import sys
from argparse import ArgumentParser
from getpass import getpass
from typing import Any

from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from exchanges.capabilities.protocols import ExchangeProtocol
from exchanges.capabilities.watch_only import MAX_WALLET_KEY_LENGTH
from exchanges.records import Credentials
from exchanges.registry import PROTOCOLS
from portfolio.core.access import portfolios
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.core.errors import Refusal
from portfolio.core.text import clean_name
from portfolio.dashboard.accounts import keys, settings
from portfolio.management import base
from portfolio.models import Account, Portfolio

_LONGEST_LINE = 2 * MAX_WALLET_KEY_LENGTH


class Command(base.Command):
    help = gettext_lazy(
        "Add an account, or replace the key of the account with that name. "
        "The key, its secret and, where the protocol needs one, the client id are read as lines on stdin, "
        "and checked before they are stored."
    )

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("protocol", choices=list(PROTOCOLS))
        parser.add_argument("--name", required=True, help=_("the account's name in Arqueo"))
        base.add_portfolio_option(parser)
        parser.add_argument(
            "--same-account",
            action="store_true",
            help=_("your word that a replacement key is of the same exchange account"),
        )
        parser.add_argument("--server", default="", help=_("the public server that a wallet is read from"))
        action = parser.add_mutually_exclusive_group()
        action.add_argument(
            "--allow-trading", action="store_true", help=_("mark the account as allowed to trade")
        )
        action.add_argument("--test", action="store_true", help=_("check the stored key"))
        action.add_argument("--rename", metavar="NEW_NAME")
        action.add_argument("--pause", action="store_true", help=_("stop syncing"))
        action.add_argument("--resume", action="store_true", help=_("sync again"))
        action.add_argument("--remove", action="store_true", help=_("remove the key and keep the history"))

    def handle(self, *, protocol: str, name: str, **options: Any) -> None:
        portfolio, name = portfolios.find_portfolio(options["portfolio"]), clean_name(name)
        if options["rename"] is not None or any(
            options[flag] for flag in ("test", "pause", "resume", "remove")
        ):
            self.notify(self._change(settings.find_account(portfolio, name), options))
            return
        credentials = _read_credentials(keys.offered_protocol(protocol), options["server"])
        if portfolio is None:
            # Checked first, so that a failed attempt leaves no portfolio behind.
            keys.check_key(protocol, credentials)
            portfolio = portfolios.find_or_make_portfolio(options["portfolio"], actor=COMMAND_LINE)
        account = self._store(portfolio, name, protocol, credentials, options["same_account"])
        if options["allow_trading"]:
            settings.allow_trading(account=account, actor=COMMAND_LINE)
            self.notify(_("Owners and traders can now place orders on this account."))
        self._warn(account)

    def _warn(self, account: Account) -> None:
        if warnings := account.key_warnings:
            self.notify(_("Warning: %(text)s") % {"text": " ".join(warnings)})

    def _store(
        self, portfolio: Portfolio, name: str, protocol: str, credentials: Credentials, is_vouched_for: bool
    ) -> Account:
        if account := portfolio.accounts.filter(name=name).first():
            try:
                is_proven = keys.replace_key(
                    account=account,
                    protocol=protocol,
                    credentials=credentials,
                    actor=COMMAND_LINE,
                    is_vouched_for=is_vouched_for,
                )
            except keys.UnprovenKey as refusal:
                raise Refusal(f"{refusal} {_('If it is the same one, add --same-account.')}") from None
            self.notify(_("The key of “%(name)s” is replaced.") % {"name": name})
            if not is_proven:
                self.notify(keys.unproven_notice())
            return account
        account = keys.add_account(
            portfolio=portfolio, name=name, protocol=protocol, credentials=credentials, actor=COMMAND_LINE
        )
        self.notify(
            _("“%(name)s” is connected. `sync` reads its history now; so does `serve`.") % {"name": name}
        )
        return account

    def _change(self, account: Account, options: dict[str, Any]) -> str:
        if options["test"]:
            keys.check_stored_key(account)
            self._warn(account)
            return _("The key works.")
        if options["pause"]:
            settings.pause(account=account, actor=COMMAND_LINE)
            return _("Paused.")
        if options["resume"]:
            settings.resume(account=account, actor=COMMAND_LINE)
            return _("Resumed.")
        if options["remove"]:
            keys.remove_key(account=account, actor=COMMAND_LINE)
            return keys.removed_notice(account)
        settings.rename(account=account, name=options["rename"], actor=COMMAND_LINE)
        return _("Name saved.")


def _read_credentials(protocol: ExchangeProtocol, server: str) -> Credentials:
    if protocol.wallet:
        advice = _("give an extended public key, a descriptor or an address as one line on stdin")
        return Credentials(_read_line(_("public key"), advice), "", server=server)
    if server:
        raise Refusal(_("Only a wallet takes --server."))
    if not protocol.needs_secret:
        return Credentials(_read_line(_("API key"), _("give the key as one line on stdin")), "")
    labels, advice = [_("API key"), _("API secret")], _("give the key and its secret as two lines on stdin")
    if protocol.needs_client_id:
        labels.append(_("client id"))
        advice = _("give the key, its secret and the client id as three lines on stdin")
    return Credentials(*(_read_line(label, advice) for label in labels))


def _read_line(label: str, advice: str) -> str:
    stdin = sys.stdin or io.StringIO()
    try:
        line = getpass(f"{label}: ") if stdin.isatty() else stdin.readline(_LONGEST_LINE)
    except EOFError:
        line = ""
    except UnicodeError:
        raise Refusal(_("Standard input is not UTF-8 text.")) from None
    if line := line.removeprefix("\ufeff").strip():
        return line
    raise Refusal(_("The %(label)s is missing: %(advice)s.") % {"label": label, "advice": advice})
