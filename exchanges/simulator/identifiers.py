"""Seeded ids, bank accounts and addresses."""

from itertools import cycle
from random import Random
from string import ascii_letters

_LETTER_FOR_BYTE = (ascii_letters * 5)[:256].encode()

# asset: (prefix, length). The word in each prefix makes a real wallet refuse the address.
_ADDRESS_FORMS = {"BTC": ("bc1qsimulated", 42), "XRP": ("rSimulated", 34), "SOL": ("Simulated", 44)}
_TOKEN_ADDRESS_FORM = ("0xsimulated", 42)


def hexadecimal(random: Random, length: int) -> str:
    return random.randbytes((length + 1) // 2).hex()[:length]


def letters(random: Random, length: int) -> str:
    return random.randbytes(length).translate(_LETTER_FOR_BYTE).decode()


def digits(random: Random, length: int) -> str:
    return str(random.randrange(10 ** (length - 1), 10**length))


def clabe(random: Random, bank_code: str) -> str:
    """A CLABE with a correct check digit and 000 for its city, to stay clear of real accounts."""
    body = f"{bank_code}000{digits(random, 11)}"
    return body + clabe_check_digit(body)


def clabe_check_digit(body: str) -> str:
    return str(-sum(int(digit) * weight for digit, weight in zip(body, cycle((3, 7, 1)))) % 10)


def address(random: Random, asset: str) -> str:
    prefix, length = _ADDRESS_FORMS.get(asset, _TOKEN_ADDRESS_FORM)
    return prefix + hexadecimal(random, length - len(prefix))


def transaction_hash(random: Random, asset: str) -> str:
    return ("" if asset in _ADDRESS_FORMS else "0x") + hexadecimal(random, 64)
