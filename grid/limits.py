"""The limits that a feeder must be run within."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from grid.errors import InputError
from grid.feeder import GRID_NODE, Feeder
from grid.powerflow import Flow
from grid.units import Floats

# Whole Wh cannot sit exactly on a limit, so a limit counts as broken only beyond these margins.
VOLTAGE_TOLERANCE_PU = 1e-4
LOADING_TOLERANCE = 1e-3


@dataclass(frozen=True)
class Network:
    """A feeder with its voltage band, which holds at every bus but the grid connection.

    Every limit is one row of  sign * (|row @ V| - bound) <= 0:  the upper voltage of each node, then the lower
    voltage of each node, then the current at each branch end. `margins` moves each bound inwards, in per unit.
    """

    feeder: Feeder
    v_min: float = 0.9
    v_max: float = 1.1
    margins: Floats | None = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        if not 0 <= self.v_min < self.v_max <= 10:
            raise InputError(
                f"the voltage band from {self.v_min:g} to {self.v_max:g} is not usable. "
                "Give v_min below v_max, in per unit, such as 0.95 and 1.05."
            )

    @property
    def _banded(self) -> dict[int, int]:
        return self.feeder.banded_buses

    def _by_kind(self, upper: float, lower: float, current: float) -> Floats:
        counts = [len(self._banded), len(self._banded), 2 * len(self.feeder.branches)]
        return np.array([upper, lower, current], dtype=float).repeat(counts)

    @property
    def rows(self) -> sparse.csr_array:
        return self.feeder.limited_rows

    @cached_property
    def signs(self) -> Floats:
        return self._by_kind(1, -1, 1)

    @cached_property
    def bounds(self) -> Floats:
        bounds = self._by_kind(self.v_max, self.v_min, 1)
        return bounds if self.margins is None else bounds - self.signs * self.margins

    @cached_property
    def tolerances(self) -> Floats:
        return self._by_kind(VOLTAGE_TOLERANCE_PU, VOLTAGE_TOLERANCE_PU, LOADING_TOLERANCE)

    def tightened(self, margins: Floats) -> Self:
        return replace(self, margins=margins)

    @cached_property
    def idle_room(self) -> Floats:
        """How far the feeder without load is from each limit, in per unit."""
        room: Floats = self.signs * (self.bounds - np.abs(self.rows @ self.feeder.no_load_voltage))
        return room.clip(min=0)

    @cached_property
    def _swings(self) -> dict[int, Floats]:
        return {GRID_NODE: np.zeros(self.signs.size)}

    def swings_per_kw(self, nodes: Sequence[int]) -> Floats:
        """By how many per unit a kW at each node (rows) can move each limit (columns), on the feeder without load."""
        idle, voltages = self.feeder.no_load_voltage, 2 * len(self._banded)
        for node in set(nodes) - self._swings.keys():
            current = np.zeros_like(idle)
            current[node] = 1 / np.conj(idle[node])
            moved = self.rows @ np.append(0, self.feeder.inner_factors.solve(current[1:]))
            # A voltage's size follows the part of the change that is in phase with it. A current may point any way.
            moved[:voltages] = (moved * np.exp(-1j * np.angle(self.rows @ idle)))[:voltages].real
            self._swings[node] = np.abs(moved)
        return np.array([self._swings[node] for node in nodes])

    def excess(self, flow: Flow) -> Floats:
        """How far each limit is passed, in multiples of its tolerance; negative where there is room."""
        return np.asarray(self.signs * (np.abs(self.rows @ flow.voltage) - self.bounds) / self.tolerances)

    def holds(self, flow: Flow) -> bool:
        return bool(self.excess(flow).max(initial=0) <= 1)

    def name(self, limit: int) -> str:
        count = len(self._banded)
        if limit < 2 * count:
            bus = list(self._banded.values())[limit % count]
            return f"{'upper' if limit < count else 'lower'} voltage at bus {self.feeder.label_of(bus)}"
        return f"current in {self.feeder.branches[(limit - 2 * count) // 2].name}"

    def worst(self, flow: Flow) -> str:
        """The limit that is passed furthest, with its figure."""
        limit = int(self.excess(flow).argmax())
        value = np.abs(self.rows @ flow.voltage)[limit]
        if limit < 2 * len(self._banded):
            return f"the {self.name(limit)} is {self.bounds[limit]:g} p.u., but the bus is at {value:.4f}"
        return f"the {self.name(limit)} is {value:.1%} of its rating"
