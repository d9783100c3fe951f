"""Bitso reports a card where a CLABE would stand, and repeats it inside the receipt's sealed text."""

import re

from exchanges.withdrawals import masked_card

_CARD = re.compile(
    r'"(?:beneficiary_clabe|receive_clabe|clabe|card_number|cuentaBeneficiario)"\s*:\s*"?(\d{15,16})(?!\d)'
)
_STRING_OR_NUMBER = re.compile(r'"(?:[^"\\]|\\.)*"|[-+.\deE]+')


def without_cards(raw: str, *known: str) -> str:
    """The JSON of a withdrawal, with its card masked wherever it occurs."""
    if not (cards := {*known, *_CARD.findall(raw)}):
        return raw

    def masked(token: re.Match[str]) -> str:
        text = token[0]
        for card in cards:
            text = text.replace(card, masked_card(card))
        return text if text == token[0] or text.startswith('"') else f'"{text}"'

    return _STRING_OR_NUMBER.sub(masked, raw)
