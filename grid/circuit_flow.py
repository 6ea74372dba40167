"""The exact power flow of one island of a circuit, for all steps at once. DC is AC with real numbers."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from grid.circuit import Circuit
from grid.feeder import Branch, Bus, Feeder
from grid.powerflow import FIXED_POINT_STEPS, VOLTAGE_STEP_PU, VoltageCollapseError, solve_flow
from grid.units import Complexes, Floats


@dataclass(frozen=True, eq=False)
class IslandFlow:
    """By node or wire, with an entry for each step. A step whose power flow has no solution holds NaN.

    `sent_kva` enters a wire at its start. `lacking_kva` is what the slack node must add to its own injection.
    """

    voltage: Mapping[str, Complexes]
    sent_kva: Mapping[str, Complexes]
    losses_kw: Floats
    lacking_kva: Complexes


def solve_island(island: Circuit, slack: str, slack_pu: Floats, injection_kva: Mapping[str, Complexes]) -> IslandFlow:
    """The node `slack` holds its voltage at `slack_pu`, and takes up whatever the injections leave over."""
    names = [slack, *(name for name in island.nodes if name != slack)]
    power = np.array([injection_kva[name] for name in names], dtype=complex)
    if not island.wires:
        return IslandFlow({}, {}, np.zeros(slack_pu.size), -power[0])
    # Scaling voltages by k and powers by k^2 keeps the equations, so one feeder at 1 p.u. serves every step.
    voltage = dict(zip(names, slack_pu * _voltages(_feeder(island, names), power / slack_pu**2), strict=True))
    sent_kva, lost_kva = {}, np.zeros(slack_pu.size, dtype=complex)
    for wire in island.wires:
        z = island.impedance(wire)
        current = (voltage[wire.start] - voltage[wire.end]) * (1 / z)
        sent_kva[wire.name] = voltage[wire.start] * current.conj()
        lost_kva += z * np.abs(current) ** 2
    return IslandFlow(voltage, sent_kva, lost_kva.real, lost_kva - power.sum(axis=0))


def _feeder(island: Circuit, names: list[str]) -> Feeder:
    index = {name: n for n, name in enumerate(names)}
    buses = tuple(Bus(n, n, island.nodes[name].nominal_v / 1000) for name, n in index.items())
    branches = []
    for n, wire in enumerate(island.wires):
        y = 1 / island.impedance(wire)
        branches.append(Branch("line", n, (index[wire.start], index[wire.end]), (y, -y, -y, y), None))
    return Feeder(buses, tuple(branches), 1 + 0j)


def _voltages(feeder: Feeder, power: Complexes) -> Complexes:
    """The fixed point of `solve_flow` on a column for each step. Those that it leaves unsettled go there one by one."""
    voltage = np.ones(power.shape, dtype=complex)
    with np.errstate(all="ignore"):
        for _ in range(FIXED_POINT_STEPS):
            following = 1 + feeder.inner_factors.solve(np.conj(power[1:] / voltage[1:]))
            settled = np.abs(following - voltage[1:]).max(axis=0) < VOLTAGE_STEP_PU
            voltage[1:] = following
            if settled.all():
                break
    for step in np.flatnonzero(~settled):
        try:
            voltage[:, step] = solve_flow(feeder, power[:, step].copy()).voltage
        except VoltageCollapseError:
            voltage[:, step] = np.nan
    return voltage
