import threading
import webbrowser
from argparse import ArgumentParser
from contextlib import ExitStack
from typing import Any

from django.conf import settings
from django.db import connection
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from config.background import embedded_celery
from config.concurrency_limit import use_pool
from config.demo import Demo, running_demo
from config.demo_payouts import CLERK
from config.web_server import listen, run_until_stopped
from exchanges.client.hosts import is_loopback
from exchanges.registry import PROTOCOLS
from portfolio.core.access import links
from portfolio.core.errors import Refusal
from portfolio.management.base import Command as BaseCommand
from portfolio.management.base import port_number

EVERY_ADDRESS = {"0.0.0.0": "127.0.0.1", "::": "::1"}


class Command(BaseCommand):
    help = gettext_lazy(
        "Run the dashboard. In embedded mode this also runs the workers, the scheduler and the feed."
    )

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "--demo", action="store_true", help=_("use simulated accounts, in a folder of their own")
        )
        parser.add_argument("--host", default="127.0.0.1")
        parser.add_argument(
            "--port", type=port_number, default=8000, help=_("8000 by default; 0 picks a free one")
        )
        parser.add_argument("--open", action="store_true", help=_("open the dashboard in a browser"))

    def handle(self, *, host: str, port: int, **options: Any) -> None:
        if settings.IS_DEMO and not is_loopback(host):
            raise Refusal(_("The demo listens on loopback only; leave --host out."))
        with ExitStack() as running:
            listener = running.enter_context(listen(host, port))
            address = self._address(host, listener.getsockname()[1])
            if settings.IS_DEMO:
                first_page, lines = self._demo_greeting(address, running.enter_context(running_demo(address)))
            else:
                first_page, lines = self._greeting(address)
            connection.close()
            if settings.IS_SCALED:
                use_pool()
            else:
                running.enter_context(embedded_celery())

            def announce() -> None:
                print("\n".join([*lines, _("Press Ctrl-C to stop.")]), flush=True)
                if options["open"]:
                    threading.Thread(target=_open_in_window, args=[first_page], daemon=True).start()

            run_until_stopped(listener, on_ready=announce)
        self.notify(_("Stopped."))

    def _address(self, host: str, port: int) -> str:
        if host in EVERY_ADDRESS and not settings.PUBLIC_URL:
            self.notify(_("To reach Arqueo from another computer, set ARQUEO_PUBLIC_URL to its address."))
        host = EVERY_ADDRESS.get(host, host)
        host = f"[{host}]" if ":" in host else host
        settings.ALLOWED_HOSTS.append(host)
        return settings.PUBLIC_URL or f"http://{host}:{port}"

    def _greeting(self, address: str) -> tuple[str, list[str]]:
        lines = [_("Arqueo is running at %(address)s/") % {"address": address}]
        if not settings.IS_SCALED:
            lines.append(_("Its data and master key are in %(folder)s") % {"folder": settings.HOME})
        path = links.issue_setup()
        if path:
            lines += ["", _("Create the owner's login with this one-time link:"), f"  {address}{path}", ""]
        return address + (path or "/"), lines

    def _demo_greeting(self, address: str, demo: Demo) -> tuple[str, list[str]]:
        link = address + demo.sign_in_path
        return link, [
            _("The Arqueo demo is running on simulated accounts. Sign in with this link:"),
            f"  {link}",
            "",
            _("When a page asks to confirm the password of demo: %(password)s") % {"password": demo.password},
            _("To request a payout that demo approves, sign in as %(name)s with the same password.")
            % {"name": CLERK},
            _("To try “Add account”, these are simulated keys, each with its secret and any client id:"),
            *(
                f"  {PROTOCOLS[name].label:<12} {key.key}  {key.secret}  {key.client_id}".rstrip()
                for name, key in demo.spare_keys.items()
            ),
            "",
        ]


def _open_in_window(url: str) -> None:
    """Without a screen, `webbrowser` would start a text browser on top of our terminal."""
    try:
        browser = webbrowser.get()
    except webbrowser.Error:
        return
    if type(browser) not in (webbrowser.GenericBrowser, webbrowser.Elinks):
        browser.open(url)
