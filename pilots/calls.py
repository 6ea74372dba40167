"""The demand-response events that a scenario has the operator call."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from grid.errors import InputError
from grid.feeder import Feeder
from grid.slots import Calendar
from grid.units import to_micro, to_wh
from market.demand_response import Kind
from market.response.area import buses_behind, meet
from market.response.programmes import programme_of
from pilots.scenario import Scenario


@dataclass(frozen=True, order=True)
class Call:
    """`buses` and `behind` are as the scenario names them, at `place`."""

    start: int
    end: int
    called_at: int
    target_wh: int
    max_price_micro: int
    kind: Kind = Kind.BIDDING
    buses: tuple[int | str, ...] = field(default=(), compare=False)
    behind: int | str | None = field(default=None, compare=False)
    place: str = field(default="events", compare=False)

    @property
    def is_local(self) -> bool:
        return bool(self.buses) or self.behind is not None

    def area(self, feeder: Feeder | None) -> list[int]:
        """The numbers of its buses; none if it is for everyone."""
        if not self.is_local:
            return []
        if feeder is None:
            raise InputError(f"{self.place}: there is no feeder. Add one, or leave out buses and behind.")
        try:
            return (
                list(map(feeder.bus_called, self.buses)) if self.behind is None else buses_behind(feeder, self.behind)
            )
        except InputError as error:
            raise InputError(f"{self.place}: {error}") from None


def calls_of(scenario: Scenario, path: Path) -> list[Call]:
    calendar, calls = scenario.rules.calendar, []
    for index, x in enumerate(scenario.events, start=1):
        kind, place = Kind[x.kind.upper()], f"{path}: events[{index}]"
        if kind.needs_enrolment and not any(each.kind == x.kind for each in scenario.programmes):
            raise InputError(f"{place}: nobody is enrolled. Add [[programmes]] with kind = '{x.kind}'.")
        notice, ahead = (2, "two slots") if kind.awaits_answers else (1, "one slot")
        terms = programme_of(scenario.rules.demand_response, kind)
        for day in scenario.dates[x.day - 1 :: x.every_days or scenario.days]:
            start, end, called_at = (calendar.at(day, clock) for clock in (x.start, x.end, x.called))
            if any(moment not in calendar.day(day) for moment in (start, end, called_at)):
                raise InputError(f"{place}: each time must start a {calendar.slot_minutes}-minute slot.")
            if start - called_at < notice * calendar.slot_seconds or end <= start:
                raise InputError(f"{place}: on {day}, call it at least {ahead} before its start.")
            if terms and (start - called_at < terms.notice_minutes * 60 or end - start > terms.daily_minutes * 60):
                raise InputError(
                    f"{place}: no contract binds. Call it {terms.notice_minutes} minutes ahead or more, "
                    f"for at most {terms.daily_minutes} minutes."
                )
            amounts = to_wh(x.target_kwh), to_micro(x.max_price)
            calls.append(Call(start, end, called_at, *amounts, kind, x.buses, x.behind, place))
    check_apart(scenario.rules.calendar, [x for x in calls if not x.is_local], None)
    return sorted(calls)


def check_apart(calendar: Calendar, calls: Sequence[Call], feeder: Feeder | None) -> None:
    """Refuse calls that share a slot and a bus."""
    running: list[tuple[int, list[int]]] = []
    for call in sorted(calls):
        area, running = call.area(feeder), [x for x in running if x[0] > call.start]
        if any(meet(area, other) for _, other in running):
            raise InputError(f"{call.place}: two overlap at {calendar.iso(call.start)}. Move one of them.")
        running.append((call.end, area))
