"""Runs in rp2's own venv: times its gains for the trades in a JSON file, without any spreadsheet."""

import json
import os
import sys
import time
from importlib import import_module
from pathlib import Path

os.environ.update(CURRENCY_CODE="MXN", LONG_TERM_CAPITAL_GAINS="365")

from prezzemolo.avl_tree import AVLTree
from rp2.accounting_engine import AccountingEngine
from rp2.configuration import MIN_DATE, Configuration
from rp2.in_transaction import InTransaction
from rp2.input_data import InputData
from rp2.out_transaction import OutTransaction
from rp2.plugin.country.generic import Generic
from rp2.rp2_decimal import RP2Decimal
from rp2.tax_engine import compute_tax
from rp2.transaction_set import TransactionSet

trades, method = json.loads(Path(sys.argv[1]).read_text()), sys.argv[2]
assets = sorted({trade["asset"] for trade in trades})
headers = "".join(f"[{name}_header]\ntimestamp = 0\n" for name in ("in", "out", "intra"))
Path("rp2.ini").write_text(f"[general]\nassets = {','.join(assets)}\nexchanges = A\nholders = B\n{headers}")
configuration, methods = Configuration("rp2.ini", Generic()), AVLTree()
methods.insert_node(MIN_DATE.year, import_module(f"rp2.plugin.accounting_method.{method}").AccountingMethod())

started, gain, pieces = time.process_time(), RP2Decimal("0"), 0
for asset in assets:
    bought, sold, moved = (TransactionSet(configuration, name, asset) for name in ("IN", "OUT", "INTRA"))
    for row, trade in enumerate(trades, start=1):
        if trade["asset"] == asset:
            price, amount, fee = (RP2Decimal(trade[name]) for name in ("price", "amount", "fee"))
            common = (configuration, trade["time"], asset, "A", "B", trade["side"], price, amount)
            if trade["side"] == "buy":
                bought.add_entry(InTransaction(*common, fiat_fee=fee, row=row))
            else:
                sold.add_entry(OutTransaction(*common, RP2Decimal("0"), row=row))
    computed = compute_tax(configuration, AccountingEngine(methods), InputData(asset, bought, sold, moved))
    for piece in computed.gain_loss_set:
        gain, pieces = gain + piece.fiat_gain, pieces + 1
print(json.dumps({"seconds": time.process_time() - started, "gain": str(gain), "pieces": pieces}))
