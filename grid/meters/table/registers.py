"""Registers that count up for ever: telling them from interval values, and taking their differences."""

from datetime import tzinfo

import numpy as np

from grid.errors import InputError
from grid.meters.assemble import MOST_INTERVALS, Series, counted, iso, usual_seconds
from grid.meters.meter import Channel
from grid.meters.table.track import KWH_PER_UNIT, Account, Track
from grid.units import Bools, Floats, Ints

# No home draws this for a whole interval, so a rising value above it is a register.
IMPLAUSIBLE_KW = 60
# So many rises without a fall do not happen by chance.
CONVINCING_RISES = 12
LONGEST_DROPOUT = 200


def counts_up(track: Track, in_time_order: Floats, step_seconds: int) -> bool | None:
    """Whether the values are a register's. None if they are too few or too even to tell."""
    values = in_time_order[~np.isnan(in_time_order)]
    changes = np.diff(values)
    rises, falls = changes[changes > 0], int((changes < 0).sum())
    if track.meaning.has("register"):
        return falls <= max(1, len(rises) // 3)
    if falls * 4 > len(rises):
        return False
    large = values.max() * KWH_PER_UNIT[track.unit or "kWh"] > IMPLAUSIBLE_KW * step_seconds / 3600
    if large and len(rises) and (len(rises) >= CONVINCING_RISES or values.max() > 20 * np.median(rises)):
        return True
    if len(rises) < CONVINCING_RISES:
        return False if falls else None
    even = np.ptp(rises) < 1e-6 * rises.max()
    if falls and (even or falls * 10 > len(rises)):
        return False
    if falls or even:
        raise InputError(
            f"{track.name} rises nearly all the time, as a register does, but is small enough to be the energy of "
            "each interval. Say which with --cumulative or --no-cumulative."
        )
    return True


def differences(track: Track, channel: Channel, moments: Ints, zone: tzinfo, account: Account) -> Series:
    """The energy between each reading and the next, in the track's unit. It is NaN across a reset."""
    order = np.argsort(moments, kind="stable")
    order = order[~np.isnan(track.values[order])]
    last_of_its_time = np.append(np.diff(moments[order]) > 0, True)
    if repeats := int((~last_of_its_time).sum()):
        first = iso(moments[order][~last_of_its_time][0], zone)
        account.warn(f"{track.name} has {counted(repeats, 'duplicate')}, the first at {first}. The last one stands.")
    order = order[last_of_its_time]
    dropouts = _dropouts(track.values[order])
    if dropouts.any():
        account.warn(
            f"the register {track.name} dips and recovers in {counted(int(dropouts.sum()), 'reading')}, the first at "
            f"{iso(moments[order][dropouts][0], zone)}. They are left out."
        )
    order = order[~dropouts]
    times, readings, marks = moments[order], track.values[order], track.estimated[order]
    if len(times) < 2:
        raise InputError(f"the register {track.name} has only one reading. Export a longer period.")
    # Rounding removes the noise of subtracting large floats.
    energy = np.round(np.diff(readings), 9)
    falls = np.flatnonzero(energy < 0)
    dial = 10 ** np.ceil(np.log10(np.maximum(readings[falls], 1)))
    wrapped = np.round(energy[falls] + dial, 9)
    rolled = (wrapped <= 2 * energy.max()) & (readings[falls] > 0.9 * dial) & (dial >= 1000)
    energy[falls] = np.where(rolled, wrapped, np.nan)
    for rows, event, result in (
        (falls[rolled], "rollover", "The energy is counted across it."),
        (falls[~rolled], "reset", "The energy of that interval is unknown."),
    ):
        if len(rows):
            account.warn(
                f"the register {track.name} has {counted(len(rows), event)}, the first at "
                f"{iso(times[rows[0] + 1], zone)}, from {readings[rows[0]]:.10g} to {readings[rows[0] + 1]:.10g}. "
                f"{result}"
            )
    return _spread(Series(channel, times[:-1], times[1:], energy, marks[:-1] | marks[1:]), track.name, zone, account)


def _dropouts(readings: Floats) -> Bools:
    """Readings that sit at one low value, as a logger's zero does, before the register goes on from where it was."""
    dropped = np.zeros(len(readings), dtype=bool)
    for last in np.flatnonzero(np.diff(readings) < 0):
        ahead = readings[last + 1 : last + LONGEST_DROPOUT]
        length = int(np.argmax(ahead != ahead[0]))
        dropped[last + 1 : last + 1 + length] = ahead[length] >= readings[last]
    return dropped


def _spread(series: Series, name: str, zone: tzinfo, account: Account) -> Series:
    """Where regular readings are missing, the register still knows the total: share it evenly, as an estimate."""
    lengths = series.ends - series.starts
    step = usual_seconds(lengths)
    pieces = np.where(lengths % step == 0, lengths // step, 1)
    if (lengths == step).mean() < 0.5 or pieces.max() == 1 or pieces.sum() > MOST_INTERVALS:
        return series
    account.warn(
        f"the register {name} lacks {counted(int((pieces - 1).sum()), 'reading')}, the first after "
        f"{iso(series.starts[pieces > 1][0], zone)}. The energy across each gap is shared evenly and marked estimated."
    )
    row = np.repeat(np.arange(len(pieces)), pieces)
    length = (lengths // pieces)[row]
    starts = series.starts[row] + length * (np.arange(len(row)) - (np.cumsum(pieces) - pieces)[row])
    marks = (series.marks() | (pieces > 1))[row]
    return Series(series.channel, starts, starts + length, (series.kwh / pieces)[row], marks)
