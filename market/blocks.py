"""A book as blocks of alike orders, and the conditions under which a dispatch of them is optimal."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from grid.limits import Network
from grid.powerflow import Flow, solve_flow
from grid.sensitivity import Sensitivity, slices
from grid.units import Bools, Complexes, Floats, Ints, from_micro
from market.clearing import Terms

# An order's cost rises by this much per kWh from empty to full, which makes orders that tie share pro rata.
TIE_SLOPE = 1e-5
PRICE_TOLERANCE = 2e-6
ENERGY_TOLERANCE_KWH = 2e-5
EXCESS_TOLERANCE = 0.02


@dataclass(frozen=True, eq=False)
class Book:
    """Blocks of orders as arrays. `cost` is per kWh filled, so it is negative for a bid at a positive price."""

    network: Network
    terms: Terms
    nodes: Ints
    kva_per_kwh: Complexes
    cost: Floats
    size_kwh: Floats

    def flow(self, x_kwh: Floats, start: Flow | None = None) -> Flow:
        injection = np.zeros(self.network.feeder.node_count, dtype=complex)
        np.add.at(injection, self.nodes, self.kva_per_kwh * x_kwh)
        return solve_flow(self.network.feeder, injection, None if start is None else start.voltage)

    @cached_property
    def grid_cost(self) -> Floats:
        return np.array([from_micro(self.terms.import_micro or 0), -from_micro(self.terms.export_micro or 0)])

    @cached_property
    def grid_size_kwh(self) -> Floats:
        return np.where([self.terms.import_micro is None, self.terms.export_micro is None], 0.0, np.inf)

    @cached_property
    def price_scale(self) -> float:
        return float(np.abs(np.concatenate((self.cost, self.grid_cost, [1.0]))).max())


@dataclass(frozen=True, eq=False)
class Point:
    """A dispatch with its exact flow and derivatives. Row 0 is the grid import in kWh; the others are limits.

    `excess` is that of every limit, watched or not.
    """

    book: Book
    x_kwh: Floats
    sensitivity: Sensitivity
    excess: Floats

    @cached_property
    def _row_units(self) -> Floats:
        return np.concatenate(([self.book.terms.hours], np.ones(self.sensitivity.limits.size)))

    @cached_property
    def values(self) -> Floats:
        grid_kwh = self.book.terms.hours * self.sensitivity.flow.grid_kw
        return np.concatenate(([grid_kwh], self.excess[self.sensitivity.limits]))

    def by_node(self, duals: Floats) -> Floats:
        """What a kW fed in at each node adds to the rows, at these prices."""
        return ((duals * self._row_units) @ self.sensitivity.gradient).real

    @cached_property
    def rows(self) -> Floats:
        book, gradient = self.book, self.sensitivity.gradient
        rows = np.empty((len(gradient), book.nodes.size))
        for some in slices(gradient):
            rows[some] = (gradient[some].take(book.nodes, axis=1) * book.kva_per_kwh).real
        rows[0] *= book.terms.hours
        return rows

    @cached_property
    def reach(self) -> Floats:
        """The most that a kWh of any block moves each row."""
        return np.asarray(np.maximum(self.rows.max(axis=1, initial=0), -self.rows.min(axis=1, initial=0)))

    @cached_property
    def slope(self) -> Floats:
        return self.book.cost + TIE_SLOPE * (self.x_kwh / self.book.size_kwh - 1)

    @property
    def ample_kwh(self) -> float:
        """More than the grid can trade, for solvers that need a finite bound."""
        return float(4 * self.book.size_kwh.sum() + abs(self.values[0]) + 1)

    def curvature(self, duals: Floats, blocks: Bools) -> Floats:
        """The Lagrangian's Hessian, less its concave part: at negative prices, losses earn money."""
        hessian = self.sensitivity.curvature(
            duals * self._row_units, self.book.nodes[blocks], self.book.kva_per_kwh[blocks]
        )
        values, vectors = np.linalg.eigh(hessian)
        return np.asarray((vectors * np.maximum(values, 0)) @ vectors.T)

    def misplaced(self, duals: Floats) -> Bools:
        """The blocks that would gain by moving, at these prices."""
        by_node = self.sensitivity.weighted(duals * self._row_units)
        reduced = self.slope + (by_node[self.book.nodes] * self.book.kva_per_kwh).real
        room = np.where(reduced > 0, self.x_kwh, self.book.size_kwh - self.x_kwh)
        return np.asarray((np.abs(reduced) > PRICE_TOLERANCE * self.book.price_scale) & (room > ENERGY_TOLERANCE_KWH))

    def is_optimal(self, duals: Floats) -> bool:
        grid_kwh, excess = self.values[0], self.values[1:]
        tolerance = PRICE_TOLERANCE * self.book.price_scale
        if abs(grid_kwh) > ENERGY_TOLERANCE_KWH:
            way = int(grid_kwh < 0)
            if not self.book.grid_size_kwh[way] or abs(duals[0] * (1 - 2 * way) - self.book.grid_cost[way]) > tolerance:
                return False
        if excess.max(initial=0) > EXCESS_TOLERANCE or self.misplaced(duals).any():
            return False
        priced = duals[1:] * self.reach[1:] > tolerance
        return not (priced & (excess < -EXCESS_TOLERANCE)).any()
