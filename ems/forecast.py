"""Forecasts of a home's load, PV and prices, from nothing but what has been observed."""

import math
from functools import lru_cache
from typing import Protocol

import numpy as np

from grid.slots import Calendar
from grid.units import Bools, Floats, Ints

NEWEST_DAY_WEIGHT = 0.15
NEWEST_PRICE_WEIGHT = 0.4
PRICE_DOUBT = 0.15
SLOPE_MEMORY_DAYS = 14
PRIOR_SLOTS = 24  # a first guess weighs as much as this many observations

LOAD_MEMORY_HOURS = 1.0
SMOOTHING_HOURS = 1.0
WEEKEND_SHARE = 0.7
LEVEL_SHARE = 0.6
LEVEL_MEMORY_HOURS = 12.0
LEVEL_LASTS_HOURS = 48.0

CLOUD_MEMORY_HOURS = 4.0
ENVELOPE_KEPT_A_DAY = 0.98
TWILIGHT_SHARE = 0.05  # of the peak

BAND_COVERAGE = 0.9
BAND_STEP = 0.1
BAND_FACTORS = 1.0, 2.3, 10.0  # the least, the first and the most
RECENT_ERROR_SHARE = 0.4
ERROR_MEMORY_HOURS = 1.0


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
        return self.add_at(self.calendar.position(slot), value)

    def add_at(self, position: int, value: float) -> float:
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


class Slope:
    """The b of y = b x by least squares that forget, held between 0 and 1. It starts from a first guess."""

    def __init__(self, calendar: Calendar, guess: float) -> None:
        self.value = self._guess = guess
        self._keep = 1 - 1 / (SLOPE_MEMORY_DAYS * calendar.slots_per_day)
        self._xx = self._xy = self._count = 0.0

    def add(self, x: float, y: float) -> None:
        keep = self._keep
        self._xx, self._xy, self._count = keep * self._xx + x * x, keep * self._xy + x * y, keep * self._count + 1
        if self._xx > 1e-12:
            slope = (self._xy / self._xx * self._count + self._guess * PRIOR_SLOTS) / (self._count + PRIOR_SLOTS)
            self.value = 0.0 if slope < 0 else 1.0 if slope > 1 else slope


class ErrorBand:
    """A mix of the usual error at that time of day and of the latest errors, times a factor.

    The factor rises with each miss nine times as far as it falls with each hit, so it rests where one in ten misses.
    """

    def __init__(self, calendar: Calendar) -> None:
        self._usual = DailyProfile(calendar, NEWEST_DAY_WEIGHT)
        self._gain = 1 - math.exp(-calendar.slot_hours / ERROR_MEMORY_HOURS)
        self._recent_kw, self._factor = 0.0, BAND_FACTORS[1]

    def add(self, position: int, error_kw: float) -> None:
        if width_kw := self.at(position):
            factor = self._factor * (1 + BAND_STEP * (BAND_COVERAGE - (error_kw <= width_kw)))
            if BAND_FACTORS[0] <= factor <= BAND_FACTORS[2]:
                self._factor = factor
        self._usual.add_at(position, error_kw)
        self._recent_kw += self._gain * (error_kw - self._recent_kw)

    def at(self, position: int) -> float:
        usual_kw = self._usual.means[position] if self._usual.counts[position] else self._recent_kw
        return self._factor * (usual_kw + RECENT_ERROR_SHARE * (self._recent_kw - usual_kw))


class LoadForecast:
    """The usual load at that time on that kind of day, plus a level that lasts days, plus a surprise that fades.

    It learns how far to smooth the usual load over neighbouring slots, and how fast surprises fade. At a time of day
    that it has not seen, it expects the latest load.
    """

    def __init__(self, calendar: Calendar) -> None:
        self._calendar, hours = calendar, calendar.slot_hours
        self._daily, self._band = DailyProfile(calendar, NEWEST_DAY_WEIGHT), ErrorBand(calendar)
        self._reach, self._unseen = round(SMOOTHING_HOURS / hours), calendar.slots_per_day
        self._smoothing, self._fade = Slope(calendar, 0.0), Slope(calendar, math.exp(-hours / LOAD_MEMORY_HOURS))
        self._offsets_kw, self._offset_gain = [0.0] * 48, NEWEST_DAY_WEIGHT * hours
        self._level_gain = 1 - math.exp(-hours / LEVEL_MEMORY_HOURS)
        self._level_kw = self._surprise_kw = self._latest_kw = 0.0

    def _pull_kw(self, position: int) -> float:
        """From the mean at this time of day to the mean of the slots around it, once every one has been seen."""
        if self._unseen:
            return 0.0
        means, first, end = self._daily.means, position - self._reach, position + self._reach + 1
        around = means[first:end] if first >= 0 else means[first:] + means[:end]
        if end > len(means):
            around += means[: end - len(means)]
        return sum(around) / len(around) - means[position]

    def observe(self, slot: int, power_kw: float) -> None:
        position, hour = _place(self._calendar, slot)
        if self._daily.counts[position]:
            mean_kw, pull_kw = self._daily.means[position], self._pull_kw(position)
            smooth_kw = mean_kw + self._smoothing.value * pull_kw
            usual_kw = smooth_kw + WEEKEND_SHARE * self._offsets_kw[hour]
            self._band.add(position, abs(power_kw - self._expected_kw(usual_kw)))
            self._smoothing.add(pull_kw, power_kw - mean_kw)
            self._offsets_kw[hour] += self._offset_gain * (power_kw - smooth_kw - self._offsets_kw[hour])
            self._fade.add(self._surprise_kw, power_kw - usual_kw - self._level_kw)
            self._level_kw += self._level_gain * (LEVEL_SHARE * (power_kw - usual_kw) - self._level_kw)
            self._surprise_kw = power_kw - usual_kw - self._level_kw
        else:
            self._band.add(position, abs(power_kw - self._latest_kw))
            self._surprise_kw, self._unseen = 0.0, self._unseen - 1
        self._daily.add_at(position, power_kw)
        self._latest_kw = power_kw

    def miss(self) -> None:
        self._surprise_kw *= self._fade.value
        self._level_kw *= math.exp(-self._calendar.slot_hours / LEVEL_LASTS_HOURS)

    def _expected_kw(self, usual_kw: float) -> float:
        return max(usual_kw + self._level_kw + self._surprise_kw * self._fade.value, 0.0)

    def next(self, slot: int) -> float:
        position, hour = _place(self._calendar, slot)
        if not self._daily.counts[position]:
            return self._latest_kw
        smooth_kw = self._daily.means[position] + self._smoothing.value * self._pull_kw(position)
        return self._expected_kw(smooth_kw + WEEKEND_SHARE * self._offsets_kw[hour])

    def band(self, slot: int) -> float:
        return self._band.at(self._calendar.position(slot))

    def ahead(self, slots: range) -> Floats:
        means, steps = np.array(self._daily.means), np.arange(len(slots))
        if not self._unseen:
            means += self._smoothing.value * (_box(means.size, self._reach) @ means - means)
        positions, hours = _places(self._calendar, slots)
        usual = means[positions] + WEEKEND_SHARE * np.array(self._offsets_kw)[hours]
        level = self._level_kw * np.exp(steps * (-self._calendar.slot_hours / LEVEL_LASTS_HOURS))
        expected = np.maximum(usual + level + self._surprise_kw * self._fade.value ** (steps + 1), 0)
        return np.where(self._daily.seen_over(slots), expected, self._latest_kw) if self._unseen else expected


