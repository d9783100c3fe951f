import time

from tests.benchmarks.costs import cpu_of, megabytes_of

# Long enough for the first syncs and the prices of the history, and then for one sync of each account.
SETTLING_SECONDS, IDLE_SECONDS = 70, 300


def test_embedded_mode_at_rest(embedded, sim, report):
    for protocol, venue in {"bitso": sim.bitso, "bitfinex": sim.bitfinex, "bittrex": sim.bittrex}.items():
        remote = venue.open_account(name=protocol)
        remote.make_history(trades=200, fundings=20, withdrawals=10, days=90)
        embedded.connect(remote, protocol, protocol=protocol)
    embedded.run("sync")
    server = embedded.serve()
    session = embedded.owner_session()
    for page in ("", "ledger/", "gains/", "statements/", "markets/"):
        assert session.get(f"/p/1/{page}").ok
    time.sleep(SETTLING_SECONDS)

    before, requests = cpu_of(server), len(sim.requests)
    time.sleep(IDLE_SECONDS)
    percent, megabytes = 100 * (cpu_of(server) - before) / IDLE_SECONDS, megabytes_of(server)

    assert len(sim.requests) > requests
    report("Embedded mode at rest, CPU", f"{percent:.2f}% of a core", "the 3 allowed", percent / 3, at_most=1)
    report("Its memory", f"{megabytes:.0f} MB", "the 250 allowed", megabytes / 250, at_most=1)
