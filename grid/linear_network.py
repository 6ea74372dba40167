"""The feeder over many slots, as the derivatives of its exact power flow around one plan."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from grid.connections import Connections
from grid.expression import Expression, total
from grid.powerflow import Flow, VoltageCollapseError
from grid.program import Program
from grid.sensitivity import Sensitivity
from grid.units import Bools, Floats, Ints

NEAR = 50  # tolerances: a limit is watched from 0.005 p.u. or 5% of a rating before it binds
ALIKE = 0.995  # the cosine above which two limits count as one, so that only the tighter is watched
MOST_NEW_LIMITS = 6


@dataclass(frozen=True, eq=False)
class LinearNetwork:
    """Gradients are by each member's injection in kW. A limit's row is scaled so that its largest entry is 1."""

    injection_kw: Floats
    grid_kw: Floats
    grid_gradient: Floats
    watched: Sequence[Sequence[int]]
    limit_room_kw: Floats
    limit_gradient: Floats

    @cached_property
    def limit_steps(self) -> Ints:
        return np.repeat(np.arange(len(self.watched)), [len(limits) for limits in self.watched])

    @property
    def export_limited(self) -> Bools:
        return np.isin(np.arange(len(self.watched)), self.limit_steps[self.limit_gradient.max(axis=1) > 0.5])

    @property
    def import_limited(self) -> Bools:
        return np.isin(np.arange(len(self.watched)), self.limit_steps[self.limit_gradient.min(axis=1) < -0.5])

    def constrain(self, program: Program, injections: Sequence[Expression], grid_kw: Expression, price: float) -> None:
        """Balance the grid connection and hold the limits, or else pay `price` for each kW beyond one."""
        moves, steps = self._moves(injections), self.limit_steps
        program.equal(grid_kw, self.grid_kw + total([x * self.grid_gradient[:, n] for n, x in enumerate(moves)]))
        breach_kw = program.variables(steps.size)
        loading_kw = total([x[steps] * self.limit_gradient[:, n] for n, x in enumerate(moves)])
        program.within(loading_kw - breach_kw, upper=self.limit_room_kw)
        program.minimise(price * breach_kw)

    def damp(self, program: Program, injections: Sequence[Expression], curvatures: Floats, loss_price: Floats) -> None:
        """Charge each move for the most losses that it could add to the linear estimate."""
        for curvature, move in zip(curvatures.tolist(), self._moves(injections), strict=True):
            program.minimise_squares(move, loss_price * curvature / 2)

    def _moves(self, injections: Sequence[Expression]) -> list[Expression]:
        return [x - self.injection_kw[:, n] for n, x in enumerate(injections)]


def linearise(
    connections: Connections, net_kw: Floats, load_kw: Floats, earlier: Sequence[Sequence[int]]
) -> LinearNetwork:
    """Watch, in each slot, the limits of `earlier` and the tightest of those that are near."""
    network, nodes, net_kw = connections.network, connections.nodes, net_kw.copy()
    grid_kw, grid_gradient, watched, rooms, gradients = [], [], [], [], []
    for step in range(len(net_kw)):
        flow, share = _solvable(connections, net_kw[step], load_kw[step])
        net_kw[step] *= share
        excess = network.excess(flow)
        kept, near = np.array(earlier[step], dtype=np.int64), np.argsort(-excess)[: (excess > -NEAR).sum()]
        near = np.append(kept, near[~np.isin(near, kept)])
        gradient = Sensitivity(network, flow, near).gradient[:, nodes].real
        rows = gradient[1:]
        chosen = _distinct(rows, excess[near], kept.size)
        limits, scale = near[chosen], np.abs(rows[chosen]).max(axis=1).clip(min=1e-9)
        grid_kw.append(flow.grid_kw)
        grid_gradient.append(gradient[0])
        watched.append(limits.tolist())
        rooms.append(-excess[limits] / scale)
        gradients.append(rows[chosen] / scale[:, None])
    return LinearNetwork(
        injection_kw=-net_kw,
        grid_kw=np.array(grid_kw),
        grid_gradient=np.array(grid_gradient),
        watched=watched,
        limit_room_kw=np.concatenate(rooms),
        limit_gradient=np.vstack(gradients),
    )


def _solvable(connections: Connections, net_kw: Floats, load_kw: Floats) -> tuple[Flow, float]:
    """The flow of the plan or, where the voltage would collapse, of a share of it."""
    share = 1.0
    while True:
        try:
            return connections.flow(share * net_kw, share * load_kw), share
        except VoltageCollapseError:
            share /= 2


def _distinct(rows: Floats, excess: Floats, kept: int) -> list[int]:
    directions = rows / np.linalg.norm(rows, axis=1, keepdims=True).clip(min=1e-12)
    chosen = list(range(kept))
    for row in range(kept, len(rows)):
        covered = (directions[chosen] @ directions[row] > ALIKE) & (excess[chosen] >= excess[row])
        if not covered.any() and len(chosen) < kept + MOST_NEW_LIMITS:
            chosen.append(row)
    return chosen
