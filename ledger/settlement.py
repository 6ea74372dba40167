"""The client of the Settlement contract. A positive net receives; an account that is left out has a net of zero."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum

from ledger.contract import BATCH, Contract, batches, hash32
from ledger.errors import LedgerError
from ledger.hashing import keccak, words
from ledger.registry import Registry

NO_CHALLENGES = (
    "this community's chain runs the first version of the contracts, which takes no challenges. Lodge a complaint."
)


class Fault(IntEnum):
    """What a challenge proves, numbered as in `contracts/v2/faults.vy`."""

    NET = 1
    ITEMS = 2
    PAYMENT = 3
    LINES = 4
    SLOTS = 5
    LIMIT = 6
    FILLS = 7
    RESULT = 8

    @property
    def reason(self) -> str:
        return _REASONS[self]


_REASONS = {
    Fault.NET: "the net is not the sum of its parts",
    Fault.ITEMS: "the items do not add up",
    Fault.PAYMENT: "the net committed for payment is not the statement's",
    Fault.LINES: "the parts are not the sums of the lines",
    Fault.SLOTS: "a slot is billed twice, or on another day",
    Fault.LIMIT: "an order traded past its limit price",
    Fault.FILLS: "a slot's amount is not the worth of its fills",
    Fault.RESULT: "a line's amount is not that of the slot's result",
}


class Stage(IntEnum):
    UNDISPUTED = 0
    FROZEN = 1
    CORRECTED = 2
    RELEASED = 3


@dataclass(frozen=True)
class Challenge:
    """One that succeeded. `slot` is 0 unless the fault lies in one line."""

    number: int
    start: int
    account: int
    fault: Fault
    slot: int
    time: int


@dataclass(frozen=True)
class Dispute:
    """`number` is that of the latest challenge. The rest is of the latest correction, and zero before the first."""

    stage: Stage
    number: int
    root: bytes
    net: int
    payable_at: int


@dataclass(frozen=True)
class Period:
    start: int
    end: int
    root: bytes
    payable_at: int
    paid: bool


@dataclass(frozen=True)
class Settlement:
    contract: Contract
    registry: Registry
    version: int
    _counts: dict[bytes, int] = field(default_factory=dict, compare=False, repr=False)

    @property
    def takes_challenges(self) -> bool:
        return self.version > 1

    def commit(self, start: int, end: int, root: bytes, nets: Mapping[int, int], pooled: bool = False) -> None:
        """Does nothing if exactly this is committed already. An interrupted commit starts again."""
        known = self.period(start)
        if known is None:
            function = "commit_pooled" if pooled and self.takes_challenges else "commit"
            for number, page in enumerate(_pages(nets, self.registry.count())):
                self.contract.send(function, start, end, hash32(root), number, page)
        elif (known.end, known.root) != (end, root):
            raise LedgerError(f"settlement: period {start} is committed with another end or root")
        else:
            self._committed_pages(start, nets)

    def period(self, start: int) -> Period | None:
        end, root, payable_at, _, accounts, steps = self.contract.read("periods", start)
        return Period(start, end, root, payable_at, is_paid(accounts, steps)) if end else None

    def pay(self, start: int, nets: Mapping[int, int] | None = None) -> None:
        """Take whichever steps remain: collect each page, then pay each page out.

        The first version of the contract keeps only a hash of the nets, so it must be given them.
        """
        *_, accounts, done = self.contract.read("periods", start)
        if nets is None and accounts:
            pages = [self.contract.read("page_of", start, page) for page in range(-(-accounts // BATCH))]
        else:
            pages = self._committed_pages(start, nets or {})
        for page in pages[done:]:
            self.contract.send("collect", start, page)
        for _ in range(max(done, len(pages)), 2 * len(pages)):
            self.contract.send("pay_out", start)

    def challenges(self, after: int = 0) -> list[Challenge]:
        numbers = range(after + 1, self.challenge_count() + 1)
        rows = ((number, *self.contract.read("challenges", number)) for number in numbers)
        return [Challenge(n, start, account, Fault(fault), slot, time) for n, start, account, fault, slot, time in rows]

    def challenge_count(self) -> int:
        """Read once for each head of the chain, since an idle cycle asks every second."""
        if self.takes_challenges and (head := self.contract.chain.head.hash) not in self._counts:
            self._counts.clear()
            self._counts[head] = self.contract.read("challenge_count")
        return sum(self._counts.values())

    def dispute(self, start: int, account: int) -> Dispute:
        stage, *rest = self.contract.read("disputes", start, account)
        return Dispute(Stage(stage), *rest)

    def correct(self, start: int, account: int, leaf: bytes, net: int) -> None:
        self.contract.send("correct", start, account, hash32(leaf), net)

    def release(self, start: int, account: int) -> None:
        self.contract.send("release", start, account)

    def position(self, account: int) -> int:
        """The account's claim, or minus its debt."""
        return int(self.contract.read("position", account))

    def debt(self, account: int) -> int:
        return max(-self.position(account), 0)

    def claim(self, account: int) -> int:
        return max(self.position(account), 0)

    def _committed_pages(self, start: int, nets: Mapping[int, int]) -> list[Sequence[int]]:
        end, *_, accounts, _ = self.contract.read("periods", start)
        if not end:
            raise LedgerError(f"settlement: unknown period {start}")
        pages = _pages(nets, accounts)
        for number, page in enumerate(pages):
            if keccak(words(32, len(page), *page)) != self.contract.read("page_hash", start, number):
                raise LedgerError(f"settlement: nets differ from commitment for period {start}")
        return pages


def is_paid(accounts: int, steps: int) -> bool:
    return steps == 2 * -(-accounts // BATCH)


def _pages(nets: Mapping[int, int], accounts: int) -> list[Sequence[int]]:
    for account in nets:
        if not 1 <= account <= accounts:
            raise LedgerError(f"settlement: unknown account {account}")
    return list(batches([nets.get(account, 0) for account in range(1, accounts + 1)]))
