"""What demand response adds to a day's statements, beside the payouts from escrow."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence

from community.events.measuring import Meters
from community.events.scopes import Scoped, event_days, events_before, events_during
from community.records import MemberResult, Party, Reading
from community.records.events import Enrolment, EventAward, OptOut
from community.rulebook import RuleBook, book_at
from community.states import cut_off_in
from community.store import Store
from grid.units import to_micro, worth
from ledger.registry import Role
from market.demand_response import Kind
from market.items import Item
from market.response.shifting import Shift

RESERVATION, PENALTY = "reservation payment", "interruption penalty"
TOP_UP, SHIFTING = "emergency top-up", "shifted load"

_Amounts = Iterator[tuple[int, str, int]]


def response_items(
    store: Store, books: Sequence[RuleBook], parties: Collection[Party], slots: range, readings: Collection[Reading]
) -> list[Item]:
    """`slots` is a local day whose events are paid. The utility bears these, or on an island the members."""
    events, totals = events_during(store, slots.start, slots.stop), Counter[tuple[int, str]]()
    contracts = [x for x in store.find(Enrolment, start=range(slots.stop)) if x.end > slots.start]
    for account, name, amount in (
        *_reservations(store, contracts, events, slots),
        *_after_events(store, contracts, events, slots),
        *_shifted(store, books, parties, events, slots, readings),
    ):
        totals[account, name] += amount
    islanded = books[0].rules.islanded
    return [Item(*key, x, "members" if islanded else "utility") for key, x in sorted(totals.items()) if x]


def _reservations(store: Store, contracts: Sequence[Enrolment], events: Sequence[Scoped], slots: range) -> _Amounts:
    """For each slot in the book: a suspended member cannot be called. An opt-out forfeits the day."""
    if not contracts:
        return
    booked = {(x.account, x.slot) for x in store.find(MemberResult, slot=slots)}
    left = {x.account for event, _ in events if event.start in slots for x in store.find(OptOut, event=event.id)}
    for x in contracts:
        if x.account not in left:
            ready = sum(x.start <= slot < x.end and (x.account, slot) in booked for slot in slots)
            yield x.account, RESERVATION, x.reservation_for(ready * slots.step)


def _after_events(store: Store, contracts: Sequence[Enrolment], events: Sequence[Scoped], slots: range) -> _Amounts:
    """Of the events that end in the day. Without a baseline no shortfall can be shown, and an outage excuses one."""
    for event, scope in (x for x in events if x[0].end <= slots.stop):
        binding = {x.account: x for x in contracts if x.start < event.end <= x.end}
        dark = {account for _, account in cut_off_in(store, range(event.start, event.end))}
        for x in store.find(EventAward, event=event.id):
            if scope.kind == Kind.EMERGENCY:
                yield x.account, TOP_UP, worth(x.delivered_wh, x.price_micro) - x.paid
            elif scope.kind == Kind.INTERRUPTIBLE and x.baseline_wh is not None and x.account not in dark:
                yield x.account, PENALTY, -binding[x.account].penalty_for(x.reduction_wh, x.delivered_wh)


def _shifted(
    store: Store,
    books: Sequence[RuleBook],
    parties: Collection[Party],
    events: Sequence[Scoped],
    slots: range,
    readings: Collection[Reading],
) -> _Amounts:
    """An event that runs on into the next day is not yet measured, so those who hold its awards get nothing here."""
    rules = book_at(books, slots.start).rules
    terms, calendar = rules.demand_response.shifting, rules.calendar
    if terms is None or not (window := terms.window(calendar, calendar.local(slots.start).date())):
        return
    credited, unmeasured, meters = Counter[int](), set[int](), Meters(store)
    for event, _ in events:
        awards = store.find(EventAward, event=event.id)
        if event.end > slots.stop:
            unmeasured.update(x.account for x in awards)
        else:
            credited.update({x.account: x.delivered_wh for x in awards})
    meters.add(slots, readings)
    earlier = [x for x in events_before(store, slots.start) if x[0].start < slots.start]
    for party in (x for x in parties if x.role == Role.MEMBER and x.account not in unmeasured):
        shift = Shift.of(rules, window, event_days(books, earlier, party.bus), books[0].text.from_time)
        wh = shift.wh(meters.of(party.account, (x.slots for x in shift.earlier)), credited[party.account])
        yield party.account, SHIFTING, worth(wh, to_micro(terms.price))
