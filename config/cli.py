"""The entry point behind both `arqueo` and `manage.py`."""

import gc
import os
import signal
import sys
import unicodedata
from contextlib import ExitStack

import django
from django.core.management import execute_from_command_line, get_commands, load_command_class
from django.db import OperationalError

from config import home
from config.environment import StartupError, read_environment
from config.language import gettext as _
from exchanges.version import __version__

COMMANDS = {
    "serve": _("run the dashboard (with --demo: on simulated accounts)"),
    "connect": _("add an account, or test, rename, pause or remove one"),
    "sync": _("sync accounts now"),
    "import_csv": _("import a file that an exchange exported"),
    "import_recipients": _("save the recipients of payouts from a file"),
    "import_invoices": _("import CFDI invoices from files"),
    "import_prices": _("import daily prices from a file"),
    "import_rates": _("import the official dollar rate from a file"),
    "order": _("place an order"),
    "export": _("print balances, ledger, gains, movements, orders or reconciliation"),
    "webhook": _("print, register or change an account's webhook URL"),
    "replay_book": _("rebuild an order book from a recording"),
    "reset_login": _("print a link that sets a new password"),
    "rotate_keys": _("encrypt every secret under a new master key"),
    "backup": _("write everything to one encrypted file"),
    "restore": _("restore a backup into an empty folder or database"),
    "reactivate": _("use a retired installation again"),
    "drop_secrets": _("go on without a lost master key"),
    "doctor": _("check the installation, and every call to the exchanges"),
    "migrate": _("upgrade the database"),
    "simulate": _("run the simulated exchanges alone"),
    "worker": _("run background work (scaled mode)"),
    "beat": _("schedule background work (scaled mode)"),
    "feed": _("stream market data (scaled mode)"),
}
UPGRADING_COMMANDS = {"serve", "migrate", "reactivate"}
# These commands need no database, or open it themselves. Nothing is set up for them.
COMMANDS_WITHOUT_DATA = {
    "restore",
    "doctor",
    "drop_secrets",
    "simulate",
    "replay_book",
    "check",
    "makemessages",
    "compilemessages",
    "makemigrations",
    "help",
}
# These commands take a file name, which can be any bytes.
COMMANDS_WITH_RAW_PATHS = {"replay_book", "import_csv", "restore"}
REPLACED_COMMANDS = {"runserver": "serve", "createsuperuser": "serve", "changepassword": "reset_login"}


def main() -> None:
    os.environ["DJANGO_SETTINGS_MODULE"] = "config.settings"
    # At Python's default of 700, a seventh of a command's work goes on looking for garbage.
    gc.set_threshold(10_000)
    try:
        _run(sys.argv[1:])
    except KeyboardInterrupt:
        if sys.stderr.isatty():
            sys.stderr.write("\n")
        sys.exit(128 + signal.SIGINT)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except (StartupError, OSError) as error:
        sys.exit(f"arqueo: {error}")
    except OperationalError as error:
        sys.exit("arqueo: " + _("The database failed: %(reason)s") % {"reason": str(error).splitlines()[0]})


def _run(arguments: list[str]) -> None:
    if arguments in ([], ["help"], ["--help"], ["-h"]):
        commands = "\n".join(f"  {name:<17} {purpose}" for name, purpose in COMMANDS.items())
        print(f"Usage: arqueo COMMAND [--help]\n\n{commands}")
        return
    command = arguments[0]
    if command in ("version", "--version"):
        print(__version__)
        return
    if command in REPLACED_COMMANDS:
        raise StartupError(
            _("Use `arqueo %(other)s` instead of `%(command)s`.")
            % {"other": REPLACED_COMMANDS[command], "command": command}
        )
    if command == "migrate" and set(arguments[1:]) - {"--noinput", "--no-input"}:
        raise StartupError(_("`migrate` upgrades the whole database, and takes no arguments."))
    if (
        any(unicodedata.category(character) == "Cs" for character in "".join(arguments))
        and command not in COMMANDS_WITH_RAW_PATHS
    ):
        raise StartupError(_("An argument is not UTF-8 text."))
    if command == "serve" and "--demo" in arguments:
        home.enter_demo()
    environment = read_environment()
    with ExitStack() as held:
        if command not in COMMANDS_WITHOUT_DATA and not {"--help", "-h"} & set(arguments):
            _check_command_exists(command)
            held.enter_context(home.open_home(environment, exclusive=command in UPGRADING_COMMANDS))
            _load(command)
            _prepare_database(command)
            if command == "order":
                from exchanges.store.clients import script_budget

                # A shell can run this command in a loop, so it spends the rate budget for scripts.
                held.enter_context(script_budget())
        if command == "migrate":
            # The upgrade has already run, so Django's `migrate` would say that there was nothing to do.
            print(_("The database is up to date."), file=sys.stderr)
        else:
            execute_from_command_line(["arqueo", *arguments])


def _check_command_exists(command: str) -> None:
    if command not in (*COMMANDS, "shell", "dbshell", "showmigrations", "sqlmigrate", "clearsessions"):
        raise StartupError(
            _("There is no command %(command)s; `arqueo --help` lists them.") % {"command": repr(command)}
        )


def _load(command: str) -> None:
    """Imported code stays for good, so the garbage collector need not look at it: not now, nor at exit."""
    gc.disable()
    django.setup()
    load_command_class(get_commands()[command], command)
    gc.freeze()
    gc.enable()


def _prepare_database(command: str) -> None:
    from config.database import prepare_database
    from config.retirement import refuse_if_retired

    prepare_database(may_upgrade=command in UPGRADING_COMMANDS)
    if command != "reactivate":
        refuse_if_retired()
