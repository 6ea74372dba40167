"""Values that follow the local clock and calendar, such as prices, network fees and the grid's CO2."""

from collections.abc import Collection, Sequence
from datetime import date, time
from functools import lru_cache
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from grid.document import Section
from grid.slots import Calendar
from grid.units import Floats
from market.holidays import MOST_DATES

MOST_PERIODS = 288
WEEK = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
DayName = Literal["weekdays", "weekends", "holidays", "mon", "tue", "wed", "thu", "fri", "sat", "sun"]


def check_window(start: time, end: time) -> None:
    if start == end or start.tzinfo or end.tzinfo:
        raise ValueError("start and end must be two different local times, such as 16:00:00 and 22:00:00.")


def in_window(clock: time, start: time, end: time) -> bool:
    return start <= clock < end if start < end else not end <= clock < start


class When(Section):
    """From `start` until `end` on the days that match each of `days`, `months` and `dates` that is given.

    Without times it is the whole day. A window may run past midnight; each slot goes by its own date.
    A holiday matches "holidays" and "weekends", and no other name of a day.
    """

    start: time | None = None
    end: time | None = None
    days: tuple[DayName, ...] = Field(default=(), max_length=10)
    months: tuple[Annotated[int, Field(ge=1, le=12, strict=True)], ...] = Field(default=(), max_length=12)
    dates: tuple[date, ...] = Field(default=(), max_length=MOST_DATES)

    @model_validator(mode="after")
    def _check_times(self) -> Self:
        start, end = self.start, self.end
        if start is None and end is None and not self.daily:
            return self
        if start is None or end is None:
            raise ValueError("give both start and end or, for whole days, neither and one of days, months and dates.")
        check_window(start, end)
        return self

    @property
    def daily(self) -> bool:
        return not (self.days or self.months or self.dates)

    def covers(self, clock: time) -> bool:
        return self.start is None or self.end is None or in_window(clock, self.start, self.end)

    def holds_on(self, day: date, holiday: bool) -> bool:
        kind = "weekends" if holiday or day.weekday() >= WEEK.index("sat") else "weekdays"
        return (
            (not self.days or kind in self.days or ("holidays" if holiday else WEEK[day.weekday()]) in self.days)
            and (not self.months or day.month in self.months)
            and (not self.dates or day in self.dates)
        )


class Timetable:
    """Rows of values by slot. A period replaces the `usual` values that it gives; the later of two periods wins."""

    def __init__(
        self,
        calendar: Calendar,
        holidays: Collection[date],
        usual: Sequence[float],
        periods: Sequence[tuple[When, Sequence[float | None]]] = (),
    ) -> None:
        self._calendar, self._holidays, self._usual, self._periods = calendar, holidays, usual, periods
        self._by_day: dict[date, Floats] = {}
        self._by_periods: dict[tuple[int, ...], Floats] = {}
        self._ordinary = self._face(tuple(n for n, (when, _) in enumerate(periods) if when.daily))
        self._daily = all(when.daily for when, _ in periods)

    @property
    def highest(self) -> float:
        seasonal = (x for when, values in self._periods if not when.daily for x in values if x is not None)
        return max([float(self._ordinary.max()), *seasonal])

    def at(self, slot: int) -> list[float]:
        face = self._ordinary if self._daily else self._on(self._calendar.local(slot).date())
        values: list[float] = face[:, self._calendar.position(slot)].tolist()
        return values

    def over(self, slots: range) -> Floats:
        positions = self._calendar.positions(slots)
        if self._daily or not slots:
            return self._ordinary[:, positions]
        return np.hstack([self._on(day)[:, positions[part]] for day, part in days_of(self._calendar, slots)])

    def _on(self, day: date) -> Floats:
        if day not in self._by_day:
            holiday = day in self._holidays
            holding = (n for n, (when, _) in enumerate(self._periods) if when.holds_on(day, holiday))
            self._by_day[day] = self._face(tuple(holding))
        return self._by_day[day]

    def _face(self, holding: tuple[int, ...]) -> Floats:
        """The values at each position of the clock, on a day on which these periods hold."""
        if holding not in self._by_periods:
            clocks = [time(*divmod(minute, 60)) for minute in range(0, 1440, self._calendar.slot_minutes)]
            face = np.array([[value] * len(clocks) for value in self._usual], dtype=float)
            for when, values in (self._periods[n] for n in holding):
                covered = [when.covers(clock) for clock in clocks]
                for row, value in zip(face, values, strict=True):
                    if value is not None:
                        row[covered] = value
            self._by_periods[holding] = face
        return self._by_periods[holding]


@lru_cache(maxsize=16)
def days_of(calendar: Calendar, slots: range) -> Sequence[tuple[date, slice]]:
    """Each local day that `slots` touch, and its part of them."""
    parts, done = [], 0
    while done < len(slots):
        day = calendar.local(slots[done]).date()
        end = max(len(range(slots.start, calendar.day(day).stop, slots.step)), done + 1)
        parts.append((day, slice(done, end)))
        done = end
    return tuple(parts)
