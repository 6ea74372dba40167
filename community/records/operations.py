"""What the operator records of money, of the grid's state and of the market's."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

ConditionKind = Literal["halt", "islanding", "outage"]
UNTIL_FURTHER_NOTICE = 2**53


@dataclass(frozen=True, slots=True)
class Deposit:
    """Money received for an account. Its tokens are issued in `block`, which lies after `after_block`."""

    id: int
    account: int
    amount: int
    reference: str
    at: int
    salt: bytes
    after_block: int
    block: int | None = None


@dataclass(frozen=True, slots=True)
class Withdrawal:
    """The tokens that an account burnt in one block. It has a `reference` once the operator has paid it out."""

    block: int
    account: int
    amount: int
    at: int
    paid: bool = False
    reference: str | None = None
    paid_at: int | None = None


@dataclass(frozen=True, slots=True)
class BurnSearch:
    """The one row that says up to which block the chain was searched for withdrawals."""

    id: int
    block: int


@dataclass(frozen=True, slots=True)
class Condition:
    """It holds in the slots from `start` until before `end`.

    An outage names its `branch`. Islanding may state `price_micro`, the island's fallback price.
    """

    id: int
    kind: ConditionKind
    start: int
    reason: str
    declared_at: int
    branch: str | None = None
    price_micro: int | None = None
    end: int = UNTIL_FURTHER_NOTICE


@dataclass(frozen=True, slots=True)
class SlotState:
    """How a slot differed from the rule book's. It is under the slot's root, and an ordinary slot has none.

    `outages` are names of branches, and `cut_off` the accounts in the book that they left without supply.
    """

    slot: int
    early: bool = False
    halted: bool = False
    island_price_micro: int | None = None
    outages: Sequence[str] = ()
    cut_off: Sequence[int] = ()

    @property
    def islanded(self) -> bool:
        return self.island_price_micro is not None

    @property
    def ordinary(self) -> bool:
        return not (self.early or self.halted or self.islanded or self.outages or self.cut_off)


@dataclass(frozen=True, slots=True)
class Cancellation:
    event: int
    at: int
