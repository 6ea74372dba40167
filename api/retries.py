"""A write that is sent again with the same `Idempotency-Key` gets its first answer, and is not done twice."""

import hmac
from dataclasses import dataclass
from hashlib import sha256
from typing import Self

from Crypto.Cipher import AES

from api.errors import ApiError
from community.records.service import Answer
from community.store import Store
from grid.slots import DAY_SECONDS

HEADER = "Idempotency-Key"
LONGEST_KEY = 200
_NONCE = _TAG = 16


@dataclass(frozen=True)
class Retry:
    """Answers are stored encrypted, because some hold a secret and auditors are given the database."""

    store: Store
    _token: int
    _cipher_key: bytes
    _request: bytes

    @classmethod
    def of(cls, store: Store, secret: bytes, caller: str, key: str, request: bytes) -> Self:
        if len(key) > LONGEST_KEY:
            raise ApiError(422, "invalid", f"{HEADER} has at most {LONGEST_KEY} characters.")
        derived = hmac.digest(secret, f"retry {caller} {key}".encode(), "sha512")
        return cls(store, int.from_bytes(derived[:8]) >> 1, derived[32:], sha256(request).digest())

    def earlier(self, now: int) -> bytes | None:
        self.store.remove(Answer, token=self._token, at=range(now - DAY_SECONDS))
        if (found := self.store.last(Answer, token=self._token)) is None:
            return None
        nonce, tag, text = found.sealed[:_NONCE], found.sealed[_NONCE:][:_TAG], found.sealed[_NONCE + _TAG :]
        opened = AES.new(self._cipher_key, AES.MODE_GCM, nonce=nonce).decrypt_and_verify(text, tag)
        if not opened.startswith(self._request):
            raise ApiError(422, "invalid", f"this {HEADER} was used for another request. Give each write its own.")
        return opened.removeprefix(self._request)

    def keep(self, now: int, answer: bytes) -> None:
        cipher = AES.new(self._cipher_key, AES.MODE_GCM)
        text, tag = cipher.encrypt_and_digest(self._request + answer)
        self.store.add([Answer(self._token, now, bytes(cipher.nonce) + tag + text)])


def forget_old_answers(store: Store, now: int) -> None:
    store.remove(Answer, at=range(now - DAY_SECONDS))
