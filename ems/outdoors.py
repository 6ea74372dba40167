"""A forecast of the outdoor temperature from the home's own thermometer."""

import numpy as np

from ems.forecast import DailyProfile
from grid.slots import Calendar
from grid.units import Floats

NEWEST_DAY_WEIGHT = 0.3
WEATHER_MEMORY_HOURS = 24.0


class TemperatureForecast:
    """The usual temperature at that time of day, plus the latest departure from it, which fades."""

    def __init__(self, calendar: Calendar) -> None:
        self._usual, self._hours = DailyProfile(calendar, NEWEST_DAY_WEIGHT), calendar.slot_hours
        self._latest_c, self._warmer_c = 15.0, 0.0

    def observe(self, slot: int, outdoor_c: float) -> None:
        seen, self._latest_c = self._usual.has_seen(slot), outdoor_c
        self._warmer_c = (outdoor_c - self._usual.add(slot, outdoor_c)) * seen

    def ahead(self, slots: range) -> Floats:
        fading = np.exp(-np.arange(1, len(slots) + 1) * self._hours / WEATHER_MEMORY_HOURS)
        return np.where(self._usual.seen_over(slots), self._usual.over(slots) + self._warmer_c * fading, self._latest_c)
