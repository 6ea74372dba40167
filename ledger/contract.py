"""A deployed contract, which the typed clients call by function name."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from ledger.abi import abi_of
from ledger.errors import LedgerError
from ledger.hashing import keccak
from ledger.link import Link
from ledger.producer import Mined
from ledger.wallet import Wallet

BATCH = 250
"""The most items that any contract function takes."""

T = TypeVar("T")


@dataclass(frozen=True)
class Contract:
    chain: Link
    name: str
    address: str
    operator: Wallet | None

    def read(self, function: str, *arguments: object) -> Any:
        abi = abi_of(self.name)
        output = self.chain.call(bytes.fromhex(self.address[2:]), abi.encode(function, *arguments))
        return abi.result(function, output)

    def mapping(self, getter: str, keys: Sequence[int]) -> list[int]:
        """`getter` is a signature, as in `cap(uint256)`. An address is a key as a whole number. Values are signed."""
        return self.chain.mapping(bytes.fromhex(self.address[2:]), keccak(getter.encode())[:4], keys)

    def send(self, function: str, *arguments: object, sender: Wallet | None = None) -> Mined:
        """Sent by the operator unless `sender` is given."""
        sender = sender or self.operator
        if sender is None:
            raise LedgerError("The chain is open for reading only. Open it with the operator's key.")
        return self.chain.send(sender, bytes.fromhex(self.address[2:]), abi_of(self.name).encode(function, *arguments))


def batches(items: Sequence[T]) -> Iterator[Sequence[T]]:
    return (items[first : first + BATCH] for first in range(0, len(items), BATCH))


def hash32(value: bytes) -> bytes:
    """Refuses a short hash, which ABI encoding would silently pad."""
    if len(value) != 32:
        raise LedgerError(f"A hash is 32 bytes long, not {len(value)}.")
    return value
