"""The interval of each price, from its stamps."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, tzinfo

import numpy as np

from grid.cells import CellError
from grid.clocks import read_zone
from grid.prices.layouts import Layout
from grid.prices.options import PriceOptions
from grid.slots import DAY_SECONDS
from grid.stamps import Stamps, read_stamps, to_utc
from grid.units import Bools, Ints

HOUR_SECONDS = 3600
STEADY_STEPS = 12


@dataclass(frozen=True, eq=False)
class Intervals:
    """Unix seconds for each row. A row that does not `exist` only holds a place in the skipped hour of spring."""

    starts: Ints
    ends: Ints
    exists: Bools
    how: list[str]


def read_intervals(
    time: Sequence[list[str]], end: Sequence[list[str]], blank: Bools, layout: Layout, options: PriceOptions
) -> Intervals:
    """`time` and `end` are each a column of stamps, or one of dates and one of times. `end` may be absent."""
    name = layout.timezone or options.timezone
    zone = read_zone(name) if name else None
    stamps = _read(time, options.date_order, layout.date_order)
    ranged = bool(end) or stamps.ends is not None
    at_end = not ranged and _marks_ends(stamps, options.stamps or layout.stamps)
    moments = to_utc(stamps, zone, at_end=at_end, idle=blank)
    zone = moments.fixed_zone or zone
    how = [
        *stamps.how,
        "Stamps have their own offsets." if stamps.has_offsets else f"Times are in {zone}.",
        *moments.how,
    ]
    if ranged:
        ends = _stated_ends(
            stamps, moments.utc, _read(end, options.date_order, stamps.date_order) if end else None, zone
        )
        for row in np.flatnonzero((ends <= moments.utc) & moments.exists)[:1]:
            raise CellError(int(row), "the interval does not end after its start. Correct its times.")
        return Intervals(moments.utc, ends, moments.exists, how)
    sign = -1 if at_end else 1
    distinct = np.unique(sign * moments.utc[moments.exists])
    steps = _steps(distinct)
    gaps = np.r_[np.diff(distinct), steps[-1]]
    lengths = np.where(gaps <= layout.longest_seconds, gaps, np.minimum(gaps, steps))
    minutes = " or ".join(f"{step / 60:g}" for step in np.unique(steps))
    how.append(f"Stamps mark the {'end' if at_end else 'start'} of intervals of {minutes} minutes.")
    if stretched := int((lengths > steps).sum()):
        how.append(f"{stretched:,} longer interval(s) reach back to the stamp before.")
    other = moments.utc + sign * lengths.take(np.searchsorted(distinct, sign * moments.utc), mode="clip")
    return Intervals(np.minimum(moments.utc, other), np.maximum(moments.utc, other), moments.exists, how)


def _read(columns: Sequence[list[str]], given: str | None, usual: str | None) -> Stamps:
    """The dates' own evidence counts before the publisher's usual order, which a spreadsheet may have changed."""
    dates, times = columns[0], columns[1] if len(columns) > 1 else None
    try:
        return read_stamps(dates, times, given)
    except CellError:
        if given or not usual:
            raise
        return read_stamps(dates, times, usual)


def _marks_ends(stamps: Stamps, stated: str | None) -> bool:
    if stated is None and stamps.wall.min() % DAY_SECONDS and not stamps.wall.max() % DAY_SECONDS:
        raise CellError(
            int(stamps.wall.argmax()),
            "the last stamp is at midnight and the first is not, so stamps may mark the ends of their intervals. "
            "Say which with --stamps start or end.",
        )
    return stated == "end"


def _steps(moments: Ints) -> Ints:
    """The usual step at each stamp. Only a steady run changes it, so a missing row never lengthens its neighbour."""
    gaps = np.diff(moments)
    if not gaps.size or gaps.min() > HOUR_SECONDS:
        raise CellError(0, "the stamps do not show how long a price holds. Add a column of end times.")
    firsts = np.flatnonzero(np.r_[True, gaps[1:] != gaps[:-1]])
    runs = np.diff(np.r_[firsts, len(gaps)])
    steady = firsts[(runs >= STEADY_STEPS) & (gaps[firsts] <= HOUR_SECONDS)]
    if not steady.size:
        sizes, counts = np.unique(gaps[gaps <= HOUR_SECONDS], return_counts=True)
        return np.full(len(moments), sizes[counts.argmax()])
    return np.asarray(gaps[steady[np.maximum(np.searchsorted(steady, np.arange(len(moments)), "right") - 1, 0)]])


def _stated_ends(stamps: Stamps, starts: Ints, stated: Stamps | None, zone: tzinfo | None) -> Ints:
    """An interval across a change of the clocks is an hour longer or shorter than the wall clock makes it."""
    if stated is not None and stated.has_offsets:
        return to_utc(stated, None).utc
    wall = stated.wall if stated is not None else stamps.wall if stamps.ends is None else stamps.ends
    lengths = wall - stamps.wall
    ends = starts + lengths
    if zone is not None:
        for row in np.flatnonzero((lengths <= 0) | (lengths > HOUR_SECONDS)):
            for end in (int(ends[row]) + shift for shift in (0, -HOUR_SECONDS, HOUR_SECONDS)):
                offset = datetime.fromtimestamp(end, zone).utcoffset()
                if offset is not None and end > starts[row] and end + offset.total_seconds() == wall[row]:
                    ends[row] = end
                    break
    return ends
