"""Demand with no usual time, only a deadline."""

from dataclasses import dataclass
from datetime import date, time, timedelta

import numpy as np

from ems.assets.base import Horizon, Model
from grid.program import Program
from grid.slots import Calendar
from grid.units import Floats


@dataclass(frozen=True, eq=False)
class Chores:
    """Energy may be served from the step in which it is released, and must be by the end of that in which it is due."""

    released_kwh: Floats
    due_kwh: Floats
    max_kw: float | Floats

    def model(self, program: Program, horizon: Horizon) -> Model:
        may_wait_kwh = np.maximum(np.round(np.cumsum(self.released_kwh - self.due_kwh), 9), 0)
        served_kw = program.variables(horizon.steps, upper=np.where(may_wait_kwh + self.due_kwh > 0, self.max_kw, 0))
        waiting_kwh = program.variables(horizon.steps, upper=may_wait_kwh)
        program.equal(waiting_kwh, waiting_kwh.previous(0) + self.released_kwh - served_kw * horizon.step_hours)
        return Model(-served_kw, {"shiftable_kw": served_kw})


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

    def over(self, calendar: Calendar, slots: range) -> Chores:
        """The same demand over `slots`, which must be whole local days."""
        released, due = np.zeros(len(slots)), np.zeros(len(slots))
        day = calendar.local(slots.start).date()
        while (window := self.window(calendar, day)).start < slots.stop:
            released[slots.index(window[0])] = due[slots.index(window[-1])] = self.energy_kwh
            day += timedelta(days=1)
        return Chores(released, due, self.max_kw)
