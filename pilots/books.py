"""What a finished pilot's own records say, read back from its community."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from community.community import Community
from community.events.scopes import scope_of
from community.itemising import RESPONSE
from community.monitoring import Monitoring, monitor_store
from community.records import CalledEvent, EventAward, Party, Period, PeriodStatement, Reading, SignedOffer, SlotResult
from community.statements import utility_of
from community.store import Store
from grid.spill import releasing, zeros
from grid.units import MICRO, Floats, from_micro
from ledger.registry import OPERATOR_ID
from market.demand_response import Kind
from market.items import Entry

_SUMMED = [x.name for x in fields(PeriodStatement) if x.name not in ("period", "account", "items")]


def statements_in(store: Store) -> Iterator[PeriodStatement]:
    """Read a day at a time."""
    for start in store.distinct(Period, "start"):
        yield from store.find(PeriodStatement, period=start)


def _added(a: PeriodStatement, b: PeriodStatement) -> PeriodStatement:
    """Of an item's figures, only the amount is added up."""
    items = dict[tuple[str, str], Entry]()
    for x in (*a.items, *b.items):
        earlier = items.get(key := (x.kind, x.name))
        items[key] = x._replace(amount=x.amount + earlier.amount) if earlier else x
    return replace(a, items=[*items.values()], **{name: getattr(a, name) + getattr(b, name) for name in _SUMMED})


@dataclass(frozen=True)
class EventOutcome:
    """`buses` is empty for an event that was for everyone."""

    event: CalledEvent
    kind: str
    buses: Sequence[int]
    offers: int
    awards: Sequence[EventAward]

    @classmethod
    def of(cls, store: Store, event: CalledEvent) -> Self:
        scope, offers = scope_of(store, event.id), len(store.find(SignedOffer, event=event.id))
        return cls(event, Kind(scope.kind).name.lower(), scope.buses, offers, store.find(EventAward, event=event.id))

    @property
    def awarded_wh(self) -> int:
        return sum(x.reduction_wh for x in self.awards)

    @property
    def delivered_wh(self) -> int:
        return sum(x.delivered_wh for x in self.awards)

    @property
    def paid(self) -> int:
        return sum(x.paid for x in self.awards)


@dataclass(frozen=True, eq=False)
class Books:
    """`bus_prices` has a row for each slot and a column for each of the feeder's buses; a fallback's row is NaN.
    `bus_range` has the lowest and the highest of each row.

    `totals` has each account's statements added up into one, and `estimated_days` the periods that count an estimate.
    `registers_wh` is the import and the export in the signed readings of the accounts that were asked for.
    """

    parties: dict[int, Party]
    utility: int | None
    totals: Sequence[PeriodStatement]
    estimated_days: Mapping[int, Sequence[int]]
    events: Sequence[EventOutcome]
    energy_price: Floats
    bus_prices: Floats
    bus_range: Floats
    binding: Sequence[Sequence[str]]
    fallbacks: dict[int, str]
    blocks: int
    transactions: int
    registers_wh: Mapping[int, tuple[int, int]]
    monitoring: Monitoring

    @classmethod
    def of(cls, community: Community, slots: range, bus_count: int, metered: Collection[int] = ()) -> Self:
        store, binding, fallbacks, limits = community.store, [], {}, dict[tuple[str, ...], tuple[str, ...]]()
        energy_price, bus_prices, bus_range = zeros(len(slots)), zeros(len(slots), bus_count), zeros(len(slots), 2)
        for step, slot in releasing(enumerate(slots)):
            (header,) = store.find(SlotResult, slot=slot)
            binding.append(limits.setdefault(tuple(header.binding), tuple(header.binding)))
            if header.fallback is None:
                energy_price[step] = from_micro(header.energy_price_micro)
                bus_prices[step] = [
                    (header.energy_price_micro + x.losses + x.congestion) / MICRO for x in header.prices
                ] or energy_price[step]
            else:
                fallbacks[slot], energy_price[step], bus_prices[step] = header.fallback, np.nan, np.nan
            bus_range[step] = bus_prices[step].min(), bus_prices[step].max()
        totals, estimated_days = dict[int, PeriodStatement](), dict[int, list[int]]()
        for statement in statements_in(store):
            earlier = totals.get(account := statement.account)
            totals[account] = _added(earlier, statement) if earlier else statement
            if statement.estimated_slots:
                estimated_days.setdefault(account, []).append(statement.period)
        events = [EventOutcome.of(store, x) for x in store.find(CalledEvent)]
        parties, ledger = dict(community.parties), community.ledger
        registers = dict.fromkeys(metered, (0, 0))
        for slot in slots if metered else ():
            for x in store.find(Reading, slot=slot):
                if sums := registers.get(x.account):
                    registers[x.account] = sums[0] + x.import_wh, sums[1] + x.export_wh
        return cls(
            parties,
            utility_of(parties.values()),
            [*totals.values()],
            estimated_days,
            events,
            *(energy_price, bus_prices, bus_range, binding, fallbacks),
            *(ledger.blocks, ledger.transactions),
            registers,
            monitor_store(store, community.books),
        )

    def received(self) -> dict[int, float]:
        """Each account's statements added up; a bill is negative."""
        return dict.fromkeys(self.parties, 0.0) | {x.account: from_micro(x.total) for x in self.totals}

    @property
    def of_members(self) -> list[PeriodStatement]:
        return [x for x in self.totals if x.account not in (OPERATOR_ID, self.utility)]

    def items(self, without: Collection[str] = ()) -> dict[tuple[str, str], int]:
        """By kind and name, what the members received, but for those named in `without`."""
        totals = Counter[tuple[str, str]]()
        for statement in self.of_members:
            if self.parties[statement.account].name not in without:
                for x in statement.items:
                    totals[x.kind, x.name] += x.amount
        return dict(sorted(totals.items()))

    @property
    def utility_bill(self) -> float:
        return from_micro(sum(x.energy for x in self.totals if x.account == self.utility))

    @property
    def utility_charges(self) -> float:
        """What the utility receives beside its bill for energy: charges, levies, tax and the fees on deals."""
        items = (item for x in self.totals if x.account == self.utility for item in x.items)
        return from_micro(sum(x.amount for x in items if x.kind != RESPONSE))

    @property
    def incentives(self) -> float:
        """What the events' escrow paid, and what the statements add."""
        on_statements = sum(amount for (kind, _), amount in self.items().items() if kind == RESPONSE)
        return from_micro(sum(x.paid for x in self.events) + on_statements)
