"""The operator's side of the day-ahead round: ADMM over prices and planned positions.

Given the members' positions, it takes in each step the supply z that is cheapest for the community:

    minimise    the utility's bill on the flow at the grid connection  +  price z  +  penalty (z - target)^2 / 2
    subject to  the feeder's limits

The flow and the limits are linear around an exact AC flow, which is solved afresh every few iterations. The problem
is solved through its few multipliers: the price of energy, and one for each limit.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from grid.admm import Agreement, Residuals, Respond, negotiate
from grid.connections import Connections
from grid.linear_network import LinearNetwork, linearise
from grid.solvers import Problem, solve_quadratic
from grid.units import Floats
from market.ahead.steps import Steps
from market.rules import Rules

MOST_ITERATIONS = 40
FRESH_FLOW_EVERY = 4
PENALTY_PER_KW = 0.03  # of the mean import price
POSITION_TOLERANCE_KW = 0.05  # root mean square over members and steps, as is the next
PRICE_TOLERANCE = 0.005  # of the mean import price


def negotiate_day(
    rules: Rules, connections: Connections, steps: Steps, load_kwh: Floats, members: Respond, earlier: Agreement | None
) -> Agreement:
    """Arrays are by step and member, and a position is a supply in kWh. `load_kwh` is the firm load that each names.

    It starts from the `earlier` round, if that had as many steps. Past `MOST_ITERATIONS` it has not `converged`.
    """
    imports, exports = (steps.mean(x) for x in rules.prices(steps.slots))
    usual_price, hours = max(float(np.abs(imports).mean()), 1e-3), steps.hours[:, None]
    operator = _Operator(connections, hours, load_kwh, imports, np.minimum(exports, imports), rules.value_of_lost_load)
    size = np.sqrt(load_kwh.size)
    tolerance = Residuals(POSITION_TOLERANCE_KW * size, PRICE_TOLERANCE * usual_price * size)
    start = imports[:, None] * np.ones_like(load_kwh), -load_kwh
    if earlier and earlier.price.shape == load_kwh.shape:
        start = earlier.price, earlier.taken
    penalty = PENALTY_PER_KW * usual_price / hours * np.ones_like(load_kwh)
    return negotiate(members, operator.take, penalty, tolerance, MOST_ITERATIONS, start)


@dataclass(eq=False)
class _Operator:
    connections: Connections
    hours: Floats
    load_kwh: Floats
    imports: Floats
    exports: Floats
    breach_price: float
    _calls: int = 0
    _watched: Sequence[Sequence[int]] = ()

    def take(self, price: Floats, target_kwh: Floats, penalty: Floats) -> Floats:
        if not self._calls:
            self._taken_kwh = target_kwh
        if self._calls < FRESH_FLOW_EVERY or self._calls % FRESH_FLOW_EVERY == 0:
            self._linear = self._linearised()
        self._calls += 1
        linear, curvature, hours = self._linear, self.connections.loss_curvature, self.hours
        moved_kw = self._taken_kwh / hours - linear.injection_kw
        gradient = linear.grid_gradient + moved_kw @ curvature
        grid_kwh = (linear.grid_kw + ((linear.grid_gradient + gradient) / 2 * moved_kw).sum(axis=1)) * hours[:, 0]
        # The losses are linear around the last answer, so a move pays for the most that it could add to them.
        damping = np.abs(self.imports)[:, None] * np.abs(curvature).sum(axis=1) / hours
        weight = penalty + damping
        free_kwh = (penalty * target_kwh + damping * self._taken_kwh - price) / weight
        grid_kwh = grid_kwh + (gradient * (free_kwh - self._taken_kwh)).sum(axis=1)
        energy_price = np.clip(grid_kwh / (gradient**2 / weight).sum(axis=1), self.exports, self.imports)
        taken_kwh = free_kwh - energy_price[:, None] * gradient / weight
        for step in np.unique(linear.limit_steps).tolist():
            limits = linear.limit_steps == step
            rows = linear.limit_gradient[limits]
            bounds_kwh = (linear.limit_room_kw[limits] + rows @ linear.injection_kw[step]) * hours[step]
            if (rows @ taken_kwh[step] > bounds_kwh).any():
                excess_kwh, rows = (
                    np.append(grid_kwh[step], rows @ free_kwh[step] - bounds_kwh),
                    np.vstack([gradient[step], rows]),
                )
                taken_kwh[step] = (
                    free_kwh[step] - self._prices(step, rows, excess_kwh, weight[step]) @ rows / weight[step]
                )
        self._taken_kwh = taken_kwh
        return np.asarray(taken_kwh)

    def _linearised(self) -> LinearNetwork:
        watched = self._watched or [()] * len(self.hours)
        linear = linearise(self.connections, -self._taken_kwh / self.hours, self.load_kwh / self.hours, watched)
        self._watched = linear.watched
        return linear

    def _prices(self, step: int, rows: Floats, excess_kwh: Floats, weight: Floats) -> Floats:
        """Of energy and of each limit, in one step in which a limit binds."""
        lower, upper = np.zeros(len(rows)), np.full(len(rows), self.breach_price)
        lower[0], upper[0] = self.exports[step] - 1e-9, self.imports[step]
        none, hessian = np.zeros(0), (rows / weight) @ rows.T
        return solve_quadratic(
            Problem(-excess_kwh, lower, upper, np.zeros((0, len(rows))), none, none, hessian), 1e-6
        ).x
