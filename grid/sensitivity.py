"""Exact first and second derivatives of a power flow, for optimisers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from grid.feeder import GRID_NODE
from grid.limits import Network
from grid.powerflow import Flow, factor_jacobian
from grid.sparsity import Factors
from grid.units import Complexes, Floats, Ints

CACHED_ENTRIES = 50_000


def slices(matrix: Complexes) -> list[slice]:
    """Runs of rows that fit the processor's cache, where a district's whole gradient does not."""
    height = max(1, CACHED_ENTRIES // matrix.shape[1])
    return [slice(first, first + height) for first in range(0, len(matrix), height)]


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """How the grid import (row 0) and the excess of the `limits` (further rows) move with the injections."""

    network: Network
    flow: Flow
    limits: Ints

    @cached_property
    def _jacobian(self) -> Factors:
        return factor_jacobian(self.flow.feeder, self.flow.injection_kva, self.flow.voltage)

    def _solve(self, right: Complexes, transposed: bool = False) -> Complexes:
        """Apply the inverse Jacobian to each row of `right`, leaving out the grid connection."""
        result = self._jacobian.solve(right, transposed)
        result[:, GRID_NODE] = 0
        return result

    @cached_property
    def _turned(self) -> tuple[Ints, Complexes, Floats]:
        """Each limit's two nodes, their factors turned so that the product with V is real, and its magnitude."""
        all_nodes, all_factors = self.flow.feeder.limited
        nodes, factors = all_nodes[self.limits], all_factors[self.limits]
        value = (factors * self.flow.voltage[nodes]).sum(axis=1)
        return nodes, factors * np.exp(-1j * np.angle(value))[:, None], np.maximum(np.abs(value), 1e-9)

    @cached_property
    def _scale(self) -> Floats:
        return self.network.signs[self.limits] / self.network.tolerances[self.limits]

    def _by_injection(self, by_voltage: Complexes) -> Complexes:
        return self._solve(by_voltage, transposed=True) * (1 / self.flow.voltage)

    @cached_property
    def _by_voltage(self) -> tuple[Complexes, Ints, Complexes]:
        """The import's gradient by voltage, and each limit's at its two nodes."""
        nodes, factors, _ = self._turned
        by_import = self.flow.voltage[GRID_NODE] * self.flow.feeder.grid_row.conj()
        return by_import, nodes, self._scale[:, None] * factors.conj()

    @cached_property
    def gradient(self) -> Complexes:
        """Row f and node n hold g such that df = Re(g * dS) for a change dS of that node's injection in kVA."""
        by_import, nodes, by_limit = self._by_voltage
        gradient = np.zeros((1 + self.limits.size, by_import.size), dtype=complex)
        gradient[0] = by_import
        np.add.at(gradient, (np.arange(1, len(gradient))[:, None], nodes), by_limit)
        for rows in slices(gradient):
            gradient[rows] = self._by_injection(gradient[rows])
        gradient[0, GRID_NODE] = -1
        return gradient

    def weighted(self, weights: Floats) -> Complexes:
        """`weights @ gradient`, by a solve of its own where the whole gradient is large."""
        if weights.size * self.flow.voltage.size <= CACHED_ENTRIES:
            return np.asarray(weights @ self.gradient)
        by_import, nodes, by_limit = self._by_voltage
        by_voltage = weights[0] * by_import
        np.add.at(by_voltage, nodes, weights[1:, None] * by_limit)
        weighted: Complexes = self._by_injection(by_voltage[None])[0]
        weighted[GRID_NODE] = -weights[0]
        return weighted

    def curvature(self, weights: Floats, nodes: Ints, directions_kva: Complexes) -> Floats:
        """The Hessian of the weighted sum of the rows, along a change of `directions_kva[j]` at `nodes[j]`."""
        voltage, power = self.flow.voltage, self.flow.injection_kva
        push = np.zeros((nodes.size, voltage.size), dtype=complex)
        push[np.arange(nodes.size), nodes] = np.conj(directions_kva / voltage[nodes])
        moved = self._solve(push)
        adjoint = self.weighted(weights)
        adjoint[GRID_NODE] = 0
        # The second derivative of the injected current S / V ...
        mixed = (-(adjoint / voltage)[nodes] * directions_kva * moved[:, nodes]).real
        hessian = mixed + mixed.T + 2 * ((moved * (adjoint * power / voltage**2)) @ moved.T).real
        # ... and that of each magnitude |row @ V|.
        ends, factors, magnitudes = self._turned
        sideways = (moved[:, ends] * factors).sum(axis=2).imag
        return np.asarray(hessian + (sideways * (weights[1:] * self._scale / magnitudes)) @ sideways.T)
