"""Demand with no usual time, only a deadline."""

from dataclasses import dataclass
from datetime import date, time, timedelta

import numpy as np

from ems.assets.store import Store
from grid.slots import Calendar
from grid.units import Floats


@dataclass(frozen=True)
class Appliance:
    """A shiftable load that needs the same energy on each local day, between two times of that day."""

    energy_kwh: float
    max_kw: float
    earliest: time
    done_by: time

    def window(self, calendar: Calendar, day: date) -> range:
        """The whole slots between the two times."""
        slots, start, end = calendar.day(day), calendar.at(day, self.earliest), calendar.at(day, self.done_by)
        return slots[-((slots.start - start) // slots.step) : (end - slots.start) // slots.step]

    def over(self, calendar: Calendar, slots: range, outdoor_c: Floats) -> Store:
        """Its level is what it has had of the day's energy."""
        starts = np.arange(slots.start, slots.stop, slots.step)
        is_open, is_due, is_over = np.zeros((3, len(slots)), dtype=bool)
        day = calendar.local(slots.start).date()
        while (window := self.window(calendar, day)).start < slots.stop:
            is_open |= (window.start <= starts) & (starts < window.stop)
            is_due, is_over = is_due | (starts == window.stop - slots.step), is_over | (starts == window.stop)
            day += timedelta(days=1)
        most_kwh, energy_kwh = is_open * self.max_kw * calendar.slot_hours, self.energy_kwh
        return Store.of(
            len(slots),
            0.0,
            most_kwh,
            is_open * energy_kwh,
            drain_kwh=is_over * energy_kwh,
            floor_kwh=is_due * energy_kwh,
        )
