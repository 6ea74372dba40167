"""From a file's intervals, in any order and with any faults, to a meter."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import datetime, tzinfo
from pathlib import Path

import numpy as np

from grid.errors import InputError
from grid.meters.meter import Channel, Meter
from grid.slots import DAY_SECONDS
from grid.units import Bools, Floats, Ints

MOST_INTERVALS = 5_500_000
LARGEST_KWH = 1e9
EARLIEST, LATEST = 0, 7_258_118_400  # 1970 and 2200


@dataclass(frozen=True, eq=False)
class Series:
    """What one register recorded: kWh from `starts[i]` to `ends[i]`, in Unix seconds, and NaN for a blank."""

    channel: Channel
    starts: Ints
    ends: Ints
    kwh: Floats
    estimated: Bools | None = None

    def marks(self) -> Bools:
        return np.zeros(len(self.kwh), dtype=bool) if self.estimated is None else self.estimated

    def take(self, rows: Ints | Bools) -> "Series":
        return Series(self.channel, self.starts[rows], self.ends[rows], self.kwh[rows], self.marks()[rows])


def assemble(meter_id: str, series: Sequence[Series], zone: tzinfo, warnings: Sequence[str] = ()) -> Meter:
    """Within a series, a repeated interval counts once. Several series of one channel, such as tariffs, add up.

    Time that no series covers becomes NaN intervals of the usual length. An error does not name the file.
    """
    notes = list(warnings)
    parts = [_checked(meter_id, part) for part in series if len(part.starts)]
    if not parts:
        raise InputError(f"meter {meter_id} has no intervals. Export a period that has data.")
    parts = [_without_overlaps(_without_duplicates(part, zone, notes), zone, notes) for part in parts]
    edges = _edges(meter_id, parts)
    estimated = np.zeros(len(edges) - 1, dtype=bool)
    registers: dict[Channel, list[Floats]] = {}
    for part in parts:
        row = np.searchsorted(part.starts, edges[:-1], side="right") - 1
        covered = (row >= 0) & (edges[1:] <= part.ends[row])
        share = np.diff(edges) / (part.ends - part.starts)[row]
        registers.setdefault(part.channel, []).append(np.where(covered, part.kwh[row] * share, np.nan))
        estimated |= covered & (part.marks()[row] | (share < 1))
    channels = {name: _added(name, np.array(rows), edges, zone, notes) for name, rows in registers.items()}
    return Meter(meter_id, edges, channels, estimated, zone, tuple(notes))


def split_net(starts: Ints, ends: Ints, net_kwh: Floats, estimated: Bools | None = None) -> list[Series]:
    """Import and export from a signed series in which import is positive."""
    return [
        Series("import", starts, ends, np.maximum(net_kwh, 0), estimated),
        Series("export", starts, ends, np.maximum(-net_kwh, 0), estimated),
    ]


def joined(parts: Sequence[Series]) -> Series:
    """One register's series from its pieces."""
    return Series(
        parts[0].channel,
        np.concatenate([part.starts for part in parts]),
        np.concatenate([part.ends for part in parts]),
        np.concatenate([part.kwh for part in parts]),
        np.concatenate([part.marks() for part in parts]),
    )


