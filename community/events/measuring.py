"""Baselines and deliveries, from stored readings. The operator and the audit share this."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from community.events.scopes import event_days, events_before, scope_of
from community.records import Party, Reading
from community.records.events import CalledEvent, EventAward
from community.rulebook import RuleBook, book_at
from community.store import Store
from market.demand_response import Kind, Meter, credited_wh, reduction_wh
from market.response.baseline import Baseline


class Meters:
    """Reads each span once for all members. An estimate counts as missing: it proves no baseline and no delivery."""

    def __init__(self, store: Store) -> None:
        self._store, self._read = store, set[range]()
        self._net_wh: dict[int, dict[int, int]] = {}

    def add(self, span: range, readings: Iterable[Reading]) -> None:
        self._read.add(span)
        for x in readings:
            if not x.estimated:
                self._net_wh.setdefault(x.account, {})[x.slot] = x.net_wh

    def of(self, account: int, spans: Iterable[range]) -> Meter:
        for span in set(spans) - self._read:
            self.add(span, self._store.find(Reading, slot=span))
        return self._net_wh.get(account, {}).get


def baselines_of(
    store: Store, books: Sequence[RuleBook], event: CalledEvent, parties: Iterable[Party]
) -> dict[int, int | None]:
    """What each would import in the event's hours without it, or None if no earlier day shows that."""
    rules, meters, found = book_at(books, event.start).rules, Meters(store), {}
    earlier = [x for x in events_before(store, event.start) if x[0].id < event.id]
    for party in parties:
        days = event_days(books, earlier, party.bus)
        baseline = Baseline.of(rules, event, event.called_at, days, books[0].text.from_time)
        found[party.account] = baseline.wh(meters.of(party.account, baseline.spans))
    return found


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
