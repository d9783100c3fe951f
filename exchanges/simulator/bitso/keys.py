"""API keys, signatures and nonces."""

from __future__ import annotations

import hmac
from dataclasses import dataclass, field
from datetime import datetime
from random import Random
from typing import TYPE_CHECKING

from ..clock import epoch_milliseconds
from ..identifiers import hexadecimal, letters
from ..messages import Incoming
from .call import whole_number
from .wire import Problem, Refusal

if TYPE_CHECKING:
    from .account import BitsoAccount

_TIMED_NONCE_DIGITS = 19
_MILLISECOND_DIGITS = 13


@dataclass(slots=True)
class Key:
    name: str
    account: BitsoAccount
    secret: str = field(repr=False)
    last_nonce: int = -1

    def spend_nonce(self, text: str, now: datetime, tolerance_seconds: float | None) -> None:
        nonce = whole_number(text, Problem.NONCE_TYPE)
        if nonce <= self.last_nonce:
            raise Refusal(Problem.NONCE_VALUE)
        if tolerance_seconds is not None and len(text) == _TIMED_NONCE_DIGITS:
            drift = int(text[:_MILLISECOND_DIGITS]) - epoch_milliseconds(now)
            if abs(drift) > 1000 * tolerance_seconds:
                raise Refusal(Problem.NONCE_VALUE)
        self.last_nonce = nonce


class Keyring:
    def __init__(self, seed: int) -> None:
        self._random = Random(f"{seed}:keys")
        self._keys: dict[str, Key] = {}

    def issue(self, account: BitsoAccount) -> tuple[str, str]:
        name, secret = letters(self._random, 10), hexadecimal(self._random, 32)
        self._keys[name] = Key(name, account, secret)
        return name, secret

    def revoke(self, account: BitsoAccount, name: str) -> None:
        if name not in self._keys or self._keys[name].account is not account:
            raise ValueError(f"{account.name} has no such key.")
        del self._keys[name]

    def verify(self, incoming: Incoming) -> tuple[Key, str]:
        """The key that signed the request, and the nonce that it signed."""
        scheme, _, credentials = incoming.headers.get("Authorization", "").partition(" ")
        parts = credentials.split(":")
        if scheme != "Bitso" or len(parts) != 3 or parts[0] not in self._keys:
            raise Refusal(Problem.CREDENTIALS)
        name, nonce, signature = parts
        key = self._keys[name]
        # The server decoded these as Latin-1, so this gives back the bytes that were sent.
        signed = f"{nonce}{incoming.method}{incoming.path}".encode("latin-1") + incoming.body
        expected = hmac.new(key.secret.encode(), signed, "sha256").hexdigest()
        if not hmac.compare_digest(expected.encode(), signature.encode()):
            raise Refusal(Problem.SIGNATURE)
        return key, nonce
