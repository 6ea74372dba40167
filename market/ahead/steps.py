"""The steps over which a day-ahead round negotiates."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from typing import Self

import numpy as np

from grid.slots import Calendar
from grid.units import Floats, Ints
from market.ahead.rules import HOUR_SECONDS

LATER_STEP_HOURS = 3


@dataclass(frozen=True, eq=False)
class Steps:
    """`firsts` are the places among `slots` at which the steps begin. The `binding` ones are the hours of the day.

    The others only keep a plan honest: those from the gate to midnight, and longer ones for the day after.
    """

    slots: range
    firsts: Ints
    binding: slice

    @classmethod
    def of(cls, calendar: Calendar, slot: int, day: date) -> Self:
        """From the slot that starts next."""
        hours, after = calendar.day(day), calendar.day(day + timedelta(days=1))
        before = sorted({slot, *range(hours.start, slot, -HOUR_SECONDS)} - {hours.start})
        binding = range(hours.start, hours.stop, HOUR_SECONDS)
        starts = np.array([*before, *binding, *range(after.start, after.stop, LATER_STEP_HOURS * HOUR_SECONDS)])
        firsts = (starts - slot) // calendar.slot_seconds
        return cls(calendar.slots(slot, after.stop), firsts, slice(len(before), len(before) + len(binding)))

    @cached_property
    def lengths(self) -> Ints:
        """In slots."""
        return np.diff(self.firsts, append=len(self.slots))

    @property
    def hours(self) -> Floats:
        return self.lengths * self.slots.step / HOUR_SECONDS

    def summed(self, by_slot: Floats) -> Floats:
        return np.add.reduceat(by_slot, self.firsts)

    def mean(self, by_slot: Floats) -> Floats:
        return self.summed(by_slot) / self.lengths

    def repeated(self, by_step: Floats) -> Floats:
        return np.repeat(by_step, self.lengths)

    def spread(self, by_step: Floats) -> Floats:
        return self.repeated(by_step / self.lengths)
