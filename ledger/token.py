"""The client of the Token contract. Amounts are millionths of the currency."""

from collections.abc import Sequence
from dataclasses import dataclass

from ledger.contract import Contract, batches
from ledger.wallet import Wallet


@dataclass(frozen=True)
class Token:
    contract: Contract

    def issue(self, deposits: Sequence[tuple[str, int]]) -> None:
        """Each batch of 250 (address, amount) succeeds or fails alone."""
        for batch in batches(deposits):
            self.contract.send("issue", batch)

    def balance_of(self, address: str) -> int:
        return int(self.contract.read("balanceOf", address))

    def total_supply(self) -> int:
        return int(self.contract.read("totalSupply"))

    def transfer(self, sender: Wallet, to: str, amount: int) -> None:
        self.contract.send("transfer", to, amount, sender=sender)

    def withdraw(self, holder: Wallet, amount: int) -> None:
        """Burn the holder's tokens. The operator pays the money out off chain."""
        self.contract.send("withdraw", amount, sender=holder)
