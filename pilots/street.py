"""The simulated world: a feeder, its households, and the load and sun that really come."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ems.agent import Home
from ems.assets.appliance import Appliance
from ems.assets.battery import Battery
from ems.control import Operation
from grid.limits import Network
from grid.powerflow import Flow, solve_flow
from grid.units import Floats, Ints
from market.rules import Rules


@dataclass(frozen=True)
class Household:
    name: str
    bus: int
    power_factor: float
    pv_peak_kw: float
    battery: Battery | None
    appliance: Appliance | None
    flex_price: float

    @property
    def kind(self) -> str:
        if self.pv_peak_kw:
            return "PV and battery" if self.battery else "PV only"
        return "Battery only" if self.battery else "No PV or battery"

    def home(self, account: int) -> Home:
        return Home(account, self.bus, self.power_factor, self.battery, self.appliance, self.flex_price)


@dataclass(frozen=True, eq=False)
class Street:
    """`load_kw` and `pv_kw` have a column for each household and a row for each of `known`.

    That reaches beyond the run's `slots` at both ends: back for forecasts to learn from, and on for perfect ones.
    """

    rules: Rules
    network: Network
    households: Sequence[Household]
    slots: range
    known: range
    load_kw: Floats
    pv_kw: Floats

    def rows(self, slots: range) -> slice:
        first = self.known.index(slots.start)
        return slice(first, first + len(slots))

    @cached_property
    def nodes(self) -> Ints:
        return np.array([self.network.feeder.node_of(x.bus) for x in self.households])

    @cached_property
    def _kvar_per_kw(self) -> Floats:
        return np.tan(np.arccos([x.power_factor for x in self.households]))

    def flow(self, net_kwh: Floats, load_kwh: Floats) -> Flow:
        """Only the firm load draws reactive power."""
        injection = np.zeros(self.network.feeder.node_count, dtype=complex)
        drawn_kva = (net_kwh + 1j * self._kvar_per_kw * load_kwh) / self.rules.calendar.slot_hours
        np.subtract.at(injection, self.nodes, drawn_kva)
        return solve_flow(self.network.feeder, injection)

    def flow_of(self, operations: Sequence[Operation]) -> Flow:
        return self.flow(np.array([x.net_kwh for x in operations]), np.array([x.load_kwh for x in operations]))
