"""Folds the contracts' events into plain records of what happened."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from ledger.abi import abi_of, as_address
from ledger.ahead import day_of_key
from ledger.commitments import Commitment as Commitment
from ledger.commitments import Commitments
from ledger.contract import BATCH
from ledger.producer import Mined
from ledger.registry import OPERATOR_ID
from ledger.settlement import Challenge, Fault

_NOBODY = "0x" + "00" * 20


@dataclass
class DisputeRecord:
    """A challenge, with the leaf and the net of the correction that answered it, and what paying that moved."""

    challenge: Challenge
    root: bytes | None = None
    net: int = 0
    payable_at: int | None = None
    released_at: int | None = None
    moved: dict[int, int] = field(default_factory=dict)


@dataclass(frozen=True)
class PeriodRecord:
    """Accounts with an amount of zero are left out of `nets` and `moved`."""

    start: int
    end: int
    root: bytes
    committed_at: int
    payable_at: int
    nets: dict[int, int]
    moved: dict[int, int] = field(default_factory=dict)
    """Tokens received, or negative if paid, old debts and claims included."""
    paid: bool = False
    paid_at: int | None = None
    pooled: bool = False
    disputes: dict[int, list[DisputeRecord]] = field(default_factory=dict)
    """By account, in the order in which they were raised."""

    @property
    def booked(self) -> dict[int, int]:
        """The nets that count once the period is paid, after those that are frozen or have been corrected."""
        return self._booked(self.releases)

    @property
    def releases(self) -> list[DisputeRecord]:
        return [x[-1] for x in self.disputes.values() if x[-1].released_at]

    def position_change(self, account: int, moment: int) -> int:
        """What the paid period, with the corrections paid by then, added to a claim or took from a debt."""
        releases = [x for x in self.releases if (x.released_at or 0) <= moment]
        return self._booked(releases).get(account, 0) - sum(
            x.get(account, 0) for x in (self.moved, *(y.moved for y in releases))
        )

    def _booked(self, releases: Sequence[DisputeRecord]) -> dict[int, int]:
        if not self.disputes:
            return self.nets
        nets = Counter(self.nets)
        for account in self.disputes:
            nets[OPERATOR_ID] += min(nets.pop(account, 0), 0)
        for x in releases:
            nets[x.challenge.account] = x.net
            nets[OPERATOR_ID] += max(self.nets.get(x.challenge.account, 0), 0) - x.net
        return dict(nets)


@dataclass(frozen=True)
class EventRecord:
    start: int
    end: int
    budget: int
    max_price: int
    called_at: int
    offers_root: bytes | None = None
    awards: dict[int, tuple[int, int]] = field(default_factory=dict)
    """Wh and price, by account."""
    delivered_wh: dict[int, int] = field(default_factory=dict)
    paid: dict[int, int] = field(default_factory=dict)
    closed: bool = False


class Journal:
    def __init__(self, contract_addresses: Mapping[str, str]) -> None:
        self.keys: dict[int, list[tuple[int, str]]] = {}
        self.statuses: dict[int, list[tuple[int, bool]]] = {}
        self.rulebooks: list[tuple[int, bytes]] = []
        self.slots = Commitments()
        self.rounds: dict[int, Commitment] = {}
        self.periods: dict[int, PeriodRecord] = {}
        self.events: dict[int, EventRecord] = {}
        self.transfers: dict[str, list[tuple[int, int]]] = defaultdict(list)
        self.outside_flows: dict[str, int] = defaultdict(int)
        self._draft: dict[int, int] = {}
        self._releasing: dict[int, int] = {}
        self._names = {bytes.fromhex(address[2:]): name for name, address in contract_addresses.items()}
        self._payers = {contract_addresses["Settlement"], contract_addresses["DemandResponse"]}
        self._handlers: dict[str, Callable[..., None]] = {
            "Registered": self._registered,
            "KeyReplaced": lambda block, account, key: self.keys[account].append((block.time, as_address(key))),
            "StatusSet": lambda block, account, active: self.statuses[account].append((block.time, active)),
            "RulebookSet": lambda _, from_time, rulebook: self.rulebooks.append((from_time, rulebook)),
            "Transfer": self._transfer,
            "SlotCommitted": self._slot_committed,
            "PageCommitted": self._page_committed,
            "PeriodCommitted": self._period_committed,
            "Moved": self._moved,
            "PeriodPaid": self._period_paid,
            "Pooled": self._pooled,
            "Challenged": self._challenged,
            "Corrected": self._corrected,
            "Released": self._released,
            "Called": self._called,
            "Awarded": self._awarded,
            "Delivered": self._delivered,
            "Closed": self._closed,
        }

    def read(self, block: Mined) -> None:
        """Events of contracts other than the community's own are ignored."""
        for log in block.logs:
            if log.address in self._names:
                event, values = abi_of(self._names[log.address]).event(log)
                if event in self._handlers:
                    self._handlers[event](block, *values)

    def _registered(self, block: Mined, account: int, key: str, *_: object) -> None:
        self.keys[account] = [(block.time, as_address(key))]
        self.statuses[account] = [(block.time, True)]

    def _transfer(self, block: Mined, sender: str, receiver: str, amount: int) -> None:
        changes = [(as_address(sender), -amount), (as_address(receiver), amount)]
        # The Token lets nobody else send to these two contracts, so a transfer that touches one is its own doing.
        outside = self._payers.isdisjoint(address for address, _ in changes)
        for address, change in changes:
            if address != _NOBODY:
                self.transfers[address].append((block.time, change))
                if outside:
                    self.outside_flows[address] += change

    def _slot_committed(self, block: Mined, slot: int, root: bytes) -> None:
        commitment = Commitment(root, block.number, block.time)
        if (day := day_of_key(slot)) is None:
            self.slots[slot] = commitment
        else:
            self.rounds[day] = commitment

    def _page_committed(self, _: Mined, _start: int, page: int, nets: Sequence[int]) -> None:
        if page == 0:
            self._draft = {}
        self._draft.update((account, net) for account, net in enumerate(nets, page * BATCH + 1) if net)

    def _period_committed(self, block: Mined, start: int, end: int, root: bytes, payable_at: int) -> None:
        self.periods[start] = PeriodRecord(start, end, root, block.time, payable_at, self._draft)

    def _moved(self, _: Mined, start: int, account: int, amount: int) -> None:
        period = self.periods[start]
        (self._releasing if period.paid else period.moved)[account] = amount

    def _period_paid(self, block: Mined, start: int) -> None:
        self.periods[start] = replace(self.periods[start], paid=True, paid_at=block.time)

    def _pooled(self, _: Mined, start: int) -> None:
        self.periods[start] = replace(self.periods[start], pooled=True)

    def _challenged(self, block: Mined, start: int, account: int, number: int, fault: int, slot: int) -> None:
        challenge = Challenge(number, start, account, Fault(fault), slot, block.time)
        self.periods[start].disputes.setdefault(account, []).append(DisputeRecord(challenge))

    def _corrected(self, _: Mined, start: int, account: int, root: bytes, net: int, payable_at: int) -> None:
        dispute = self.periods[start].disputes[account][-1]
        dispute.root, dispute.net, dispute.payable_at = root, net, payable_at

    def _released(self, block: Mined, start: int, account: int) -> None:
        dispute = self.periods[start].disputes[account][-1]
        dispute.released_at, dispute.moved, self._releasing = block.time, self._releasing, {}

    def _called(self, block: Mined, event: int, start: int, end: int, budget: int, max_price: int) -> None:
        self.events[event] = EventRecord(start, end, budget, max_price, block.time)

    def _awarded(self, _: Mined, event: int, offers_root: bytes, awards: Sequence[tuple[int, int, int]]) -> None:
        self.events[event] = replace(self.events[event], offers_root=offers_root)
        self.events[event].awards.update((account, (wh, price)) for account, wh, price in awards)

    def _delivered(self, _: Mined, event: int, account: int, wh: int, paid: int) -> None:
        self.events[event].delivered_wh[account] = wh
        self.events[event].paid[account] = paid

    def _closed(self, _: Mined, event: int, _returned: int) -> None:
        self.events[event] = replace(self.events[event], closed=True)
