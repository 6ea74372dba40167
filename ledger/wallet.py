"""Keys, addresses and signatures on secp256k1."""

from functools import lru_cache
from typing import Self

from coincurve import PrivateKey, PublicKey

from ledger.errors import LedgerError
from ledger.hashing import keccak

CURVE_ORDER = 0xFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFEBAAEDCE6AF48A03BBFD25E8CD0364141
_HIGHEST_S = (CURVE_ORDER // 2).to_bytes(32)


class Wallet:
    __slots__ = ("_key", "address")

    def __init__(self, private_key: bytes) -> None:
        if len(private_key) != 32 or not 0 < int.from_bytes(private_key) < CURVE_ORDER:
            raise LedgerError("A private key is 32 bytes, above zero and below the order of secp256k1.")
        self._key = PrivateKey(private_key)
        self.address = _address_of(self._key.public_key.format(compressed=False))

    @classmethod
    def create(cls) -> Self:
        return cls(PrivateKey().secret)

    @property
    def private_key(self) -> bytes:
        return self._key.secret

    def sign(self, digest: bytes) -> bytes:
        """r, s and v (27 or 28). The same digest always gives the same signature."""
        signature = self._key.sign_recoverable(digest, hasher=None)
        return signature[:64] + (b"\x1c" if signature[64] else b"\x1b")

    def __repr__(self) -> str:
        return f"Wallet({self.address})"


def signer_of(digest: bytes, signature: bytes) -> str | None:
    """The address that signed, or None if the signature is malformed or is the high-s twin of another."""
    if len(signature) != 65 or signature[64] not in (27, 28) or signature[32:64] > _HIGHEST_S:
        return None
    recoverable = signature[:64] + (b"\x01" if signature[64] == 28 else b"\x00")
    try:
        key = PublicKey.from_signature_and_message(recoverable, digest, hasher=None)
    except ValueError:
        return None
    return _address_of(key.format(compressed=False))


def checksummed(address: bytes) -> str:
    """The EIP-55 spelling of a 20-byte address."""
    digits = address.hex()
    mask = keccak(digits.encode()).hex()
    return "0x" + "".join(d.upper() if m >= "8" else d for d, m in zip(digits, mask, strict=False))


@lru_cache(maxsize=16_384)
def _address_of(public_key: bytes) -> str:
    return checksummed(keccak(public_key[1:])[12:])
