"""SimBench's load and PV profiles of 2016, laid onto any dates in any time zone."""

from datetime import datetime, timedelta
from functools import cache, lru_cache
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from grid.slots import DAY_SECONDS, Calendar
from grid.units import Floats, Ints

FOLDER = Path(__file__).parent / "data" / "simbench"
FEEDERS = {"simbench-lv-rural3": FOLDER / "lv-rural3.json"}
HOURS_A_YEAR = 8760

_GERMANY = ZoneInfo("Europe/Berlin")
_ORIGIN = datetime(2016, 1, 1, tzinfo=_GERMANY)
_QUARTER_HOUR, _PART = 900, 300
_WEEK = 7 * DAY_SECONDS


@cache
def _profiles() -> dict[str, Floats]:
    with np.load(FOLDER / "profiles.npz", allow_pickle=False) as file:
        return {name: file[name] / file[name].max() for name in file.files}


def profile_names(kind: str) -> list[str]:
    """`kind` is load or pv."""
    return [name.removeprefix(f"{kind}/") for name in _profiles() if name.startswith(f"{kind}/")]


def load_kw(name: str, annual_kwh: float, calendar: Calendar, slots: range, weeks: int, minutes: int) -> Floats:
    """The profile at the same time on the clock and the same day of the week, moved by `weeks` and `minutes`."""
    profile, seconds = _profiles()[f"load/{name}"], _seconds_into_2016(calendar, slots, by_sun=False)
    scale_kw = annual_kwh / HOURS_A_YEAR / float(profile.mean())
    return scale_kw * _means(profile, seconds + weeks * _WEEK + minutes * 60, calendar)


def pv_kw(name: str, peak_kw: float, calendar: Calendar, slots: range) -> Floats:
    """The profile on the same date and at the same standard time, so that neighbours share their weather."""
    return peak_kw * _means(_profiles()[f"pv/{name}"], _seconds_into_2016(calendar, slots, by_sun=True), calendar)


def _means(profile: Floats, seconds: Ints, calendar: Calendar) -> Floats:
    parts = seconds[:, None] + np.arange(0, calendar.slot_seconds, _PART)
    return np.asarray(profile[parts // _QUARTER_HOUR % profile.size].mean(axis=1))


@lru_cache(maxsize=4)
def _seconds_into_2016(calendar: Calendar, slots: range, by_sun: bool) -> Ints:
    seconds = []
    for local in map(calendar.local, slots):
        there = local.replace(year=2016, tzinfo=_GERMANY)
        if by_sun:  # Two times in one zone subtract as if it had no summer time.
            seconds.append((there - _ORIGIN - (local.dst() or timedelta())).total_seconds())
        else:
            there += timedelta(days=(local.weekday() - there.weekday() + 3) % 7 - 3)
            seconds.append(there.timestamp() - _ORIGIN.timestamp())
    return np.array(seconds, dtype=np.int64)
