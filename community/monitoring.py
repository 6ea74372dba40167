"""The monitoring report: concentration and pivotal members, from the stored books. It takes the records on trust."""

from array import array
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from statistics import fmean
from typing import Any

from community.book import cleared_entries
from community.community import viewing
from community.records import MemberResult, Party, SlotResult
from community.records.operations import SlotState
from community.results import market_orders
from community.rulebook import RuleBook, book_at
from community.states import book_under
from community.store import Store
from grid.errors import InputError
from grid.progress import Progress, silently
from grid.units import to_kwh, to_micro
from market.concentration import hhi, pivotal_members
from market.pool.rules import POOL

LARGEST_LISTED = 5


@dataclass(frozen=True)
class Share:
    member: str
    account: int
    share: float


@dataclass(frozen=True)
class Concentration:
    """Of members' net cleared energy, without the utility. `mean_slot_hhi` weights each slot by its energy."""

    energy_kwh: float
    hhi: float | None
    mean_slot_hhi: float | None
    largest: Sequence[Share]


@dataclass(frozen=True)
class Pivotal:
    """A member without whom `limit` could not be held in so many `slots`. `worst_slot` had the `lowest_rsi`."""

    member: str
    account: int
    limit: str
    slots: int
    lowest_rsi: float
    worst_slot: str


@dataclass(frozen=True)
class Monitoring:
    """`slots` counts those that were cleared from bids: not a pool's, and none that fell back to the tariff."""

    slots: int
    congested_slots: int
    sellers: Concentration
    buyers: Concentration
    pivotal: Sequence[Pivotal]

    def to_dict(self) -> dict[str, Any]:
        """The result as `commonwatt monitor --json` prints it."""
        return asdict(self)


class _Side:
    def __init__(self, sign: int) -> None:
        self._sign, self._wh = sign, Counter[int]()
        self._indices, self._weights = array("d"), array("d")

    def add(self, results: Sequence[MemberResult]) -> None:
        wh = {x.account: abs(x.cleared_wh) for x in results if x.cleared_wh * self._sign > 0}
        if index := hhi(wh.values()):
            self._wh.update(wh)
            self._indices.append(index)
            self._weights.append(sum(wh.values()))

    def summary(self, parties: Mapping[int, Party]) -> Concentration:
        total = self._wh.total()
        largest = [Share(parties[x].name, x, wh / total) for x, wh in self._wh.most_common(LARGEST_LISTED)]
        by_slot = fmean(self._indices, self._weights) if total else None
        return Concentration(to_kwh(total), hhi(self._wh.values()), by_slot, largest)


def monitor(folder: Path, progress: Progress = silently) -> Monitoring:
    with viewing(folder) as (store, books):
        try:
            return monitor_store(store, books, progress)
        except (LookupError, TypeError) as error:
            raise InputError(f"{folder}: the records do not fit together ({error!r:.100}). Audit them.") from error


def monitor_store(store: Store, books: Sequence[RuleBook], progress: Progress = silently) -> Monitoring:
    parties, sellers, buyers = {x.account: x for x in store.find(Party)}, _Side(-1), _Side(1)
    counts, worst = Counter[tuple[int, str]](), dict[tuple[int, str], tuple[float, int]]()
    slots = congested = 0
    for slot in progress(store.distinct(SlotResult, "slot"), "Monitoring slots"):
        state, (header,) = store.last(SlotState, slot=slot), store.find(SlotResult, slot=slot)
        book = book_under(book_at(books, slot), state)
        if header.fallback is not None or book.rules.mechanism == POOL:
            continue
        results = [x for x in store.find(MemberResult, slot=slot) if not (state and x.account in state.cut_off)]
        slots += 1
        sellers.add(results)
        buyers.add(results)
        if header.binding and (network := book.network):
            congested += 1
            orders = market_orders(cleared_entries(store, book.rules, parties, results))
            filled_wh = [trade.filled_wh for x in results for trade in x.trades]
            hours, firm_micro = book.rules.calendar.slot_hours, to_micro(book.rules.value_of_lost_load)
            for limit, found in pivotal_members(orders, filled_wh, network, header.binding, hours, firm_micro).items():
                for participant, index in found.items():
                    counts[key := (int(participant), limit)] += 1
                    worst[key] = min(worst.get(key, (index, slot)), (index, slot))
    iso = books[0].rules.calendar.iso
    pivotal = [
        Pivotal(parties[account].name, account, limit, counts[account, limit], index, iso(slot))
        for (account, limit), (index, slot) in worst.items()
    ]
    pivotal.sort(key=lambda x: (-x.slots, x.lowest_rsi, x.account))
    return Monitoring(slots, congested, sellers.summary(parties), buyers.summary(parties), pivotal)
