"""A member's meter data, laid onto a run's slots."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ems.control import Operation
from grid.errors import InputError
from grid.meters.estimate import fill_gaps
from grid.meters.meter import Channel, Meter
from grid.meters.resample import to_slots
from grid.spill import stowed
from grid.units import WH_PER_KWH, Bools, Floats, Ints, to_wh

_PAIRS: tuple[tuple[Channel, Channel], ...] = (
    ("import", "export"),
    ("load", "pv"),
    ("import", "pv"),
    ("load", "export"),
)
SUPPLY_CHANNELS = ("export", "pv")


def usable(meter: Meter) -> Meter:
    """The meter with one channel of demand and one of supply at most. The connection's own pair comes first."""
    present = [name for name, kwh in meter.channels.items() if not np.isnan(kwh).all()]
    if not present:
        raise InputError(f"meter {meter.id} has no values. Export a period that has data.")
    whole = (pair for pair in _PAIRS if set(pair) <= set(present))
    chosen = next(whole, sorted(present)[:1])
    return replace(meter, channels={name: meter.channels[name] for name in chosen})


@dataclass(frozen=True, eq=False)
class Recording:
    """`energy_wh` and `estimated` have an entry for each of `slots`, of which `run` are the rows of the run.

    `file_kwh` is what the files hold for the run, taken from their own intervals before any gap is filled.
    """

    slots: range
    run: slice
    energy_wh: Mapping[Channel, Ints]
    estimated: Bools
    file_kwh: Mapping[Channel, float]

    @classmethod
    def of(cls, meter: Meter, slots: range, run: range) -> Self:
        """The run is rounded to Wh apart from the slots around it, so that its own total is kept."""
        filled = fill_gaps(meter, slots.start, slots.stop)
        pieces = (range(slots.start, run.start, run.step), run, range(run.stop, slots.stop, run.step))
        parts = [to_slots(filled, piece) for piece in pieces]
        within = np.diff(meter.edges.clip(run.start, run.stop)) / np.diff(meter.edges)
        return cls(
            slots,
            slice(len(pieces[0]), len(pieces[0]) + len(run)),
            {name: stowed(np.concatenate([x.energy_wh[name] for x in parts])) for name in meter.channels},
            stowed(np.concatenate([x.estimated for x in parts])),
            {name: float(np.nansum(kwh * within)) for name, kwh in meter.channels.items()},
        )

    def power_kw(self) -> tuple[Floats, Floats]:
        """Demand and supply. A negative value, such as an inverter's draw at night, moves to the other side."""
        demand, supply = self._side_wh(False), self._side_wh(True)
        kw_per_wh = 3600 / self.slots.step / WH_PER_KWH
        return (
            kw_per_wh * (demand.clip(min=0) - supply.clip(max=0)),
            kw_per_wh * (supply.clip(min=0) - demand.clip(max=0)),
        )

    def _side_wh(self, supply: bool) -> Ints:
        found = (wh for name, wh in self.energy_wh.items() if (name in SUPPLY_CHANNELS) == supply)
        return next(found, np.zeros(len(self.slots), dtype=np.int64))

    def is_estimated(self, slot: int) -> bool:
        return bool(self.estimated[self.slots.index(slot)])

    def both_ways_wh(self, slot: int, operation: Operation) -> int:
        """What the meter counted in each direction beyond the slot's net, less any of it that was shed or curtailed."""
        if len(self.energy_wh) < 2 or self.energy_wh.keys() == {"load", "pv"}:
            return 0
        row = self.slots.index(slot)
        recorded = (wh.item(row) for wh in self.energy_wh.values())
        return max(min(*recorded, to_wh(operation.load_kwh), to_wh(operation.pv_kwh)), 0)
