"""The client of the Token contract. Amounts are millionths of the currency."""

from collections.abc import Sequence
from dataclasses import dataclass

from ledger.abi import abi_of
from ledger.contract import Contract, batches, hash32
from ledger.errors import LedgerError
from ledger.wallet import Wallet


@dataclass(frozen=True)
class Token:
    contract: Contract

    def issue(self, deposits: Sequence[tuple[str, int]]) -> None:
        """Each batch of 250 (address, amount) succeeds or fails alone."""
        for batch in batches(deposits):
            self.contract.send("issue", batch)

    def issue_tagged(self, address: str, amount: int, tag: bytes) -> int:
        """The number of the block, which keeps the tag after the arguments. The contract ignores it."""
        token = self.contract
        if token.operator is None:
            raise LedgerError("Only the operator's key can issue tokens. Open the chain with it.")
        data = abi_of(token.name).encode("issue", [(address, amount)]) + hash32(tag)
        return token.chain.send(token.operator, bytes.fromhex(token.address[2:]), data).number

    def balance_of(self, address: str) -> int:
        return int(self.contract.read("balanceOf", address))

    def total_supply(self) -> int:
        return int(self.contract.read("totalSupply"))

    def transfer(self, sender: Wallet, to: str, amount: int) -> None:
        self.contract.send("transfer", to, amount, sender=sender)

    def withdraw(self, holder: Wallet, amount: int) -> None:
        """Burn the holder's tokens. The operator pays the money out off chain."""
        self.contract.send("withdraw", amount, sender=holder)
