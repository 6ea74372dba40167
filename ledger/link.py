"""What the contracts' clients need of a chain, be it the embedded one or an external network."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

from ledger.producer import Mined, Producer
from ledger.store import Store
from ledger.supply import SupplyChange
from ledger.wallet import Wallet


@dataclass(frozen=True)
class Head:
    number: int
    hash: bytes
    time: int


class Link(Protocol):
    """It shows only what is final: a block that is written to disk, or one that has its confirmations."""

    @property
    def chain_id(self) -> int: ...

    @property
    def store(self) -> Store: ...

    @property
    def producer(self) -> Producer:
        """For those who need whole blocks. An external network has none here, and raises an error that says so."""

    @property
    def head(self) -> Head:
        """The latest block that concerns the community."""

    @property
    def transactions(self) -> int: ...

    @property
    def next_time(self) -> int:
        """The least timestamp that a transaction sent now would get."""

    def deployed(self) -> tuple[dict[str, str], int]:
        """The contracts' addresses by name, and their version."""

    def call(self, to: bytes, data: bytes) -> bytes: ...

    def mapping(self, to: bytes, selector: bytes, keys: Sequence[int]) -> list[int]:
        """The signed values that a mapping's getter returns for these keys."""

    def send(self, sender: Wallet, to: bytes, data: bytes) -> Mined:
        """It returns once the transaction is final. After a ChainFileError, only a recovery can tell if it counts."""

    def supply_changes(self, token: str, blocks: range) -> Iterator[SupplyChange]: ...

    def block_holding(self, contract: str, word: bytes, first: int) -> int | None:
        """The earliest block from `first` on in which the operator sent this unguessable word to the contract."""

    def time_of(self, contract: str, topics: Sequence[bytes]) -> int:
        """When the contract logged the event that the operator's latest transaction caused."""

    def look_again(self) -> None:
        """Take in what another process has written to the store."""

    def close(self) -> None: ...