class SolarForecast:
    """The usual output at that time of day, plus a clear sky's output times how much clearer than usual the sky is.

    A clear sky's output is the highest seen at that time, slowly forgotten. It learns how much of the clearness lasts
    into the next slot. At a time of day that it has not seen, it expects the latest output next, and plans on none.
    """

    def __init__(self, calendar: Calendar) -> None:
        self._calendar, self._fade = calendar, math.exp(-calendar.slot_hours / CLOUD_MEMORY_HOURS)
        self._usual, self._band = DailyProfile(calendar, NEWEST_DAY_WEIGHT), ErrorBand(calendar)
        self._clear_kw, self._lasts = [0.0] * calendar.slots_per_day, Slope(calendar, self._fade)
        self._clearer = self._peak_kw = self._latest_kw = 0.0

    def observe(self, slot: int, power_kw: float) -> None:
        position = self._calendar.position(slot)
        clear_kw, usual_kw = self._clear_kw[position], self._usual.means[position]
        if clear_kw or power_kw:
            self._band.add(position, abs(power_kw - self._expected_kw(position)))
            self._peak_kw = max(self._peak_kw, power_kw)
            self._clear_kw[position] = max(clear_kw * ENVELOPE_KEPT_A_DAY, power_kw)
        if clear_kw:
            self._lasts.add(clear_kw * self._clearer, power_kw - usual_kw)
            # At dawn and dusk the ratio is noise, so there the earlier clearness counts for more than the new.
            doubt = (TWILIGHT_SHARE * self._peak_kw) ** 2
            ratio = ((power_kw - usual_kw) * clear_kw + doubt * self._fade * self._clearer) / (clear_kw**2 + doubt)
            self._clearer = min(ratio, 3.0)
        else:
            self._clearer *= self._fade
        self._usual.add_at(position, power_kw)
        self._latest_kw = power_kw

    def miss(self) -> None:
        self._clearer *= self._fade

    def _expected_kw(self, position: int) -> float:
        if not self._usual.counts[position]:
            return self._latest_kw
        power_kw = self._usual.means[position] + self._clear_kw[position] * self._clearer * self._lasts.value
        return 0.0 if power_kw < 0 else min(power_kw, self._peak_kw)

    def next(self, slot: int) -> float:
        return self._expected_kw(self._calendar.position(slot))

    def band(self, slot: int) -> float:
        position = self._calendar.position(slot)
        return self._band.at(position) if self._expected_kw(position) or self._clear_kw[position] else 0.0

    def ahead(self, slots: range) -> Floats:
        clearer = self._clearer * self._lasts.value * self._fade ** np.arange(len(slots))
        power_kw = self._usual.over(slots) + np.array(self._clear_kw)[self._calendar.positions(slots)] * clearer
        return np.asarray(np.minimum(np.maximum(power_kw, 0), self._peak_kw))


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


@lru_cache(maxsize=4096)
def _place(calendar: Calendar, slot: int) -> tuple[int, int]:
    """A slot's position on the clock face, and its hour: 0 to 23 on a weekday, 24 to 47 on Saturday and Sunday."""
    local = calendar.local(slot)
    return calendar.position(slot), local.hour + 24 * (local.weekday() >= 5)


@lru_cache(maxsize=16)
def _places(calendar: Calendar, slots: range) -> tuple[Ints, Ints]:
    return calendar.positions(slots), np.array([_place(calendar, slot)[1] for slot in slots], dtype=np.int64)


@lru_cache(maxsize=4)
def _box(size: int, reach: int) -> Floats:
    """The matrix that takes the mean of the positions within `reach` of each, round the clock."""
    apart = np.abs(np.arange(size)[:, None] - np.arange(size))
    return np.asarray((np.minimum(apart, size - apart) <= reach) / (2 * reach + 1))
