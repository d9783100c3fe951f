from argparse import ArgumentParser
from typing import Any

from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from config import database, home
from config.environment import read_environment
from exchanges.store import vault
from portfolio.core.errors import Refusal
from portfolio.management import base
from portfolio.operations.master_key.lost_key import drop_secrets, find_new_key, refuse_unless_lost


class Command(base.Command):
    help = gettext_lazy(
        "Go on without a lost master key. It deletes API keys, webhook URLs, alert channels, card "
        "numbers and second factors for good, and keeps the books."
    )

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--yes", action="store_true", help=_("the key is lost, and in no backup"))

    def handle(self, *, yes: bool, **options: Any) -> None:
        if not database.holds_data():
            raise Refusal(_("Nothing is stored here yet, so there are no secrets to drop."))
        refuse_unless_lost()
        if not yes:
            raise Refusal(
                _(
                    "This deletes all API keys, webhooks, alert channels, card numbers and second factors. "
                    "Add --yes."
                )
            )
        with home.open_home(read_environment(), exclusive=True):
            find_new_key()
            # Upgrades here, as `migrate` refuses without the key and this command needs current tables.
            database.prepare_database(may_upgrade=True, needs_key=False)
            count = drop_secrets()
        self.notify(
            _("The secrets are gone. Accounts that need a new API key: %(count)d.") % {"count": count}
        )
        self.notify(_("Trading and payouts are off on those accounts until an owner allows them again."))
        self.notify(
            _("The master key is now the one in %(source)s. Save a copy.") % {"source": vault.key_source()}
        )
