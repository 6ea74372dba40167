"""The network's answer to ADMM in the steps where no limit binds but the voltage level, by Newton's method.

With currents I into the ports, which add up to zero, and one bus held at v, the ports' voltages are V = v + M I, their
injections z = V I, and the losses I R I. That leaves a small smooth problem for each step, and all are solved at once.
While prices are positive, its stationary point is also the optimum of the cone program, for far less work.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from grid.circuit import Circuit
from grid.units import Bools, Floats

NEWTON_STEPS = 8
SETTLED_KW = 1e-7
SETTLED_PU = 1e-9


class UncongestedNetwork:
    """`circuit` is one DC island. `loss_price` is for a kW in a step."""

    def __init__(self, circuit: Circuit, ports: Sequence[str], loss_price: float) -> None:
        nodes, wires, index = circuit.nodes.values(), circuit.wires, {x: n for n, x in enumerate(circuit.nodes)}
        ends = [index[name] for wire in wires for name in (wire.start, wire.end)]
        incidence = sparse.csc_array((np.tile([1.0, -1.0], len(wires)), (np.arange(len(ends)) // 2, ends)))
        conduction = sparse.diags_array([1 / circuit.impedance(wire).real for wire in wires]) @ incidence
        self._ports, self._loss_price = np.array([index[name] for name in ports]), loss_price
        unit = (np.arange(len(index))[:, None] == self._ports).astype(float)
        # Each bus's voltage above the first's, and each line's current, for a unit of current into each port.
        self._rise = np.zeros_like(unit)
        self._rise[1:] = splu(sparse.csc_array(incidence.T @ conduction)[1:, 1:]).solve(unit[1:])
        self._shares = conduction @ self._rise
        self._ratings = np.array([wire.rating_kva or np.inf for wire in wires])
        self._lowest = np.array([x.v_set or x.v_min for x in nodes])
        self._highest = np.array([x.v_set or x.v_max for x in nodes])
        self._fixed = [index[x.name] for x in nodes if x.v_set is not None]

    def carry(self, price: Floats, target_kw: Floats, penalty: Floats) -> tuple[Floats, Bools]:
        """Minimise price z + penalty (z - target)^2 / 2 and the losses' price. Rows are steps; say which are solved."""
        steps, count = target_kw.shape
        resistance, current = self._rise[self._ports], target_kw - target_kw.mean(axis=1, keepdims=True)
        system, right = np.ones((steps, count + 1, count + 1)), np.zeros((steps, count + 1, 1))
        system[:, -1, -1], loss_hessian = 0.0, 2 * self._loss_price * resistance
        moved = np.full(steps, np.inf)
        for left in reversed(range(NEWTON_STEPS + 1)):
            # Losses fall as voltage rises, so without a v_set the bus that is nearest to its ceiling sits on it.
            rise = current @ self._rise.T
            held = np.full(steps, self._fixed[0]) if self._fixed else (rise - self._highest).argmax(axis=1)
            voltage = rise + (self._highest[held] - rise[np.arange(steps), held])[:, None]
            at_ports = voltage[:, self._ports]
            marginal = price + penalty * (at_ports * current - target_kw)
            if not left or (moved < SETTLED_KW).all():
                break
            slope = resistance - self._rise[held][:, None, :]
            jacobian = current[:, :, None] * slope + at_ports[:, :, None] * np.eye(count)
            bend = marginal[:, :, None] * slope
            system[:, :-1, :-1] = jacobian.mT @ (penalty[:, :, None] * jacobian) + bend + bend.mT + loss_hessian
            right[:, :-1, 0] = -(marginal[:, None, :] @ jacobian)[:, 0] - current @ loss_hessian
            change = np.linalg.solve(system, right)[:, :-1, 0]
            current, moved = current + change, np.abs(change).max(axis=1)
        solved = (moved < SETTLED_KW) & (marginal + self._loss_price > 0).all(axis=1)
        solved &= (np.abs(current @ self._shares.T) <= self._ratings).all(axis=1)
        solved &= ((voltage > self._lowest - SETTLED_PU) & (voltage < self._highest + SETTLED_PU)).all(axis=1)
        return at_ports * current, solved
