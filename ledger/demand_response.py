"""The client of the DemandResponse contract."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum

from ledger.contract import Contract, batches, hash32
from ledger.errors import LedgerError
from ledger.hashing import keccak, words

_CALLED = keccak(b"Called(uint256,uint256,uint256,uint256,uint256)")


class Stage(Enum):
    CALLED = "called"
    AWARDED = "awarded"
    CLOSED = "closed"


@dataclass(frozen=True)
class Event:
    id: int
    start: int
    end: int
    budget: int
    max_price: int
    offers_root: bytes | None
    awards: int
    """How many awards there are."""
    settled: int
    """How many of them have been paid."""
    spent: int
    stage: Stage


@dataclass(frozen=True)
class DemandResponse:
    contract: Contract

    def call(self, start: int, end: int, budget: int, max_price: int) -> int:
        """Escrow the budget from the operator's tokens, and return the event's id."""
        self.contract.send("call_event", start, end, budget, max_price)
        return self.count()

    def called_at(self, event: int) -> int:
        """Ask before the operator sends anything else."""
        return self.contract.chain.time_of(self.contract.address, [_CALLED, words(event)])

    def count(self) -> int:
        """Ids run from 1 to this."""
        return int(self.contract.read("count"))

    def award(self, event: int, offers_root: bytes, awards: Sequence[tuple[int, int, int]]) -> None:
        """Award (account, wh, price). Calling again with the same awards sends only what is missing."""
        known, ordered = self._known(event), sorted(awards)
        if self._awards(known) != ordered[: known.awards]:
            raise LedgerError(f"demand response: event {event} has other awards")
        remaining = ordered[known.awards :]
        if remaining or known.offers_root != offers_root:
            for batch in list(batches(remaining)) or [[]]:
                self.contract.send("award", event, hash32(offers_root), batch)

    def pay(self, event: int, delivered_wh: Mapping[int, int]) -> None:
        """Pay the awards that are still unpaid, and close the event. Every award needs a delivery, if only of 0."""
        known = self._known(event)
        accounts = [account for account, _, _ in self._awards(known)]
        if odd := set(accounts) ^ set(delivered_wh):
            raise LedgerError(f"demand response: deliveries and awards of event {event} differ at account {min(odd)}")
        if known.stage is Stage.CLOSED:
            return
        first = known.settled
        for batch in list(batches(accounts[first:])) or [[]]:
            self.contract.send("pay", event, first, [delivered_wh[account] for account in batch])
            first += len(batch)

    def event(self, event: int) -> Event | None:
        start, end, budget, max_price, root, awards, _, settled, spent, closed = self.contract.read("events", event)
        if not end:
            return None
        stage = Stage.CLOSED if closed else Stage.AWARDED if any(root) else Stage.CALLED
        return Event(event, start, end, budget, max_price, root if any(root) else None, awards, settled, spent, stage)

    def _known(self, event: int) -> Event:
        known = self.event(event)
        if known is None:
            raise LedgerError(f"demand response: unknown event {event}")
        return known

    def _awards(self, event: Event) -> list[tuple[int, int, int]]:
        return [self.contract.read("awards", event.id, index) for index in range(event.awards)]
