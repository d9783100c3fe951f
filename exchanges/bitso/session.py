"""Public and signed calls to Bitso v3, inside its rate budgets."""

import hashlib
import hmac
from collections.abc import Mapping, Sequence
from contextlib import suppress
from urllib.parse import urlencode

import msgspec

from exchanges.bitso.replies import NONCE_OR_CREDENTIALS, payload_of
from exchanges.errors import BadCredentials, ExchangeError, NonceRejected, RateLimited, Refused, Unavailable
from exchanges.gate import Budget, Gate
from exchanges.http import Http, Reply
from exchanges.records import Credentials

PUBLIC = Budget("bitso:public", calls=60, seconds=60, is_per_user=False)
PRIVATE = Budget("bitso:private", calls=300, seconds=60, is_per_user=True)

Query = Mapping[str, str | int]


def authorization(credentials: Credentials, *, nonce: int, method: str, path: str, body: bytes = b"") -> str:
    message = f"{nonce}{method}{path}".encode() + body
    signature = hmac.new(credentials.secret.encode(), message, hashlib.sha256).hexdigest()
    return f"Bitso {credentials.key}:{nonce}:{signature}"


class BitsoSession:
    def __init__(self, url: str, credentials: Credentials | None, gate: Gate, *, is_v4: bool = False) -> None:
        self._is_v4 = is_v4
        self._http = Http(url)
        self._credentials = credentials
        self._gate = gate

    def close(self) -> None:
        self._http.close()

    def public(self, endpoint: str, query: Query | None = None, *, is_hurried: bool = False) -> msgspec.Raw:
        self._gate.spend(PUBLIC)
        return self._payload(
            self._http.send("GET", self._path(endpoint, query), is_hurried=is_hurried), PUBLIC
        )

    def private(self, endpoint: str, query: Query | None = None) -> msgspec.Raw:
        """A read. It is tried once more after a nonce error, which is safe because it changes nothing."""
        path = self._path(endpoint, query)
        try:
            return self._signed("GET", path)
        except Refused as error:
            if not _may_be_the_nonce(error):
                raise
        return self._signed("GET", path)

    def change(self, method: str, endpoint: str, values: object = None, *, secret_url: str) -> msgspec.Raw:
        """A write, sent once. Bitso echoes a webhook's URL, which must not end up in an error."""
        token = secret_url.rstrip("/").rpartition("/")[2]
        body = b"" if values is None else msgspec.json.encode(values)
        return self._signed(method, self._path(endpoint, None), body, secrets=[secret_url, token])

    def _signed(self, method: str, path: str, body: bytes = b"", secrets: Sequence[str] = ()) -> msgspec.Raw:
        if self._credentials is None:
            raise BadCredentials("this call needs a key")
        self._learn_the_time()
        # Nanoseconds have 19 digits and start with the milliseconds, as both of Bitso's schemes need.
        with self._gate.turn(PRIVATE, self._http.clock.now_ns) as nonce:
            header = authorization(self._credentials, nonce=nonce, method=method, path=path, body=body)
            headers = {"Authorization": header} | ({"Content-Type": "application/json"} if body else {})
            try:
                return self._payload(
                    self._http.send(method, path, headers=headers, body=body), PRIVATE, secrets
                )
            except Refused as error:
                if _may_be_the_nonce(error):
                    self._gate.forget_nonce()
                raise

    def _learn_the_time(self) -> None:
        """Any reply tells the time, even a refusal. With no reply at all, nothing gets signed."""
        if self._http.clock.is_known:
            return
        try:
            with suppress(RateLimited):
                self.public("webhooks/public-key" if self._is_v4 else "available_books")
        except ExchangeError as error:
            if isinstance(error, Unavailable) and not self._http.clock.is_known:
                raise

    def _path(self, endpoint: str, query: Query | None) -> str:
        path = f"{self._http.base_path}/{endpoint}" + ("" if self._is_v4 else "/")
        return f"{path}?{urlencode(query)}" if query else path

    def _payload(self, reply: Reply, budget: Budget, secrets: Sequence[str] = ()) -> msgspec.Raw:
        if self._credentials:
            secrets = (*secrets, self._credentials.secret, self._credentials.key)
        try:
            return payload_of(
                reply, secrets=[secret for secret in secrets if len(secret) > 4], is_v4=self._is_v4
            )
        except RateLimited as error:
            self._gate.block(budget, error.retry_after)
            raise


def _may_be_the_nonce(error: Refused) -> bool:
    return isinstance(error, NonceRejected) or error.code == NONCE_OR_CREDENTIALS
