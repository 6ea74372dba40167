"""Exact first and second derivatives of a power flow, for optimisers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse.linalg import SuperLU

from grid.feeder import GRID_NODE
from grid.limits import Network
from grid.powerflow import Flow, factor_jacobian
from grid.units import Complexes, Floats, Ints


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """How the grid import (row 0) and the excess of the `limits` (further rows) move with the injections."""

    network: Network
    flow: Flow
    limits: Ints

    @cached_property
    def _jacobian(self) -> SuperLU:
        return factor_jacobian(self.flow.feeder, self.flow.injection_kva, self.flow.voltage)

    def _solve(self, right: Complexes, trans: str) -> Complexes:
        """Apply the inverse Jacobian to each row of `right`, leaving out the grid connection."""
        result = np.zeros_like(right)
        if right.shape[1] > 1:
            pairs = np.ascontiguousarray(right[:, 1:]).view(float)
            result[:, 1:] = np.ascontiguousarray(self._jacobian.solve(pairs.T, trans).T).view(complex)
        return result

    @cached_property
    def _turned_rows(self) -> tuple[Complexes, Floats]:
        """Each limit's row, turned so that its product with V is real, and the magnitude of that product."""
        rows = self.network.rows[self.limits].toarray() if self.limits.size else np.zeros((0, self.flow.voltage.size))
        value = rows @ self.flow.voltage
        return rows * np.exp(-1j * np.angle(value))[:, None], np.maximum(np.abs(value), 1e-9)

    @cached_property
    def _scale(self) -> Floats:
        return (self.network.signs / self.network.tolerances)[self.limits]

    @cached_property
    def gradient(self) -> Complexes:
        """Row f and node n hold g such that df = Re(g * dS) for a change dS of that node's injection in kVA."""
        voltage = self.flow.voltage
        grid = np.conj(voltage[GRID_NODE]) * self.flow.feeder.grid_row
        by_voltage = np.vstack([grid, self._scale[:, None] * self._turned_rows[0]])
        gradient = self._solve(np.conj(by_voltage), "T") / voltage
        gradient[0, GRID_NODE] = -1
        return gradient

    def curvature(self, weights: Floats, nodes: Ints, directions_kva: Complexes) -> Floats:
        """The Hessian of the weighted sum of the rows, along a change of `directions_kva[j]` at `nodes[j]`."""
        voltage, power = self.flow.voltage, self.flow.injection_kva
        push = np.zeros((nodes.size, voltage.size), dtype=complex)
        push[np.arange(nodes.size), nodes] = np.conj(directions_kva / voltage[nodes])
        moved = self._solve(push, "N")
        adjoint = weights @ self.gradient
        adjoint[GRID_NODE] = 0
        # The second derivative of the injected current S / V ...
        mixed = (-(adjoint / voltage)[nodes] * directions_kva * moved[:, nodes]).real
        hessian = mixed + mixed.T + 2 * ((moved * (adjoint * power / voltage**2)) @ moved.T).real
        # ... and that of each magnitude |row @ V|.
        rows, magnitudes = self._turned_rows
        sideways = (moved @ rows.T).imag
        return np.asarray(hessian + (sideways * (weights[1:] * self._scale / magnitudes)) @ sideways.T)
