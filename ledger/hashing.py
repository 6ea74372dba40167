"""Keccak-256, and the ABI encoding of values that fill one word each."""

from sha3 import keccak_256


def keccak(data: bytes) -> bytes:
    digest: bytes = keccak_256(data).digest()
    return digest


def words(*values: int | bytes) -> bytes:
    """`abi.encode` of signed or unsigned integers and of 32-byte strings."""
    encoded = b"".join(
        [v if isinstance(v, bytes) else v.to_bytes(32) if v >= 0 else v.to_bytes(32, signed=True) for v in values]
    )
    if len(encoded) != 32 * len(values):
        raise ValueError("A byte string in a word must be 32 bytes long.")
    return encoded
