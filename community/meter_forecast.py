"""What a home's meter will read, learned from nothing but its readings.

A net meter shows only load less PV. Its imports are learned as a load is, and its exports as the sun is.
"""

import math
from dataclasses import dataclass

import numpy as np

from community.homes import HomeAssets, HomeFacts
from ems.forecast import BAND_COVERAGE, LoadForecast, SolarForecast
from grid.units import Floats, Ints

POOLED_HOURS = 1.0
FEWEST_ERRORS = round(BAND_COVERAGE / (1 - BAND_COVERAGE))


@dataclass(frozen=True, eq=False)
class MeterForecast:
    """For the coming slots, with imports positive. `band_kwh` is a half-width, and NaN until it can be told."""

    net_kwh: Floats
    band_kwh: Floats
    readings: int
    doubts: list[str]


def forecast_meter(facts: HomeFacts, past_kwh: Floats | None = None) -> MeterForecast:
    """The band comes from the errors of the same forecast, made at this time of day on each earlier day."""
    calendar, steps, assets = facts.books[0].rules.calendar, len(facts.coming), facts.assets
    hours, day = calendar.slot_hours, calendar.slots_per_day
    past_kwh = facts.net_kwh if past_kwh is None else past_kwh
    known = np.flatnonzero(~np.isnan(past_kwh))
    if not known.size:
        typical = f"There is no reading yet, so a flat {assets.typical_load_kw:g} kW is assumed, and no PV."
        return MeterForecast(np.full(steps, assets.typical_load_kw * hours), np.full(steps, np.nan), 0, [typical])
    imports, exports, errors = LoadForecast(calendar), SolarForecast(calendar), []
    outcomes = np.append(past_kwh, np.full(steps, np.nan))

    def ahead(first: int) -> Floats:
        slots = calendar.slots(first, first + steps * calendar.slot_seconds)
        return (imports.ahead(slots) - np.minimum(exports.ahead(slots), _most_export_kw(assets))) * hours

    for step in range(known[0], len(past_kwh)):
        slot, kw = facts.past[step], past_kwh.item(step) / hours
        if (len(past_kwh) - step) % day == 0 and step >= known[0] + day:
            errors.append(np.abs(outcomes[step : step + steps] - ahead(slot)))
        for forecast, power_kw in ((imports, max(kw, 0.0)), (exports, max(-kw, 0.0))):
            if math.isnan(kw):
                forecast.miss()
            else:
                forecast.observe(slot, power_kw)
    band_kwh = _band(np.array(errors).reshape(-1, steps), round(POOLED_HOURS / hours))
    return MeterForecast(ahead(facts.coming.start), band_kwh, known.size, _doubts(facts, known, day))


def _most_export_kw(x: HomeAssets) -> float:
    return (
        x.pv.rated_kw + (x.battery.power_kw if x.battery else 0) + (x.ev.discharge_kw if x.ev else 0)
        if x.pv
        else math.inf
    )


def _band(errors: Floats, reach: int) -> Floats:
    """The conformal quantile of the errors around each step. It allows for how few there are."""
    band = np.full(errors.shape[1], np.nan)
    for step in range(len(band)):
        around = errors[:, max(step - reach, 0) : step + reach + 1]
        if (seen := np.sort(around[~np.isnan(around)])).size >= FEWEST_ERRORS:
            band[step] = seen[min(math.ceil((seen.size + 1) * BAND_COVERAGE), seen.size) - 1]
    return band


def _doubts(facts: HomeFacts, known: Ints, day: int) -> list[str]:
    said = {
        "The readings cover less than a day. At other times of day, it expects the latest import and no PV.": (
            len(set((known % day).tolist())) < day
        ),
        "The meter has given no reading for more than a day.": known[-1] < len(facts.past) - day,
        "The meter has never shown an export. PV that the home uses itself is seen only as a lower load.": (
            facts.assets.pv is not None and np.nanmin(facts.net_kwh) >= 0
        ),
    }
    return [warning for warning, holds in said.items() if holds]
