"""Whom events were for."""

from collections.abc import Iterable, Sequence
from datetime import date

from community.records.events import CalledEvent, EventScope
from community.records.operations import Cancellation
from community.rulebook import RuleBook, book_at
from community.store import Store
from grid.slots import DAY_SECONDS
from market.demand_response import BASELINE_SEARCH_DAYS
from market.response.area import covers, meet

Scoped = tuple[CalledEvent, EventScope]


def scope_of(store: Store, event: int) -> EventScope:
    return store.last(EventScope, event=event) or EventScope(event)


def is_cancelled(store: Store, event: int) -> bool:
    """It then frees its hours for another event. It still counts as a call, for baselines and daily limits."""
    return store.last(Cancellation, event=event) is not None


def events_during(store: Store, start: int, end: int) -> list[Scoped]:
    events = store.find(CalledEvent, start=range(start - DAY_SECONDS, end))
    return [(x, scope_of(store, x.id)) for x in events if x.end > start]


def events_before(store: Store, moment: int) -> list[Scoped]:
    """Those that a baseline at `moment` could meet, up to the end of its day."""
    return events_during(store, moment - (BASELINE_SEARCH_DAYS + 2) * DAY_SECONDS, moment + 2 * DAY_SECONDS)


def rivals(store: Store, start: int, end: int, buses: Sequence[int]) -> list[int]:
    """The events that share a slot and a bus with this one, and so could pay for the same kWh."""
    return [x.id for x, scope in events_during(store, start, end) if meet(buses, scope.buses)]


def event_days(books: Sequence[RuleBook], events: Iterable[Scoped], bus: int | None) -> set[date]:
    """The days on which a member at this bus was asked to respond, by an event or by a dated shifting incentive."""
    calendar = books[0].rules.calendar
    moments = (moment for x, scope in events if covers(scope.buses, bus) for moment in (x.start, x.end - 1))
    days = {calendar.local(moment).date() for moment in moments}
    for book in books:
        if shifting := book.rules.demand_response.shifting:
            days.update(day for day in shifting.dates if book_at(books, calendar.at(day)) is book)
    return days
