"""From a table's stamps to the start and the end of each row's interval, in UTC."""

from dataclasses import dataclass, replace
from datetime import datetime, tzinfo

import numpy as np

from grid.cells import CellError
from grid.errors import InputError
from grid.meters.assemble import usual_seconds
from grid.meters.options import ReadOptions
from grid.meters.table.timing import Edge, Timing
from grid.meters.table.track import Account
from grid.slots import DAY_SECONDS
from grid.stamps import Stamps, to_utc
from grid.units import Bools, Ints

HOUR = 3600
# So many equal steps in a row are the meter's own interval, not rows that are missing.
STEADY_STEPS = 8


@dataclass(frozen=True, eq=False)
class Intervals:
    """For each row. `read_at` is when a register on that row was read. Leave out rows where `exists` is false."""

    starts: Ints
    ends: Ints
    read_at: Ints
    exists: Bools
    fixed_zone: tzinfo | None


def find_intervals(
    timing: Timing,
    groups: list[Ints],
    idle: Bools,
    only_registers: bool,
    zone: tzinfo | None,
    options: ReadOptions,
    account: Account,
) -> Intervals:
    """`groups` are the rows of each series that is read, and `idle` marks rows that are blank or zero."""
    stamps = _with_midnight_moved(timing.stamps, groups, account)
    series = np.full(len(stamps), -1)
    for n, rows in enumerate(groups):
        series[rows] = n
    if timing.ends is not None:
        edge: Edge = "start"
    elif only_registers:
        edge = "end" if timing.step and timing.spare is not None else "start"
    else:
        edge = _edge(replace(timing, stamps=stamps), np.concatenate(groups), zone, options, account)
    used = np.flatnonzero(series >= 0)
    try:
        labels = series[used] if len(groups) > 1 else None
        moments = to_utc(stamps.take(used), zone, at_end=edge == "end", series=labels, idle=idle[used])
    except CellError as error:
        raise CellError(int(used[error.row]), str(error)) from None
    for sentence in moments.how:
        (account.warn if moments.fixed_zone else account.say)(sentence)
    zone = moments.fixed_zone or zone
    utc, exists = stamps.wall.copy(), np.zeros(len(stamps), dtype=bool)
    utc[used], exists[used] = moments.utc, moments.exists
    if timing.spare is not None:
        for row in np.flatnonzero(timing.spare & ~idle)[:1]:
            raise CellError(int(row), f"this day has fewer intervals in {zone}. Check --timezone.")
        exists &= ~timing.spare
    lengths = np.zeros(len(utc), dtype=np.int64)
    for rows in (rows[exists[rows]] for rows in groups):
        if timing.ends is not None:
            lengths[rows] = _stated_lengths(timing, rows, utc[rows], zone)
        elif not only_registers and len(rows):
            lengths[rows] = _lengths(stamps.take(rows), utc[rows], edge, timing.step, zone)
    starts = utc if edge == "start" else utc - lengths
    return Intervals(
        starts, starts + lengths, utc if timing.ends is None else utc + lengths, exists, moments.fixed_zone
    )


def usual_step(moments: Ints) -> int | None:
    steps = np.diff(np.sort(moments)).astype(np.int64)
    return usual_seconds(steps[steps > 0]) if steps.any() else None


