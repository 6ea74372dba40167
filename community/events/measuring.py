"""Baselines and deliveries, from stored readings. The operator and the audit share this."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from community.events.scopes import event_days, events_before, scope_of
from community.records import Party, Reading
from community.records.events import CalledEvent, EventAward
from community.rulebook import RuleBook, book_at
from community.states import cut_off_in
from community.store import Store
from market.demand_response import Kind, Meter, credited_wh, reduction_wh
from market.response.baseline import Baseline


class Meters:
    """Reads each span once, for all members or for one `account`.

    An estimate counts as missing: it proves no baseline and no delivery. So does a slot in which a member was cut off.
    """

    def __init__(self, store: Store, **whose: int) -> None:
        self._store, self._whose, self._read = store, whose, set[range]()
        self._net_wh: dict[int, dict[int, int]] = {}

    def add(self, span: range, readings: Iterable[Reading]) -> None:
        self._read.add(span)
        dark = cut_off_in(self._store, span)
        for x in readings:
            if not x.estimated and (x.slot, x.account) not in dark:
                self._net_wh.setdefault(x.account, {})[x.slot] = x.net_wh

    def of(self, account: int, spans: Iterable[range]) -> Meter:
        for span in set(spans) - self._read:
            self.add(span, self._store.find(Reading, slot=span, **self._whose))
        return self._net_wh.get(account, {}).get


class Profile(NamedTuple):
    """One member's slots of an event. The baseline is None if no earlier day shows it, and so is a missing reading."""

    baseline_wh: Sequence[int] | None
    metered_wh: Sequence[int | None]


def baselines_of(
    store: Store, books: Sequence[RuleBook], event: CalledEvent, parties: Iterable[Party]
) -> dict[int, int | None]:
    """What each would import in the event's hours without it, or None if no earlier day shows that."""
    meters = Meters(store)
    return {account: x.wh(meters.of(account, x.spans)) for account, x in _baselines(store, books, event, parties)}


def profiles_of(
    store: Store, books: Sequence[RuleBook], event: CalledEvent, parties: Sequence[Party]
) -> dict[int, Profile]:
    meters, found = Meters(store, account=parties[0].account) if len(parties) == 1 else Meters(store), {}
    for account, baseline in _baselines(store, books, event, parties):
        net_wh = meters.of(account, [*baseline.spans, baseline.window])
        found[account] = Profile(baseline.by_slot(net_wh), [net_wh(slot) for slot in baseline.window])
    return found


def _baselines(
    store: Store, books: Sequence[RuleBook], event: CalledEvent, parties: Iterable[Party]
) -> Iterator[tuple[int, Baseline]]:
    rules = book_at(books, event.start).rules
    earlier = [x for x in events_before(store, event.start) if x[0].id < event.id]
    for party in parties:
        days = event_days(books, earlier, party.bus)
        yield party.account, Baseline.of(rules, event, event.called_at, days, books[0].text.from_time)


def measured(
    store: Store, books: Sequence[RuleBook], parties: Mapping[int, Party], event: CalledEvent, won: Sequence[EventAward]
) -> list[EventAward]:
    """The awards with their baselines, their deliveries and what the contract pays."""
    baselines, meters = baselines_of(store, books, event, [parties[x.account] for x in won]), Meters(store)
    window = books[0].rules.calendar.slots(event.start, event.end)
    reductions = [reduction_wh(baselines[x.account], window, meters.of(x.account, [window])) for x in won]
    delivered = credited_wh(Kind(scope_of(store, event.id).kind), won, reductions)
    return [
        replace(x, baseline_wh=baselines[x.account], delivered_wh=wh, paid=x.payout_micro(wh))
        for x, wh in zip(won, delivered, strict=True)
    ]
