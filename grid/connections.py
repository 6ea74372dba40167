"""Where members draw from a feeder."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from grid.limits import Network
from grid.powerflow import Flow, solve_flow
from grid.sensitivity import Sensitivity
from grid.units import Floats, Ints


@dataclass(frozen=True, eq=False)
class Connections:
    """One entry for each member. Only firm load draws reactive power."""

    network: Network
    nodes: Ints
    kvar_per_kw: Floats

    @classmethod
    def of(cls, network: Network, buses: Sequence[int], power_factors: Sequence[float]) -> Self:
        return cls(network, np.array([network.feeder.node_of(bus) for bus in buses]), np.tan(np.arccos(power_factors)))

    def flow(self, net_kw: Floats, load_kw: Floats) -> Flow:
        injection = np.zeros(self.network.feeder.node_count, dtype=complex)
        np.subtract.at(injection, self.nodes, net_kw + 1j * self.kvar_per_kw * load_kw)
        return solve_flow(self.network.feeder, injection)

    @cached_property
    def loss_curvature(self) -> Floats:
        """The second derivatives of the losses by the members' injections, on the idle feeder."""
        nothing_kw = np.zeros(self.nodes.size)
        idle = Sensitivity(self.network, self.flow(nothing_kw, nothing_kw), np.zeros(0, dtype=np.int64))
        return idle.curvature(np.ones(1), self.nodes, np.ones(self.nodes.size, dtype=complex))
