"""What physically happened in a run."""

from collections.abc import Sequence

import numpy as np

from ems.control import Operation
from grid.feeder import GRID_NODE
from grid.powerflow import Flow
from grid.units import Floats
from pilots.member import Outcome, Player
from pilots.street import Street


class Trace:
    """Arrays by slot, and for `net` and `load` also by member. Energy is in kWh, and a net is positive for import.

    `broken` and the voltage and loading beside it are as the members' own choices made them, before any curtailment.
    """

    def __init__(self, street: Street, slots: range) -> None:
        self.slots, self._hours, steps = slots, street.rules.calendar.slot_hours, len(slots)
        self.net, self.load = np.zeros((2, steps, len(street.members)))
        self.grid, self.losses, self.v_low, self.v_high, self.loading = np.zeros((5, steps))
        self.broken = np.zeros(steps, dtype=bool)
        self._by_slot, self._by_member = (np.zeros((x, len(Outcome._fields))) for x in (steps, len(street.members)))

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
        return float(np.minimum(self.net.clip(min=0).sum(axis=1), -self.net.clip(max=0).sum(axis=1)).sum())
