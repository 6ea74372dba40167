"""A meter's energy in whole Wh on the market's slots."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from grid.meters.estimate import fill_gaps
from grid.meters.meter import Channel, Meter
from grid.units import WH_PER_KWH, Bools, Ints


@dataclass(frozen=True, eq=False)
class Slotted:
    """One value for each slot. A slot is estimated if any part of it is."""

    energy_wh: Mapping[Channel, Ints]
    estimated: Bools


def to_slots(meter: Meter, slots: range) -> Slotted:
    """Power is taken as constant within an interval, and whatever the meter lacks is estimated by `fill_gaps`.

    The running total is rounded, not each slot, so from the first slot to any other the error is at most 0.5 Wh.
    """
    bounds = slots.start + slots.step * np.arange(len(slots) + 1)
    meter = fill_gaps(meter, int(bounds[0]), int(bounds[-1]))
    energy_wh = {}
    for name, kwh in meter.channels.items():
        running = np.interp(bounds, meter.edges, np.append(0, np.cumsum(kwh * WH_PER_KWH)))
        energy_wh[name] = np.diff(np.rint(running - running[0])).astype(np.int64)
    marked = np.append(0, np.cumsum(meter.estimated))
    first = np.searchsorted(meter.edges, bounds[:-1], side="right") - 1
    return Slotted(energy_wh, marked[np.searchsorted(meter.edges, bounds[1:])] > marked[first])
