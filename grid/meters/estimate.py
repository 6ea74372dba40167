"""Estimates for the intervals that a meter lacks."""

from dataclasses import replace
from datetime import datetime, tzinfo

import numpy as np

from grid.errors import InputError
from grid.meters.assemble import MOST_INTERVALS, usual_seconds
from grid.meters.meter import Meter
from grid.slots import DAY_SECONDS
from grid.units import Bools, Floats, Ints

LONGEST_INTERPOLATED_SECONDS = 2 * 3600
LIKE_DAYS = 6
RULE = (
    "A gap of up to 2 hours is interpolated between its neighbours. In a longer one, each interval takes the mean "
    f"power at the same time of day on the {LIKE_DAYS} nearest days that have it."
)


def fill_gaps(meter: Meter, start: int | None = None, end: int | None = None) -> Meter:
    """The meter with no NaN, every filled interval marked as estimated, and the measured values as they were.

    It is lengthened by whole intervals until it covers `start` to `end`, in Unix seconds, and is never shortened.
    """
    meter = _lengthened(meter, start, end)
    estimated, channels = meter.estimated.copy(), dict(meter.channels)
    for name, kwh in meter.channels.items():
        missing = np.isnan(kwh)
        if missing.all():
            raise InputError(
                f"meter {meter.id} has no value of {name} to estimate from. Export a period that has data."
            )
        if missing.any():
            channels[name] = _filled(kwh, meter.edges, meter.zone)
            estimated |= missing
    return replace(meter, channels=channels, estimated=estimated)


def runs(marked: Bools) -> tuple[Ints, Ints]:
    """The first index of each run of marks, and the index after its last."""
    changes = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return changes[::2], changes[1::2]


def _lengthened(meter: Meter, start: int | None, end: int | None) -> Meter:
    step, first, last = usual_seconds(np.diff(meter.edges)), int(meter.edges[0]), int(meter.edges[-1])
    before = 0 if start is None else max(0, -((start - first) // step))
    after = 0 if end is None else max(0, -((last - end) // step))
    if before + after > MOST_INTERVALS:
        raise InputError(f"meter {meter.id} has no data near the period asked for. Check the dates.")
    edges = np.concatenate([first + step * np.arange(-before, 0), meter.edges, last + step * np.arange(1, after + 1)])
    channels = {name: np.pad(kwh, (before, after), constant_values=np.nan) for name, kwh in meter.channels.items()}
    return replace(meter, edges=edges, channels=channels, estimated=np.pad(meter.estimated, (before, after)))


def _filled(kwh: Floats, edges: Ints, zone: tzinfo) -> Floats:
    seconds, missing = np.diff(edges), np.isnan(kwh)
    middles, power = edges[:-1] + seconds // 2, kwh / seconds
    step = usual_seconds(seconds)
    guess = _on_like_days(power, _clock_seconds(middles, zone) // step)
    guess[np.isnan(guess)] = kwh[~missing].sum() / seconds[~missing].sum()
    firsts, afters = runs(missing)
    short = (edges[afters] - edges[firsts] <= LONGEST_INTERPOLATED_SECONDS) & (firsts > 0) & (afters < len(kwh))
    bridged = np.flatnonzero(missing)[np.repeat(short, afters - firsts)]
    guess[bridged] = np.interp(middles[bridged], middles[~missing], power[~missing])
    return np.where(missing, guess * seconds, kwh)


def _on_like_days(power: Floats, position: Ints) -> Floats:
    """The mean of the nearest known values at each time of day: half before and half after, where it can."""
    guess = np.full(len(power), np.nan)
    order = np.argsort(position, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(position[order])) + 1):
        known, wanted = rows[~np.isnan(power[rows])], rows[np.isnan(power[rows])]
        if count := min(LIKE_DAYS, len(known)):
            first = np.clip(np.searchsorted(known, wanted) - count // 2, 0, len(known) - count)
            guess[wanted] = power[known[first[:, None] + np.arange(count)]].mean(axis=1)
    return guess


def _clock_seconds(moments: Ints, zone: tzinfo) -> Ints:
    """Seconds after local midnight. The zone is asked about single moments only on days when the clocks change."""

    def offsets(times: Ints) -> Ints:
        found = (datetime.fromtimestamp(time, zone).utcoffset() for time in times.tolist())
        return np.array([offset.total_seconds() if offset else 0 for offset in found], dtype=np.int64)

    days, day_of = np.unique(moments // DAY_SECONDS, return_inverse=True)
    offset = offsets(days * DAY_SECONDS)[day_of]
    changing = offset != offsets((days + 1) * DAY_SECONDS)[day_of]
    offset[changing] = offsets(moments[changing])
    return (moments + offset) % DAY_SECONDS
