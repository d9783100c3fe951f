import signal
import threading
from argparse import ArgumentParser
from typing import Any

from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from exchanges.simulator import Simulator, populate_demo, populate_other_exchanges
from portfolio.management.base import Command as BaseCommand
from portfolio.management.base import port_number, whole_number


class Command(BaseCommand):
    help = gettext_lazy(
        "Serve simulated exchanges on loopback, and print their addresses and accounts' keys."
    )

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "--port", type=port_number, default=9000, help=_("9000 by default; 0 picks a free one")
        )
        parser.add_argument(
            "--seed", type=whole_number(0, 2**32), default=1, help=_("decides history and faults")
        )
        parser.add_argument(
            "--faults",
            type=whole_number(0, 100),
            default=0,
            metavar="PERCENT",
            help=_("share of requests that fail"),
        )

    def handle(self, *, port: int, seed: int, faults: int, **options: Any) -> None:
        stopped = threading.Event()
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *arguments: stopped.set())
        with Simulator(seed=seed, port=port) as simulator:
            accounts = [
                # There is no file to hand over here, so each account must reconcile from its key alone.
                *(("bitso", each) for each in populate_demo(simulator, converts_by_rfq=True)),
                *populate_other_exchanges(simulator).items(),
            ]
            wallet = simulator.bitcoin.open_account("Wallet")
            wallet.make_history()
            simulator.faults.randomise(percent=faults)
            for name, value in simulator.environment().items():
                self.stdout.write(f"export {name}={value}")
            for exchange, account in accounts:
                key = f"key {account.key} secret {account.secret}"
                self.stdout.write(f"# {account.name}: {key} ({exchange}, client id {account.client_id})")
            self.stdout.write(f"# {wallet.name}: {wallet.key} (bitcoin)")
            self.stdout.flush()
            self.notify(_("Running. Press Ctrl-C to stop."))
            stopped.wait()
