import json
import subprocess
from decimal import Decimal
from pathlib import Path

import pytest

from tests.support import withdrawals as to
from tests.support.installation import ROOT

PEERS = {"bitso": "ccxt", "bitfinex": "ccxt", "bitfinex-v1": "ccxt-bitfinex-v1", "bittrex": "ccxt-bittrex"}


@pytest.mark.parametrize("protocol", list(PEERS))
def test_ccxt_makes_the_payout_that_our_client_makes(sim, protocol):
    python = ROOT / ".peers" / PEERS[protocol] / "bin/python"
    if not python.exists():
        pytest.skip(f"ccxt is not installed: make .peers/{PEERS[protocol]}/ready")
    payer = to.Payer(sim, protocol)
    payer.remote.fund("XRP", "100")
    given = [protocol, sim.url, *payer.remote.new_key(may_withdraw=True), to.RIPPLE.number, to.RIPPLE.tag]

    script = Path(__file__).with_name("ccxt_withdrawer.py")
    result = subprocess.run(
        [python, script], input=json.dumps(given), capture_output=True, text=True, timeout=100
    )
    assert result.returncode == 0, result.stderr
    with payer.client:
        payer.pay(to.RIPPLE, "20.5", "XRP", method=payer.method(to.RIPPLE, "XRP", protocol == "bitso"))

    peer, (theirs, ours) = json.loads(result.stdout), payer.remote.withdrawals_accepted
    assert theirs.payout == ours.payout
    assert (ours.payout.amount, ours.payout.tag) == (Decimal("20.5"), to.RIPPLE.tag)
    # ccxt looks for Bitso's id in a list, where the reference has an object.
    assert str(peer["id"]) == theirs.id or protocol == "bitso"
    # For Bitso and for Bitfinex v1, it has no name for a withdrawal that lacks funds.
    assert peer["refusal"] == (
        "InsufficientFunds" if protocol in ("bitfinex", "bittrex") else "ExchangeError"
    )
