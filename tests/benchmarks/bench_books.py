"""From Bitfinex's raw frames to an updated book, beside cryptofeed and ccxt.pro."""

import json
import os
import subprocess
import sys
from contextlib import ExitStack
from decimal import Decimal
from pathlib import Path

import pytest

from tests.support.bitfinex_book import PlainBook, as_text, received, rows_of
from tests.support.installation import ROOT

ROUNDS = 25
# As in the recording that has checksums: 322 updates to 5.
UPDATES_A_CHECKSUM = 64
CRYPTOFEED = ROOT / ".peers/cryptofeed/bin/python"
CCXT = ROOT / ".peers/ccxt/bin/python"

pytestmark = pytest.mark.skipif(
    not (CRYPTOFEED.exists() and CCXT.exists()), reason="make .peers/cryptofeed/ready .peers/ccxt/ready"
)


def recorded_book(samples, *, with_checksums):
    """The recording's book channel, with the sequence numbers and checksums that the feed would ask for."""
    frames = received(samples / "bitfinex/ws2_btcusd_2018-11-12.jsonl")
    opening = next(frame for frame in frames if '"channel":"book"' in frame)
    channel, book, bodies = json.loads(opening)["chanId"], PlainBook(), []
    for number, frame in enumerate(frame for frame in frames if frame.startswith(f"[{channel},[")):
        book.take(rows_of(as_text(frame)))
        bodies.append(frame[:-1])
        if with_checksums and number % UPDATES_A_CHECKSUM == 0:
            bodies.append(f'[{channel},"cs",{book.checksum()}')
    return [opening, *(f"{body},{number}]" for number, body in enumerate(bodies, start=1))], book


def race(readers, lines, book, folder):
    """Frames a second of CPU. The readers take turns on one core, so that a slow spell falls on them all."""
    (path := folder / "frames.jsonl").write_text("\n".join(lines))
    script, best = Path(__file__).with_name("book_readers.py"), dict.fromkeys(readers, 0)
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": folder}
    with ExitStack() as stack:
        running = {
            name: stack.enter_context(subprocess.Popen([python, script, name, path], **options))
            for name, python in readers.items()
        }
        for process in running.values():
            os.sched_setaffinity(process.pid, [min(os.sched_getaffinity(0))])
        for _ in range(ROUNDS):
            for name, process in running.items():
                print(file=process.stdin, flush=True)
                seconds, *sides = json.loads(process.stdout.readline())
                levels = tuple([tuple(map(Decimal, level)) for level in side] for side in sides)
                assert name == "parsing" or levels == book.levels(), name
                best[name] = max(best[name], (len(lines) - 1) / seconds)
    return best


def compare(report, title, rates, baseline, at_least):
    ours, theirs = rates["arqueo"], rates[baseline]
    report(title, f"{ours:,.0f} frames/s", f"{theirs:,.0f}", ours / theirs, at_least=at_least)


def test_frames_to_book(samples, tmp_path, report):
    readers = {
        "arqueo": sys.executable,
        "parsing": sys.executable,
        "cryptofeed": CRYPTOFEED,
        "cryptofeed_without_crossing": CRYPTOFEED,
        "ccxt": CCXT,
    }
    rates = race(readers, *recorded_book(samples, with_checksums=False), tmp_path)

    compare(report, "Book updates, beside cryptofeed", rates, "cryptofeed", 2.5)
    compare(report, "Beside ccxt.pro", rates, "ccxt", 7)
    spared = rates["cryptofeed_without_crossing"]
    print(f"\nBeside cryptofeed spared its crossing check: {spared:,.0f} = {rates['arqueo'] / spared:.3g}")
    share = rates["arqueo"] / rates["parsing"]
    print(f"\nThe limit, parsing alone: {rates['parsing']:,.0f}, of which we reach {share:.0%}")


def test_frames_to_book_with_checksums(samples, tmp_path, report):
    """cryptofeed does not verify Bitfinex's checksums."""
    lines, book = recorded_book(samples, with_checksums=True)
    rates = race({"arqueo": sys.executable, "ccxt": CCXT}, lines, book, tmp_path)

    compare(report, "With checksums, beside ccxt.pro", rates, "ccxt", 7)
