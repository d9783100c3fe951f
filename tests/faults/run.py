"""The fault run: set up, keep everything busy, do harm, and see what is left."""

import os
import time
from collections import Counter
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from random import Random

from exchanges.simulator import Simulator
from tests.faults import checks, mishaps
from tests.faults.cluster import PATIENCE_SECONDS, Cluster
from tests.faults.traffic import Traffic, open_accounts
from tests.faults.viewers import MARKET, BrowserViewer, SocketViewer
from tests.support.browser import chromium_page
from tests.support.installation import eventually

both_modes = ("scaled", "embedded")


@dataclass(frozen=True)
class Form:
    accounts: int
    sockets: int
    rounds: int
    outage_seconds: tuple[float, float]
    calm_seconds: tuple[float, float]
    stall_seconds: int
    # Pressing "Sync now" spares the wait for the next sync, and for the end of a backoff.
    asks_for_syncs: bool


SHORT = Form(
    6, 6, rounds=0, outage_seconds=(1, 2), calm_seconds=(0.5, 1), stall_seconds=4, asks_for_syncs=True
)
FULL = Form(
    50, 40, rounds=2, outage_seconds=(2, 12), calm_seconds=(3, 12), stall_seconds=30, asks_for_syncs=False
)


@contextmanager
def fault_run(folder, mode, form):
    with ExitStack() as stack:
        yield Run(stack, folder, mode, form, seed=int(os.environ.get("ARQUEO_TEST_SEED", "1")))


class Run:
    def __init__(self, stack, folder, mode, form, seed):
        self.form, self.random, self._started = form, Random(f"{seed}:mishaps"), time.monotonic()
        print(f"\n{mode.capitalize()} mode, {form.accounts} accounts, seed {seed}. The logs are in {folder}")
        self.sim = stack.enter_context(Simulator(seed=seed))
        self.sim.bitso.webhooks.retry_seconds = (1, 2, 4, 8)
        self.sim.bitso.stream.frames_per_second = 2
        self.customers = open_accounts(self.sim, form.accounts)
        self.cluster = stack.enter_context(
            Cluster(folder, self.sim.environment(), is_scaled=mode == "scaled")
        )
        self.cluster.connect_all(self.customers)
        self._first_request = self.sim.requests[0]
        self.owner = self.cluster.start_all()
        self.owner.headers["Connection"] = "close"
        eventually(lambda: self.owner.get(f"/p/1/markets/bitso/{MARKET}/").ok)
        self.browser = BrowserViewer(stack.enter_context(chromium_page("status of 50")), self.owner)
        revision = self.revision()
        self.viewers = [stack.enter_context(SocketViewer(self.owner, revision)) for _ in range(form.sockets)]
        self.traffic = stack.enter_context(Traffic(self.customers, self.owner, seed))
        eventually(lambda: all(viewer.best_bid for viewer in self.viewers))
        self._tell("Everything is running")

    def _tell(self, text):
        print(f"{time.monotonic() - self._started:5.0f} s  {text}", flush=True)

    def revision(self):
        return self.cluster.query("SELECT number FROM portfolio_revision")[0][0]

    def do_harm(self):
        """Each mishap once, in a fixed order. Then the form's rounds, shuffled and with more kinds."""
        is_scaled = self.cluster.is_scaled
        usual = mishaps.SCALED if is_scaled else mishaps.EMBEDDED
        every = [*usual, *(mishaps.MORE_SCALED if is_scaled else mishaps.MORE_EMBEDDED)]
        rounds = [self.random.sample(every, len(every)) for _ in range(self.form.rounds)] or [usual]
        for mishap in (mishap for each in rounds for mishap in each):
            self._tell(mishap(self))
            time.sleep(self.random.uniform(*self.form.calm_seconds))
        self.traffic.end()
        # The book comes to rest somewhere that no viewer has seen yet.
        stream = self.sim.bitso.stream
        stream.frames_per_second = 0
        stream.advance(MARKET, 40)
        self._tell("The faults and the traffic are over")
        assert self.sim.requests[0] is self._first_request, "the simulator's log has overflowed"

    def complaints_after_recovery(self):
        deadline, self.last_revision = time.monotonic() + PATIENCE_SECONDS, self.revision()
        self.sim.bitso.webhooks.wait_until_idle(120)
        while True:
            revision = self.revision()
            time.sleep(2)
            self.last_revision = revision
            complaints = [complaint for check in checks.ALL for complaint in check(self)]
            if not complaints or any(checks.sent_once(self)) or time.monotonic() > deadline:
                break
            if os.environ.get("DEBUG_FAULTS") and len(complaints) != getattr(self, "n", 0):
                self.n = len(complaints)
                self._tell(f"{len(complaints)}: {[c[:90] for c in complaints[:3] + complaints[-2:]]}")
            if self.form.asks_for_syncs:
                self._ask_for_syncs(complaints)
        self._tell(f"{len(complaints)} complaints" if complaints else "Every check holds")
        self._sum_up()
        return complaints

    def _ask_for_syncs(self, complaints):
        for customer in self.customers:
            if any(complaint.startswith(f"{customer.name} ") for complaint in complaints):
                token = {"csrfmiddlewaretoken": self.owner.cookies["arqueo_csrf"]}
                self.owner.post(f"/p/1/accounts/{customer.id}/sync/", token, allow_redirects=False)

    def _sum_up(self):
        statuses = Counter(each.status or "no answer" for each in self.sim.bitso.webhooks.deliveries)
        states = self.cluster.query("SELECT state, COUNT(*) FROM portfolio_instruction GROUP BY 1 ORDER BY 1")
        for name, figure in {
            "Trades and movements at the exchanges": self.traffic.events,
            "Webhook attempts": dict(statuses),
            "Orders wished for": len(self.traffic.wishes),
            "Orders that reached an exchange": checks.amounts_received(self).total(),
            "Instructions": dict(states),
            "Calls to the exchanges": len(self.sim.requests),
            "Socket connections": sum(viewer.connections for viewer in self.viewers),
            "Tracebacks in the logs": dict(Counter(line[:70] for line in self.cluster.errors_logged())),
        }.items():
            print(f"         {name}: {figure}")
