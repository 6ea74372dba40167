"""Exact AC power flow for constant-power injections."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from grid.errors import SolverError
from grid.feeder import GRID_NODE, Feeder
from grid.units import Complexes, Floats

VOLTAGE_STEP_PU = 1e-11
FIXED_POINT_STEPS = 40
NEWTON_STEPS = 30


class VoltageCollapseError(SolverError):
    """The feeder cannot carry the injections at any voltage."""


@dataclass(frozen=True, eq=False)
class Flow:
    """A solved state. `injection_kva` is what each node feeds in; demand is negative."""

    feeder: Feeder
    injection_kva: Complexes
    voltage: Complexes

    @cached_property
    def grid_kw(self) -> float:
        """Import at the grid connection."""
        sent = self.voltage[GRID_NODE] * np.conj(self.feeder.grid_row @ self.voltage)
        return float((sent - self.injection_kva[GRID_NODE]).real)

    @property
    def losses_kw(self) -> float:
        return self.grid_kw + float(self.injection_kva.real.sum())

    @property
    def bus_voltage_pu(self) -> Floats:
        """In the order of `feeder.buses`."""
        return np.abs(self.voltage[self.feeder.bus_nodes])

    @property
    def loading(self) -> Floats:
        """Each branch's current as a share of its rating, at whichever end it is higher."""
        return np.asarray(np.abs(self.feeder.end_loadings @ self.voltage).reshape(-1, 2).max(axis=1))


def solve_flow(feeder: Feeder, injection_kva: Complexes, start: Complexes | None = None) -> Flow:
    """Solve Y V = conj(S / V) at every node but the grid connection.

    The fixed point V = V_no_load + Z conj(S / V) reuses one factorisation of Y and serves ordinary states.
    Newton's method takes over near the feeder's loading limit, where the fixed point is slow.
    """
    voltage = (feeder.no_load_voltage if start is None else start).copy()
    if feeder.node_count == 1:
        return Flow(feeder, injection_kva, voltage)
    no_load, power, solve = feeder.no_load_voltage[1:], injection_kva[1:], feeder.inner_factors.solve
    with np.errstate(all="ignore"):
        for _ in range(FIXED_POINT_STEPS):
            following = no_load + solve(np.conj(power / voltage[1:]))
            step = np.abs(following - voltage[1:]).max()
            voltage[1:] = following
            if step < VOLTAGE_STEP_PU:
                return Flow(feeder, injection_kva, voltage)
        return _solve_by_newton(feeder, injection_kva)


def _solve_by_newton(feeder: Feeder, injection_kva: Complexes) -> Flow:
    voltage = feeder.no_load_voltage.copy()
    for _ in range(NEWTON_STEPS):
        mismatch = np.conj(injection_kva / voltage)[1:] - (feeder.admittance @ voltage)[1:]
        try:
            step = factor_jacobian(feeder, injection_kva, voltage).solve(mismatch.view(float)).view(complex)
        except RuntimeError:
            break
        voltage[1:] += step
        if not np.isfinite(voltage).all():
            break
        if np.abs(step).max() < 1e-9:
            return Flow(feeder, injection_kva, voltage)
    raise VoltageCollapseError("the AC power flow has no solution: the feeder cannot carry this much power.")


def factor_jacobian(feeder: Feeder, injection_kva: Complexes, voltage: Complexes) -> SuperLU:
    """Factor dV -> Y dV + conj(S / V^2) conj(dV), on vectors that alternate real and imaginary parts."""
    y = feeder.inner_admittance
    size = y.shape[0]
    rows, columns = y.indices, np.repeat(np.arange(size), np.diff(y.indptr))
    d = np.where(rows == columns, np.conj(injection_kva / voltage**2)[1:][rows], 0)
    values = np.concatenate(((y.data + d).real, (d - y.data).imag, (y.data + d).imag, (y.data - d).real))
    at_rows = np.concatenate((2 * rows, 2 * rows, 2 * rows + 1, 2 * rows + 1))
    at_columns = np.concatenate((2 * columns, 2 * columns + 1, 2 * columns, 2 * columns + 1))
    return splu(sparse.csc_array((values, (at_rows, at_columns)), shape=(2 * size, 2 * size)))
