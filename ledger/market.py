"""The client of the Market contract."""

from dataclasses import dataclass

from ledger.contract import Contract, hash32


@dataclass(frozen=True)
class Market:
    contract: Contract

    def commit(self, slot: int, root: bytes) -> int:
        """The number of the block that holds the root."""
        return self.contract.send("commit", slot, hash32(root)).number

    def root(self, slot: int) -> bytes | None:
        root: bytes = self.contract.read("roots", slot)
        return root if any(root) else None