@contextmanager
def in_file(path: Path) -> Iterator[None]:
    """Put the file's name before an error of `assemble`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def usual_seconds(lengths: Ints) -> int:
    values, counts = np.unique(lengths, return_counts=True)
    return int(values[counts.argmax()])


def iso(moment: int | np.integer, zone: tzinfo) -> str:
    return datetime.fromtimestamp(int(moment), zone).isoformat()


def counted(count: int, noun: str = "interval") -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _checked(meter_id: str, part: Series) -> Series:
    if part.starts.min() < EARLIEST or part.ends.max() > LATEST:
        raise InputError(f"meter {meter_id} has a time outside the years 1970 to 2199. Correct or remove it.")
    if (part.ends <= part.starts).any():
        raise InputError(f"meter {meter_id} has an interval that does not end after it starts. Correct or remove it.")
    if (np.abs(part.kwh) > LARGEST_KWH).any():
        raise InputError(f"meter {meter_id} has a value above {LARGEST_KWH:,.0f} kWh. Correct or remove it.")
    return part


def _without_duplicates(part: Series, zone: tzinfo, notes: list[str]) -> Series:
    """Of equal intervals, a value beats a blank, a measurement beats an estimate, and then the last one stands."""
    part = part.take(np.lexsort((~part.marks(), ~np.isnan(part.kwh), -part.ends, part.starts)))
    repeated = np.flatnonzero((np.diff(part.starts) == 0) & (np.diff(part.ends) == 0))
    if not len(repeated):
        return part
    differing = repeated[np.abs(part.kwh[repeated] - part.kwh[repeated + 1]) > 0]
    note = (
        f"{part.channel} has {counted(len(repeated), 'duplicate')}, the first at {iso(part.starts[repeated[0]], zone)}."
        f" Each interval counts once, which leaves out {np.nansum(part.kwh[repeated]):,.3f} kWh."
    )
    if len(differing):
        note += (
            f" The values differ in {len(differing):,}, first at {iso(part.starts[differing[0]], zone)}:"
            " the last measured one stands."
        )
    notes.append(note)
    return part.take(np.delete(np.arange(len(part.kwh)), repeated))


def _without_overlaps(part: Series, zone: tzinfo, notes: list[str]) -> Series:
    """An interval that contains another is a subtotal. One that runs into the next is cut short and keeps its kWh."""
    soonest_later_end = np.minimum.accumulate(part.ends[::-1])[::-1][1:]
    subtotal = np.append(soonest_later_end <= part.ends[:-1], False)
    if subtotal.any():
        notes.append(
            f"{part.channel} has {counted(int(subtotal.sum()))} overlapping shorter ones, the first at "
            f"{iso(part.starts[subtotal][0], zone)}. The shorter ones stand, which leaves out "
            f"{np.nansum(part.kwh[subtotal]):,.3f} kWh."
        )
        part = part.take(~subtotal)
    following = np.append(part.starts[1:], part.ends[-1])
    # Some files end an interval on its last second, or give 24 hours to a day on which the clocks change.
    slack = np.where(part.ends - part.starts >= DAY_SECONDS, 3600, 1)
    flush = np.abs(following - part.ends) <= slack
    overlapping = ~flush & (following < part.ends)
    if overlapping.any():
        notes.append(
            f"{part.channel} has {counted(int(overlapping.sum()))} overlapping the next, the first at "
            f"{iso(part.starts[overlapping][0], zone)}. Each is cut short and keeps its energy."
        )
    return replace(part, ends=np.where(flush | overlapping, following, part.ends))


def _edges(meter_id: str, parts: Sequence[Series]) -> Ints:
    # np.unique hashes, which on millions of distinct values is slower than merging these sorted runs.
    edges = np.sort(np.concatenate([side for part in parts for side in (part.starts, part.ends)]), kind="stable")
    edges = edges[np.append(True, np.diff(edges) > 0)]
    lengths = np.diff(edges)
    covered = np.zeros(len(lengths), dtype=bool)
    for part in parts:
        row = np.searchsorted(part.starts, edges[:-1], side="right") - 1
        covered |= (row >= 0) & (edges[1:] <= part.ends[row])
    pieces = np.where(covered, 1, np.maximum(1, np.rint(lengths / usual_seconds(lengths[covered])))).astype(np.int64)
    if pieces.sum() > MOST_INTERVALS:
        raise InputError(
            f"meter {meter_id} spans more than the limit of {MOST_INTERVALS:,} intervals. "
            "Look for a wrong date, or export a shorter period."
        )
    row = np.repeat(np.arange(len(pieces)), pieces)
    within = np.arange(len(row)) - (np.cumsum(pieces) - pieces)[row]
    return np.append(edges[row] + lengths[row] * within // pieces[row], edges[-1])


def _added(channel: Channel, registers: Floats, edges: Ints, zone: tzinfo, notes: list[str]) -> Floats:
    present = (~np.isnan(registers)).sum(axis=0)
    # Day and night registers take turns, so only fewer registers than usual hints at a loss.
    short = (present > 0) & (present < np.bincount(present, minlength=2)[1:].argmax() + 1)
    if short.any():
        notes.append(
            f"{channel} lacks one of its registers in {counted(int(short.sum()))}, the first at "
            f"{iso(edges[:-1][short][0], zone)}. The others are counted, so the total may be too low."
        )
    return np.where(present > 0, np.nansum(registers, axis=0), np.nan)
