"""Running seeded cases, and reporting one example of each kind of fault.

ARQUEO_TEST_FUZZ_SEED picks the cases. With ARQUEO_TEST_FUZZ_SECONDS, each test goes on past its usual few
until it has had that much of the processor.
"""

import os
import re
import signal
import time
import traceback
from contextlib import contextmanager
from itertools import count
from random import Random

import pytest
from django.db import transaction

# Of the processor's time, so a busy machine makes no hang. A case takes milliseconds.
HANG_SECONDS = 5


class Hang(BaseException):
    """No parser's `except Exception` may swallow it."""


@contextmanager
def watchdog():
    def interrupt(*arguments):
        raise Hang

    before = signal.signal(signal.SIGVTALRM, interrupt)
    signal.setitimer(signal.ITIMER_VIRTUAL, HANG_SECONDS)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)


def fuzz(case, *, cases):
    """`case(random, note)` tells `note` what it is about to feed in, and raises if that is mishandled."""
    seed, faults = os.environ.get("ARQUEO_TEST_FUZZ_SEED", "1"), {}
    deadline = time.process_time() + float(os.environ.get("ARQUEO_TEST_FUZZ_SECONDS", 0))
    for number in count():
        if number >= cases and time.process_time() >= deadline:
            break
        notes = []
        try:
            with watchdog():
                case(Random(f"{seed}:{number}"), notes.append)
        except (Exception, Hang) as error:
            faults.setdefault(_kind_of(error), f"case {number}: " + "\n  ".join(map(_shortened, notes)))
    print(f"{number} cases from seed {seed}")
    if faults:
        pytest.fail("\n".join(f"{kind}\n  {example}" for kind, example in faults.items()), pytrace=False)


def _kind_of(error):
    if isinstance(error, AssertionError):
        return str(error).partition("\n")[0][:200]
    frames = traceback.extract_tb(error.__traceback__)
    ours = [each for each in frames if re.search("(?<!tests)/(exchanges|portfolio)/", each.filename)]
    place = (ours or frames)[-1]
    return f"{type(error).__name__} at {place.filename}:{place.lineno}"


def _shortened(note):
    text = note if isinstance(note, str) else repr(note)
    return text if len(text) < 400 else f"{text[:250]} ... {text[-100:]}"


@contextmanager
def undone():
    """So that no case depends on what an earlier one stored."""
    with transaction.atomic():
        yield
        transaction.set_rollback(True)
