"""Exact AC power flow for constant-power injections."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from grid.errors import SolverError
from grid.feeder import GRID_NODE, Feeder
from grid.sparsity import Factors, real_blocks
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
    inner = voltage[1:]
    with np.errstate(all="ignore"):
        for _ in range(FIXED_POINT_STEPS):
            before, inner = inner, no_load + solve((power / inner).conj())
            if np.abs(inner - before).max() < VOLTAGE_STEP_PU:
                voltage[1:] = inner
                return Flow(feeder, injection_kva, voltage)
        return _solve_by_newton(feeder, injection_kva)


def _solve_by_newton(feeder: Feeder, injection_kva: Complexes) -> Flow:
    voltage = feeder.no_load_voltage.copy()
    for _ in range(NEWTON_STEPS):
        mismatch = np.conj(injection_kva / voltage) - feeder.admittance @ voltage
        mismatch[GRID_NODE] = 0
        try:
            step = factor_jacobian(feeder, injection_kva, voltage).solve(mismatch)
        except RuntimeError:
            break
        voltage += step
        if not np.isfinite(voltage).all():
            break
        if np.abs(step).max() < 1e-9:
            return Flow(feeder, injection_kva, voltage)
    raise VoltageCollapseError("the AC power flow has no solution: the feeder cannot carry this much power.")


def factor_jacobian(feeder: Feeder, injection_kva: Complexes, voltage: Complexes) -> Factors:
    """Factor dV -> Y dV + conj(S / V^2) conj(dV). The grid connection's voltage is fixed, so it stands apart."""
    sparsity = feeder.sparsity
    linear = sparsity.admittance * ((sparsity.rows != GRID_NODE) & (sparsity.columns != GRID_NODE))
    linear[sparsity.diagonal[GRID_NODE]] = 1
    conjugate = np.zeros_like(linear)
    conjugate[sparsity.diagonal[1:]] = np.conj(injection_kva / voltage**2)[1:]
    return sparsity.factor(real_blocks(linear, conjugate))
