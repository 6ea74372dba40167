"""From the wall clock to UTC, through both changes of the clocks."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from grid.cells import CellError, quoted
from grid.errors import InputError, nearest
from grid.slots import DAY_SECONDS, timezone_names
from grid.units import Bools, Ints

_FIXED = re.compile(r"(?:UTC|GMT)? ?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?", re.IGNORECASE | re.ASCII)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@dataclass(frozen=True, eq=False)
class Moments:
    """Unix seconds for each row. Leave out a row where `exists` is false: it only holds a place in the skipped hour.

    `how` says what was assumed. `fixed_zone` is the standard time in which a file without daylight saving was read.
    """

    utc: Ints
    exists: Bools
    how: Sequence[str] = ()
    fixed_zone: tzinfo | None = None


@dataclass(frozen=True)
class _Change:
    """The wall clock skips or repeats the seconds from `first` up to `last`, as the offset goes `before` to `after`."""

    first: int
    last: int
    before: int
    after: int

    @property
    def day(self) -> str:
        return f"{_EPOCH + timedelta(seconds=self.first):%Y-%m-%d}"


def read_zone(name: str) -> tzinfo:
    """An IANA name, or a fixed offset such as UTC+10:00."""
    name = name.strip()
    if name.upper() in ("UTC", "GMT", "Z"):
        return UTC
    if fixed := _FIXED.fullmatch(name):
        return timezone(int(f"{fixed[1]}1") * timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0)))
    known = {zone.lower(): zone for zone in timezone_names()}
    if name.lower() in known:
        return ZoneInfo(known[name.lower()])
    meant = nearest(name, known.values(), likeness=0.7)
    fix = f"Did you mean '{meant}'?" if meant else "Use an IANA name such as America/New_York, or UTC+10:00."
    raise InputError(f"unknown time zone {quoted(name)} (--timezone). {fix}")


def place(wall: Ints, zone: tzinfo, at_end: bool, series: Ints, idle: Bools) -> Moments:
    """See `grid.stamps.to_utc`. `series` numbers the series of each row."""
    by_time = np.argsort(wall, kind="stable")
    ordered = wall[by_time]
    changes, offsets = _offsets(wall, zone)
    utc, exists, descending = wall - offsets, np.ones(len(wall), dtype=bool), _descending(wall, series)
    how, repeats, overfull = list[str](), False, list[int]()
    for change in changes:
        low, high = np.searchsorted(ordered, (change.first - 7200, change.last + 7201))
        near = np.sort(by_time[low:high])
        near = near[np.argsort(series[near], kind="stable")]
        for rows in np.split(near, np.flatnonzero(np.diff(series[near])) + 1) if near.size else ():
            if change.after < change.before:
                rows = rows[::-1] if descending else rows
                inside, second, manner = _repeated(wall[rows], change, at_end)
                utc[rows[inside]] = wall[rows[inside]] - np.where(second, change.after, change.before)
                repeats |= bool(second.any() and not second.all())
                how += [f"The repeated hour of {change.day} {manner}."] if manner else []
                continue
            skipped = (wall[rows] >= change.first) & (wall[rows] < change.last)
            if not np.isin(utc[rows[skipped]], utc[rows[~skipped]]).any():
                if skipped.any() and not at_end:
                    how.append(f"Times in the skipped hour of {change.day} are read as the hour after it.")
                continue
            if at_end:
                skipped = (wall[rows] > change.first) & (wall[rows] <= change.last)
            if idle[rows[skipped]].all():
                exists[rows[skipped]] = False
                how.append(f"The empty rows in the skipped hour of {change.day} are left out.")
            else:
                overfull.append(int(rows[skipped][0]))
    if overfull and repeats:
        raise CellError(overfull[0], f"this time does not exist in {zone}. Check --timezone, or remove the row.")
    if overfull:
        return _in_standard_time(wall, zone, overfull[0])
    return Moments(utc, exists, list(dict.fromkeys(how)))


def _in_standard_time(wall: Ints, zone: tzinfo, row: int) -> Moments:
    offset = _offset(zone, int(wall[row]) - 2 * DAY_SECONDS)
    fixed = timezone(timedelta(seconds=offset))
    day = f"{_EPOCH + timedelta(seconds=int(wall[row])):%Y-%m-%d}"
    how = (
        f"The file has values in the hour that {zone} skips on {day}, so it ignores daylight saving: "
        f"all its times are read as {fixed}. For another offset, give that to --timezone."
    )
    return Moments(wall - offset, np.ones(len(wall), dtype=bool), [how], fixed)


def _offset(zone: tzinfo, moment: int) -> int:
    return int(((_EPOCH + timedelta(seconds=moment)).astimezone(zone).utcoffset() or timedelta()).total_seconds())


def _offsets(wall: Ints, zone: tzinfo) -> tuple[list[_Change], Ints]:
    """The changes near the stamps, and each stamp's offset. In a skipped or repeated hour it is the earlier one."""
    days = np.unique(np.unique(wall // DAY_SECONDS)[:, None] + np.arange(-1, 3))
    at_midnight = np.array([_offset(zone, day * DAY_SECONDS) for day in days.tolist()], dtype=np.int64)
    changes = []
    for n in np.flatnonzero((np.diff(days) == 1) & (np.diff(at_midnight) != 0)):
        before, after = int(at_midnight[n]), int(at_midnight[n + 1])
        low, high = int(days[n]) * DAY_SECONDS, int(days[n + 1]) * DAY_SECONDS
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if _offset(zone, middle) == before else (low, middle)
        changes.append(_Change(high + min(before, after), high + max(before, after), before, after))
    offsets = at_midnight[np.searchsorted(days, wall // DAY_SECONDS)]
    if changes:
        lasts, befores, afters = np.array([(change.last, change.before, change.after) for change in changes]).T
        following = np.searchsorted(lasts, wall, side="right")
        ahead, behind = np.minimum(following, len(lasts) - 1), np.maximum(following - 1, 0)
        for closest in (ahead, behind):
            close = np.abs(wall - lasts[closest]) < 2 * DAY_SECONDS
            offsets[close] = np.where(wall < lasts[closest], befores[closest], afters[closest])[close]
    return changes, offsets


def _descending(wall: Ints, series: Ints) -> bool:
    order = np.argsort(series, kind="stable")
    steps = np.diff(wall[order])[np.diff(series[order]) == 0]
    return bool((steps < 0).sum() > (steps > 0).sum())


def _repeated(wall: Ints, change: _Change, at_end: bool) -> tuple[Ints, Bools, str]:
    """Of one series' stamps around the autumn change: which lie in the repeated hour, and which in its second pass."""
    within = (wall >= change.first) & (wall < change.last)
    if at_end:
        # The first pass ends at 03:00 by the old clock or at 02:00 by the new one, and files use both.
        at_first = np.flatnonzero(wall == change.first)
        by_new_clock = at_first.size > max(1, (wall == change.last).sum()) or (
            at_first.size == 1 and within[: at_first[0]].any()
        )
        within = within if by_new_clock else (wall > change.first) & (wall <= change.last)
    inside = np.flatnonzero(within)
    if not inside.size:
        return inside, np.zeros(0, dtype=bool), ""
    # Where every stamp has several rows, as in overlapping downloads, a second row does not mean a second pass.
    copies = 1 if within.all() else int(np.unique(wall[~within], return_counts=True)[1].min())
    visits = np.split(inside, np.flatnonzero(np.diff(inside) > 1) + 1) if copies > 1 else [inside]
    passes = [_second_pass(wall[visit], max(1, copies // len(visits))) for visit in visits]
    second, manner = np.concatenate([second for second, _ in passes]), passes[0][1]
    if not second.any() and inside[0] == 0 and not within.all():
        return inside, ~second, ""
    return inside, second, manner if second.any() or not within[-1] else ""


def _second_pass(wall: Ints, copies: int) -> tuple[Bools, str]:
    back = np.flatnonzero(np.diff(wall) < 0)
    if back.size == 1:
        return np.arange(len(wall)) > back[0], "comes twice, in sequence"
    order = np.argsort(wall, kind="stable")
    second = np.empty(len(wall), dtype=bool)
    second[order] = np.arange(len(wall)) - np.searchsorted(wall[order], wall[order]) >= copies
    if second.any():
        return second, "comes twice, and the first row of each time is taken as summer time"
    return second, "comes once and is taken as summer time, which leaves a gap"
