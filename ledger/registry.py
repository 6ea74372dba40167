"""The client of the Registry contract."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

from ledger.abi import as_address
from ledger.contract import BATCH, Contract, batches, hash32
from ledger.errors import LedgerError
from ledger.messages import Domain
from ledger.wallet import Wallet

OPERATOR_ID = 1


class Role(IntEnum):
    OPERATOR = 1
    MEMBER = 2
    METER = 3
    UTILITY = 4
    REGULATOR = 5


@dataclass(frozen=True)
class Account:
    id: int
    key: str
    role: Role
    active: bool
    identity: bytes


@dataclass(frozen=True)
class Registry:
    contract: Contract

    def register(self, entries: Sequence[tuple[str, Role, bytes]]) -> list[int]:
        """The new ids, for entries of (address, role, identity hash). Each batch of 250 succeeds or fails alone."""
        first = self.count() + 1
        for batch in batches([(key, int(role), hash32(identity)) for key, role, identity in entries]):
            self.contract.send("register", batch)
        return list(range(first, first + len(entries)))

    def count(self) -> int:
        return int(self.contract.read("count"))

    def accounts(self) -> dict[int, Account]:
        return {
            account: Account(account, as_address(key), Role(role), not suspended, identity)
            for first in range(1, self.count() + 1, BATCH)
            for account, (key, role, suspended, identity) in enumerate(self.contract.read("page", first), first)
        }

    def operator(self) -> str:
        return as_address(self.contract.read("operator"))

    def set_active(self, account: int, active: bool) -> None:
        self.contract.send("set_active", account, active)

    def replace_key(self, account: int, address: str, holder: Wallet | None = None) -> None:
        """As the holder, or else as the operator. Tokens stay with the old key, and the new one must sign a cap."""
        self.contract.send("replace_key", account, address, sender=holder)

    def set_rulebook(self, rulebook_hash: bytes, from_time: int) -> None:
        self.contract.send("set_rulebook", hash32(rulebook_hash), from_time)

    def rulebook_from(self) -> int:
        """When the latest rule book that was announced comes into force."""
        return int(self.contract.read("rulebook_from"))

    def cap(self, account: int) -> int:
        return int(self.contract.read("cap", account))

    @property
    def domain(self) -> Domain:
        """Caps are signed for this contract, and every other message for the Market."""
        return Domain(self.contract.chain.chain_id, self.contract.address)

    def cap_nonce(self, account: int) -> int:
        return int(self.contract.read("cap_nonce", account))

    def cap_digest(self, account: int, cap: int) -> bytes:
        """What the account signs to set its next cap."""
        return self.domain.cap(account, cap, self.cap_nonce(account))

    def id_of(self, address: str) -> int | None:
        """The account that has or once had this key."""
        return int(self.contract.read("id_of", address)) or None

    def set_caps(self, caps: Sequence[tuple[int, int, bytes]]) -> None:
        """Relay (account, cap, signature)."""
        for account, _, signature in caps:
            if len(signature) != 65:
                raise LedgerError(f"The signature on account {account}'s cap is not 65 bytes long.")
        for batch in batches([(account, cap, sig[:32], sig[32:64], sig[64]) for account, cap, sig in caps]):
            self.contract.send("set_caps", batch)
