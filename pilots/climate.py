"""A made-up outdoor temperature, for a scenario that has no weather file."""

from typing import Annotated

import numpy as np
from pydantic import Field

from grid.document import Section
from grid.slots import DAY_SECONDS, Calendar
from grid.units import Floats

Celsius = Annotated[float, Field(ge=-60, le=60, strict=True)]

WARMEST_HOUR = 15
SPELL = 0.6  # the correlation between one day's departure from the normal and the next's


class ClimateSection(Section):
    """`daily_swing_k` is from night to afternoon, and `spread_k` the standard deviation of a day's mean."""

    monthly_mean_c: tuple[Celsius, ...] = Field(min_length=12, max_length=12)
    daily_swing_k: float = Field(default=8.0, ge=0, le=40, strict=True)
    spread_k: float = Field(default=3.0, ge=0, le=15, strict=True)

    def outdoor_c(self, calendar: Calendar, slots: range, rng: np.random.Generator) -> Floats:
        days = (np.array(slots) - slots.start) / DAY_SECONDS
        day_of_year = calendar.local(slots.start).timetuple().tm_yday - 1 + days
        normal_c = np.interp(day_of_year, (np.arange(12) + 0.5) * 365.25 / 12, self.monthly_mean_c, period=365.25)
        departures = rng.normal(0, self.spread_k, int(days[-1]) + 2)
        for day in range(1, len(departures)):
            departures[day] = SPELL * departures[day - 1] + np.sqrt(1 - SPELL**2) * departures[day]
        clock_hours = calendar.positions(slots) * calendar.slot_hours
        swing_k = self.daily_swing_k / 2 * np.cos(2 * np.pi * (clock_hours - WARMEST_HOUR) / 24)
        return np.asarray(normal_c + np.interp(days, np.arange(len(departures)), departures) + swing_k)
