"""Forecasts of a home's load, PV and prices, from nothing but what has been observed."""

from typing import Protocol

import numpy as np

from grid.slots import Calendar
from grid.units import Bools, Floats

NEWEST_DAY_WEIGHT = 0.2
NEWEST_PRICE_WEIGHT = 0.4
LOAD_MEMORY_HOURS = 0.75
CLOUD_MEMORY_HOURS = 4.0
PRICE_DOUBT = 0.15
BAND_COVERAGE = 0.9
BAND_STEP = 0.05


class Forecast(Protocol):
    """Mean power by slot. `ahead` and `next` start at the slot after the last one observed."""

    def observe(self, slot: int, power_kw: float) -> None: ...

    def miss(self) -> None:
        """A slot has passed without a measurement."""

    def next(self, slot: int) -> float: ...

    def band(self, slot: int) -> float:
        """The half-width in kW of a band around `next(slot)` that holds nine outcomes in ten."""

    def ahead(self, slots: range) -> Floats: ...


class DailyProfile:
    """A mean by time of day that slowly forgets old days."""

    def __init__(self, calendar: Calendar, newest_weight: float) -> None:
        self.calendar, self._newest_weight = calendar, newest_weight
        self.means = [0.0] * calendar.slots_per_day
        self.counts = [0] * calendar.slots_per_day

    def add(self, slot: int, value: float) -> float:
        """Learn a value, and return what had been expected."""
        position = self.calendar.position(slot)
        expected = self.means[position]
        self.counts[position] += 1
        self.means[position] += (value - expected) * max(self._newest_weight, 1 / self.counts[position])
        return expected

    def at(self, slot: int) -> float:
        return self.means[self.calendar.position(slot)]

    def has_seen(self, slot: int) -> bool:
        return self.counts[self.calendar.position(slot)] > 0

    def seen_over(self, slots: range) -> Bools:
        return np.array(self.counts)[self.calendar.positions(slots)] > 0

    def over(self, slots: range) -> Floats:
        return np.array(self.means)[self.calendar.positions(slots)]


class ErrorBand:
    """The usual error at that time of day, times a factor that rises with each miss and falls with each hit."""

    def __init__(self, calendar: Calendar) -> None:
        self._usual, self._factor = DailyProfile(calendar, NEWEST_DAY_WEIGHT), 2.5

    def add(self, slot: int, error_kw: float) -> None:
        if usual_kw := self._usual.add(slot, abs(error_kw)):
            self._factor *= 1 + BAND_STEP * (BAND_COVERAGE - (abs(error_kw) <= usual_kw * self._factor))

    def at(self, slot: int) -> float:
        return self._usual.at(slot) * self._factor


class LoadForecast:
    """The usual load at that time of day, plus the latest surprise, which fades. At an unseen time, the latest load."""

    def __init__(self, calendar: Calendar) -> None:
        self._usual, self._band = DailyProfile(calendar, NEWEST_DAY_WEIGHT), ErrorBand(calendar)
        self._fade = float(np.exp(-calendar.slot_hours / LOAD_MEMORY_HOURS))
        self._surprise_kw = self._latest_kw = 0.0

    def observe(self, slot: int, power_kw: float) -> None:
        self._band.add(slot, power_kw - self.next(slot))
        seen, self._latest_kw = self._usual.has_seen(slot), power_kw
        self._surprise_kw = (power_kw - self._usual.add(slot, power_kw)) * seen

    def miss(self) -> None:
        self._surprise_kw *= self._fade

    def next(self, slot: int) -> float:
        if not self._usual.has_seen(slot):
            return self._latest_kw
        return max(self._usual.at(slot) + self._surprise_kw * self._fade, 0.0)

    def band(self, slot: int) -> float:
        return self._band.at(slot)

    def ahead(self, slots: range) -> Floats:
        usual = self._usual.over(slots) + self._surprise_kw * self._fade ** np.arange(1, len(slots) + 1)
        if all(self._usual.counts):
            return np.maximum(usual, 0)
        return np.where(self._usual.seen_over(slots), np.maximum(usual, 0), self._latest_kw)


class SolarForecast:
    """The usual output at that time of day, scaled by how the sky now compares with usual; the scaling fades.

    At a time of day that it has not seen, it expects the latest output in the next slot, and plans on none.
    """

    def __init__(self, calendar: Calendar) -> None:
        self._usual, self._band = DailyProfile(calendar, NEWEST_DAY_WEIGHT), ErrorBand(calendar)
        self._fade = float(np.exp(-calendar.slot_hours / CLOUD_MEMORY_HOURS))
        self._brighter = 0.0
        self._peak_kw = self._latest_kw = 0.0

    def observe(self, slot: int, power_kw: float) -> None:
        self._band.add(slot, power_kw - self.next(slot))
        expected_kw = self._usual.add(slot, power_kw)
        self._peak_kw, self._latest_kw = max(self._peak_kw, power_kw), power_kw
        daylight = expected_kw > 0.02 * self._peak_kw  # at dawn and dusk the ratio is noise
        self._brighter = min(power_kw / expected_kw - 1, 3.0) if daylight else self._brighter * self._fade

    def miss(self) -> None:
        self._brighter *= self._fade

    def next(self, slot: int) -> float:
        if not self._usual.has_seen(slot):
            return self._latest_kw
        return min(self._usual.at(slot) * (1 + self._brighter * self._fade), self._peak_kw)

    def band(self, slot: int) -> float:
        return self._band.at(slot)

    def ahead(self, slots: range) -> Floats:
        scale = 1 + self._brighter * self._fade ** np.arange(1, len(slots) + 1)
        return np.asarray(np.minimum(self._usual.over(slots) * scale, self._peak_kw))


class PriceOutlook:
    """The prices at which a home expects to buy and to sell: its tariff, until it has seen the market's prices."""

    def __init__(self, calendar: Calendar) -> None:
        self._usual = DailyProfile(calendar, NEWEST_PRICE_WEIGHT)

    def observe(self, slot: int, price: float) -> None:
        self._usual.add(slot, price)

    def ahead(self, slots: range, import_price: Floats, export_price: Floats) -> tuple[Floats, Floats]:
        """Buying and selling prices, each pulled a little towards the tariff, with buying >= selling >= 0."""
        usual, doubt = self._usual.over(slots), np.where(self._usual.seen_over(slots), PRICE_DOUBT, 1.0)
        buy = np.maximum(usual + doubt * (import_price - usual), 0)
        return buy, np.clip(usual + doubt * (export_price - usual), 0, buy)
