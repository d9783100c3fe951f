"""The rotating RSA keys that sign webhook deliveries."""

from base64 import b64encode
from collections import deque
from dataclasses import dataclass
from threading import Lock
from zlib import crc32

from cryptography.hazmat.primitives.asymmetric import padding, rsa
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from .wire import Json


@dataclass(frozen=True, slots=True)
class _Key:
    id: str
    public: str
    private: rsa.RSAPrivateKey


class Signer:
    """The key before the current one stays published, for deliveries that were already on their way."""

    def __init__(self) -> None:
        self._lock = Lock()
        self._newest_first: deque[_Key] = deque(maxlen=2)

    def rotate(self) -> None:
        with self._lock:
            self._newest_first.appendleft(_generate())

    def public_keys(self) -> list[Json]:
        return [{"key_id": key.id, "public_key": key.public} for key in self._keys()]

    def headers(self, content: bytes) -> dict[str, str]:
        key = self._keys()[0]
        signature = key.private.sign(content, padding.PKCS1v15(), SHA256())
        return {"x-bitso-webhook-event-signature": b64encode(signature).decode(), "x-bitso-key-id": key.id}

    def _keys(self) -> list[_Key]:
        with self._lock:
            if not self._newest_first:
                self._newest_first.append(_generate())
            return list(self._newest_first)


def _generate() -> _Key:
    private = rsa.generate_private_key(public_exponent=65537, key_size=2048)
    der = private.public_key().public_bytes(Encoding.DER, PublicFormat.SubjectPublicKeyInfo)
    # The id follows from the key, so one that a client remembers from another simulator never matches.
    return _Key(str(crc32(der)), b64encode(der).decode(), private)
