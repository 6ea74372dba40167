"""The demand-response events that a scenario has the operator call."""

from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from grid.errors import InputError
from grid.units import to_micro, to_wh
from pilots.scenario import Scenario


@dataclass(frozen=True, order=True)
class Call:
    start: int
    end: int
    called_at: int
    target_wh: int
    max_price_micro: int


def calls_of(scenario: Scenario, path: Path) -> list[Call]:
    calendar, calls = scenario.rules.calendar, []
    for index, x in enumerate(scenario.events, start=1):
        for day in scenario.dates[x.day - 1 :: x.every_days or scenario.days]:
            start, end, called_at = (calendar.at(day, clock) for clock in (x.start, x.end, x.called))
            if any(moment not in calendar.day(day) for moment in (start, end, called_at)):
                raise InputError(
                    f"{path}: events[{index}]: each time must start a {calendar.slot_minutes}-minute slot."
                )
            if start - called_at < 2 * calendar.slot_seconds or end <= start:
                raise InputError(f"{path}: events[{index}]: on {day}, call it at least two slots before its start.")
            calls.append(Call(start, end, called_at, to_wh(x.target_kwh), to_micro(x.max_price)))
    for first, second in pairwise(sorted(calls)):
        if second.start < first.end:
            raise InputError(f"{path}: events: two overlap at {calendar.iso(second.start)}. Move one of them.")
    return sorted(calls)
