"""What physically happened in a run."""

from collections.abc import Sequence

import numpy as np

from ems.control import Operation
from grid.feeder import GRID_NODE
from grid.powerflow import Flow
from pilots.devices import Devices
from pilots.street import Street


class Trace:
    """Arrays by slot, and for the first five also by household. Energy is in kWh, and a net is positive for import.

    `broken` and the voltage and loading beside it are as the homes' own choices made them, before any curtailment.
    """

    def __init__(self, street: Street, slots: range) -> None:
        self.slots, self._hours, steps = slots, street.rules.calendar.slot_hours, len(slots)
        self.net, self.battery, self.lost, self.curtailed, self.load = np.zeros((5, steps, len(street.households)))
        self.grid, self.stored, self.v_low, self.v_high, self.loading = np.zeros((5, steps))
        self.broken = np.zeros(steps, dtype=bool)
        self.stored_gain = np.zeros(len(street.households))

    def check(self, slot: int, flow: Flow, broken: bool) -> None:
        step = self.slots.index(slot)
        voltage = flow.bus_voltage_pu[flow.feeder.bus_nodes != GRID_NODE]
        voltage = voltage if voltage.size else flow.bus_voltage_pu
        self.broken[step], self.v_low[step], self.v_high[step] = broken, voltage.min(), voltage.max()
        self.loading[step] = flow.loading.max(initial=0)

    def finish(self, slot: int, devices: Sequence[Devices], operations: Sequence[Operation], flow: Flow) -> None:
        """Carry the operations out on the devices, and record them."""
        step, before = self.slots.index(slot), np.array([x.stored_kwh for x in devices])
        self.lost[step] = [x.finish(slot, operation) for x, operation in zip(devices, operations, strict=True)]
        after = np.array([x.stored_kwh for x in devices])
        self.stored_gain += after - before
        self.stored[step], self.grid[step] = after.sum(), flow.grid_kw * self._hours
        figures = np.array([(x.net_kwh, x.battery_kwh, x.curtailed_kwh, x.load_kwh) for x in operations])
        self.net[step], self.battery[step], self.curtailed[step], self.load[step] = figures.T

    @property
    def local_kwh(self) -> float:
        """In each slot, the lesser of what members exported and what other members imported."""
        return float(np.minimum(self.net.clip(min=0).sum(axis=1), -self.net.clip(max=0).sum(axis=1)).sum())