def _with_midnight_moved(stamps: Stamps, groups: list[Ints], account: Account) -> Stamps:
    """Some tables close a day with 00:00 under that day's own date."""
    wall = stamps.wall.copy()
    for rows in groups:
        own = stamps.wall[rows]
        late = np.flatnonzero((own[1:] % DAY_SECONDS == 0) & (own[:-1] - own[1:] >= DAY_SECONDS - 2 * HOUR)) + 1
        late = late[own[late - 1] - own[late] < DAY_SECONDS]
        days = len(np.unique(own // DAY_SECONDS))
        if len(late) * 2 > days and len(late) == (own % DAY_SECONDS == 0).sum():
            wall[rows[late]] += DAY_SECONDS
            account.say("The 00:00 that follows a day's last time is read as 24:00.")
    # A stamp such as 23:59 or 00:14:59 closes an interval that includes it.
    for short, whole in ((1, 60), (60, 300)):
        if ((wall + short) % whole == 0).all() and len(wall) > 1 and stamps.ends is None:
            account.say("Stamps such as :59 are the last moment of their interval.")
            return replace(stamps, wall=wall + short)
    return replace(stamps, wall=wall)


def _edge(timing: Timing, rows: Ints, zone: tzinfo | None, options: ReadOptions, account: Account) -> Edge:
    def decided(edge: Edge, reason: str) -> Edge:
        account.say(f"The stamps in {timing.name} mark the {edge} of each interval, {reason}.")
        return edge

    if options.stamps:
        return decided(options.stamps, "as --stamps says")
    if timing.edge:
        return decided(timing.edge, "as the table says")
    wall, offsets = timing.stamps.wall[rows], timing.stamps.offsets[rows]
    step = usual_step(wall) or timing.step or DAY_SECONDS
    if step >= DAY_SECONDS - HOUR:
        return decided("start", "as each stands for a day or more")
    ends = [int(wall.argmin()), int(wall.argmax())]
    clocks = [[int(wall[n]) for n in ends]]
    if zone and not np.isnan(offsets[ends]).any():
        local = (datetime.fromtimestamp(int(wall[n] - offsets[n]), zone) for n in ends)
        clocks.append([moment.hour * HOUR + moment.minute * 60 + moment.second for moment in local])
    votes = [_votes(first % DAY_SECONDS, last % DAY_SECONDS, step) for first, last in clocks]
    best = max(votes, key=lambda vote: (len(set(vote)) == 1, len(vote)))
    if len(set(best)) == 1:
        if any(len(vote) == len(best) and set(vote) == {"start", "end"} - set(best) for vote in votes):
            account.warn(f"the stamps are read as {best[0]}s, but by the local clock they fit either. See --stamps.")
        return decided(best[0], "as only then does the file begin or end with a whole day")
    if any(first % DAY_SECONDS == 0 for first, _ in clocks):
        account.warn("the stamps run from midnight to midnight and are read as starts. If ends, use --stamps end.")
        return decided("start", "as the first is at midnight")
    raise InputError(
        f"the stamps in {timing.name} could mark the start or the end of each interval: the header does not say, and "
        "the file does not cover whole days. Say which with --stamps start or --stamps end."
    )


def _votes(first: int, last: int, step: int) -> list[Edge]:
    signs: list[tuple[bool, Edge]] = [
        (first == 0, "start"),
        (last == DAY_SECONDS - step, "start"),
        (first == step, "end"),
        (last == 0, "end"),
    ]
    return [edge for seen, edge in signs if seen]


def _lengths(stamps: Stamps, utc: Ints, edge: Edge, stated: int | None, zone: tzinfo | None) -> Ints:
    """Each interval reaches to the neighbouring stamp, but no further than the meter's interval at that time."""
    sign = 1 if edge == "start" else -1
    step = usual_step(stamps.wall) or stated or (None if stamps.has_time else DAY_SECONDS)
    if step is None:
        raise InputError("one row does not show how long its interval is. Export a longer period.")
    by_calendar = step >= DAY_SECONDS and not stated
    moments, index = np.unique(sign * (stamps.wall if by_calendar else utc), return_inverse=True)
    gaps = np.diff(moments)
    step = stated or (usual_seconds(gaps) if len(gaps) else step)
    if step >= 28 * DAY_SECONDS:
        lengths = np.append(np.where(gaps <= 35 * DAY_SECONDS, gaps, step), step)
    elif stated or not len(gaps):
        lengths = np.minimum(np.append(gaps, step), step)
    else:
        lengths = _steady_lengths(gaps, step)
    if not by_calendar:
        return lengths[index]
    return sign * (to_utc(replace(stamps, wall=stamps.wall + sign * lengths[index]), zone).utc - utc)


def _steady_lengths(gaps: Ints, step: int) -> Ints:
    firsts = np.flatnonzero(np.diff(gaps, prepend=0))
    runs = np.diff(firsts, append=len(gaps))
    steady = firsts[runs >= STEADY_STEPS]
    if len(steady):
        current = gaps[steady[np.maximum(np.searchsorted(steady, np.arange(len(gaps) + 1), side="right") - 1, 0)]]
    elif (gaps % gaps.min() == 0).all() and gaps.min() >= 60:
        current = np.full(len(gaps) + 1, gaps.min())
    else:
        # A logger's uneven stamps: each value holds until the next.
        current = np.append(np.where(gaps <= 10 * np.median(gaps), gaps, int(np.median(gaps))), step)
    return np.asarray(np.minimum(np.append(gaps, current[-1]), current), dtype=np.int64)


def _stated_lengths(timing: Timing, rows: Ints, utc: Ints, zone: tzinfo | None) -> Ints:
    assert timing.ends is not None
    starts, ends = timing.stamps.take(rows), timing.ends.take(rows)
    lengths = ends.wall - starts.wall
    if not timing.ends_are_dated:
        lengths = (lengths - 1) % DAY_SECONDS + 1
    if not ends.has_time and not starts.has_time:
        inclusive = (lengths == 0).any() or np.isin(ends.wall + DAY_SECONDS, starts.wall).mean() > np.isin(
            ends.wall, starts.wall
        ).mean()
        lengths += DAY_SECONDS * bool(inclusive)
    lengths += lengths % 60 == 59
    lengths += 60 * (lengths % 300 == 240)
    exact = ~np.isnan(starts.offsets + ends.offsets)
    lengths[exact] += (starts.offsets - ends.offsets)[exact].astype(np.int64)
    if not len(lengths):
        return lengths
    # Across a change of the clocks, the wall clock makes an interval look an hour longer or shorter.
    step = usual_seconds(lengths)
    off = (lengths - step + HOUR) % DAY_SECONDS
    followed = np.isin(utc + step, utc) | (utc == utc.max())
    shifted = ~exact & (step < 6 * HOUR) & (((off == 2 * HOUR) & followed) | ((off == 0) & (step <= HOUR)))
    lengths[shifted] = step
    if (long := ~exact & (lengths >= 6 * HOUR)).any():
        lengths[long] = to_utc(replace(starts, wall=starts.wall + lengths).take(long), zone).utc - utc[long]
    for row in rows[lengths <= 0][:1]:
        raise CellError(int(row), "the interval does not end after it starts. Correct or remove the row.")
    return lengths
