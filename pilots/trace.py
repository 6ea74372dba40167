"""What physically happened in a run."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ems.control import Operation
from grid.feeder import GRID_NODE
from grid.powerflow import Flow
from grid.spill import summed, zeros
from grid.units import Floats
from pilots.member import Outcome, Player
from pilots.street import Street


class Trace:
    """Arrays by slot, and for `net` and `load` also by member. Energy is in kWh, and a net is positive for import.

    `broken` and the voltage and loading beside it are as the members' own choices made them, before any curtailment.
    A long run has its arrays in a file, so go through `net` and `load` in pieces.
    """

    def __init__(self, street: Street, slots: range) -> None:
        self.slots, self._hours, steps = slots, street.rules.calendar.slot_hours, len(slots)
        self.net, self.load = (zeros(steps, len(street.members)) for _ in range(2))
        self.grid, self.losses, self.v_low, self.v_high, self.loading = (zeros(steps) for _ in range(5))
        self.broken = zeros(steps, dtype=bool)
        self._by_slot, self._by_member = (zeros(x, len(Outcome._fields)) for x in (steps, len(street.members)))

    def check(self, slot: int, flow: Flow, broken: bool) -> None:
        step = self.slots.index(slot)
        voltage = flow.bus_voltage_pu[flow.feeder.bus_nodes != GRID_NODE]
        voltage = voltage if voltage.size else flow.bus_voltage_pu
        self.broken[step], self.v_low[step], self.v_high[step] = broken, voltage.min(), voltage.max()
        self.loading[step] = flow.loading.max(initial=0)

    def finish(self, slot: int, players: Sequence[Player], operations: Sequence[Operation], flow: Flow) -> None:
        """Have the members carry the operations out, and record them."""
        step = self.slots.index(slot)
        outcomes = np.array([x.finish(slot, operation) for x, operation in zip(players, operations, strict=True)])
        self._by_slot[step] = outcomes.sum(axis=0)
        self._by_member += outcomes
        self.grid[step], self.losses[step] = flow.grid_kw * self._hours, flow.losses_kw * self._hours
        self.net[step], self.load[step] = np.array([(x.net_kwh, x.load_kwh) for x in operations]).T

    def by_slot(self, field: str) -> Floats:
        """A field of `Outcome`, added up over the members."""
        return self._by_slot[:, Outcome._fields.index(field)]

    def by_member(self, field: str) -> Floats:
        """A field of `Outcome`, added up over the slots."""
        return self._by_member[:, Outcome._fields.index(field)]

    @property
    def local_kwh(self) -> float:
        """In each slot, the lesser of what members exported and what other members imported."""
        return float(summed(self.net, lambda x: np.minimum(x.clip(min=0).sum(axis=1), -x.clip(max=0).sum(axis=1))))

    @cached_property
    def metered_kwh(self) -> tuple[Floats, Floats]:
        """Each member's import and export, once the run has ended."""
        return summed(self.net, lambda x: x.clip(min=0)), -summed(self.net, lambda x: x.clip(max=0))

    @cached_property
    def load_kwh(self) -> Floats:
        """Each member's load that was served, once the run has ended."""
        return summed(self.load, lambda x: x)
