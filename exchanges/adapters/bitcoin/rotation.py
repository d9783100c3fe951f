"""Which addresses a routine sync checks. All of them, each block, would use up a server's limit."""

from collections.abc import Sequence

from exchanges.adapters.bitcoin.keys import Chain
from exchanges.adapters.bitcoin.state import Address, ScanState

CHECKS_A_BLOCK = 20
# Payments and change nearly always go to the first unused addresses, which are checked after every block.
NEXT_UNUSED = 2
# An emptied address, or one of a script type that the wallet does not use, waits this many times longer.
_IDLE_WAIT = 12


def first_unused(chain: Sequence[Address]) -> int:
    return next((index + 1 for index in reversed(range(len(chain))) if chain[index].count), 0)


def pick_addresses(state: ScanState, chains: Sequence[Chain]) -> list[str]:
    both = list(zip(chains, state.chains, strict=True))
    used_types = {chain.script_type for chain, addresses in both if first_unused(addresses)}
    ranked = []
    for chain, addresses in both:
        is_in_use, unused = not used_types or chain.script_type in used_types, first_unused(addresses)
        for index, address in enumerate(addresses):
            if (age := state.height - address.checked_height) > 0:
                is_next = is_in_use and unused <= index < unused + NEXT_UNUSED
                is_active = address.balance or (is_in_use and not address.count)
                ranked.append(
                    (not is_next, -age * (_IDLE_WAIT if is_active else 1), -address.balance, address.text)
                )
    allowance = CHECKS_A_BLOCK * max(state.height - state.planned_height, 0)
    return [text for *_, text in sorted(ranked)[:allowance]]
