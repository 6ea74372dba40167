"""The welfare-maximising dispatch under the full AC equations.

    minimise    sum of cost[j] x[j]  +  import price * imported  -  export price * exported
    subject to  grid(x) = imported - exported        multiplier: the energy price
                excess[l](x) <= 0                    multiplier: the price of limit l
                0 <= x <= size

grid(x) and excess(x) come from an exact power flow, so there is no relaxation to be inexact. Each round linearises
around that flow; a linear program finds the orders near the margin, and a small quadratic program over those orders,
with the true curvature, takes a Newton step. The rounds end when the optimality conditions hold on the exact flow.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from grid.errors import InfeasibleError, SolverError
from grid.limits import Network
from grid.powerflow import Flow, VoltageCollapseError, solve_flow
from grid.sensitivity import Sensitivity
from grid.solvers import Problem, solve_linear, solve_quadratic
from grid.units import Bools, Complexes, Floats, Ints, from_micro
from market.clearing import Terms

# An order's cost rises by this much per kWh from empty to full, which makes orders that tie share pro rata.
TIE_SLOPE = 1e-5
PRICE_TOLERANCE = 2e-6
ENERGY_TOLERANCE_KWH = 2e-5
EXCESS_TOLERANCE = 0.02
NEW_LIMITS_PER_ROUND = 30
UNDAMPED_ROUNDS = 10
MOST_ROUNDS = 60
BREACH_PRICE = 1e4  # times the dearest order: what the linear program pays for a limit that it cannot meet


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
    """A dispatch with its exact flow and derivatives. Row 0 is the grid import in kWh; the others are limits."""

    book: Book
    x_kwh: Floats
    sensitivity: Sensitivity

    @cached_property
    def _row_units(self) -> Floats:
        return np.concatenate(([self.book.terms.hours], np.ones(self.sensitivity.limits.size)))

    @cached_property
    def values(self) -> Floats:
        flow = self.sensitivity.flow
        values: Floats = np.append(flow.grid_kw, self.book.network.excess(flow)[self.sensitivity.limits])
        return self._row_units * values

    @cached_property
    def by_node(self) -> Complexes:
        return self._row_units[:, None] * self.sensitivity.gradient

    @cached_property
    def rows(self) -> Floats:
        return (self.by_node[:, self.book.nodes] * self.book.kva_per_kwh).real

    @cached_property
    def slope(self) -> Floats:
        return self.book.cost + TIE_SLOPE * (self.x_kwh / self.book.size_kwh - 1)

    def curvature(self, duals: Floats, blocks: Bools) -> Floats:
        """The Lagrangian's Hessian, less its concave part: at negative prices, losses earn money."""
        hessian = self.sensitivity.curvature(
            duals * self._row_units, self.book.nodes[blocks], self.book.kva_per_kwh[blocks]
        )
        values, vectors = np.linalg.eigh(hessian)
        return np.asarray((vectors * np.maximum(values, 0)) @ vectors.T)

    def misplaced(self, duals: Floats) -> Bools:
        """The blocks that would gain by moving, at these prices."""
        reduced = self.slope + duals @ self.rows
        room = np.where(reduced > 0, self.x_kwh, self.book.size_kwh - self.x_kwh)
        return np.asarray((np.abs(reduced) > PRICE_TOLERANCE * self.book.price_scale) & (room > ENERGY_TOLERANCE_KWH))

    def is_optimal(self, duals: Floats) -> bool:
        grid_kwh, excess = self.values[0], self.values[1:]
        tolerance = PRICE_TOLERANCE * self.book.price_scale
        if abs(grid_kwh) > ENERGY_TOLERANCE_KWH:
            way = int(grid_kwh < 0)
            if not self.book.grid_size_kwh[way] or abs(duals[0] * (1 - 2 * way) - self.book.grid_cost[way]) > tolerance:
                return False
        priced = duals[1:] * np.abs(self.rows[1:]).max(axis=1, initial=0) > tolerance
        broken = (excess > EXCESS_TOLERANCE) | (priced & (excess < -EXCESS_TOLERANCE))
        return not broken.any() and not self.misplaced(duals).any()


def dispatch(book: Book, start_kwh: Floats, start_price: float) -> tuple[Point, Floats]:
    """The optimal point and its multipliers, from a first guess such as the auction that ignores the network."""
    idle = np.zeros_like(start_kwh)
    point = _advance(Point(book, idle, Sensitivity(book.network, book.flow(idle), np.zeros(0, int))), start_kwh)
    duals, free, breaches = np.array([start_price]), np.zeros(idle.size, dtype=bool), 0
    for round_number in range(MOST_ROUNDS):
        duals = np.pad(duals, (0, point.values.size - duals.size))
        if point.is_optimal(duals):
            return point, duals
        vertex_kwh, vertex_duals, breached = _linear_step(point)
        moved = np.abs(vertex_kwh - point.x_kwh) > ENERGY_TOLERANCE_KWH
        if breached:
            breaches += 1
            if (not moved.any() or breaches > UNDAMPED_ROUNDS) and _nearly_holds(point):
                return point, duals
            if not moved.any() or breaches > UNDAMPED_ROUNDS:
                raise InfeasibleError(_why_infeasible(point))
            point = _advance(point, vertex_kwh)
            continue
        free |= np.abs(point.slope + vertex_duals @ point.rows) <= 2 * TIE_SLOPE + 0.01 * np.abs(book.cost)
        if round_number:
            free |= moved | point.misplaced(duals)
        if not free.any():
            point, duals = _advance(point, vertex_kwh), vertex_duals
            continue
        damping = TIE_SLOPE * 2.0 ** (round_number - UNDAMPED_ROUNDS) if round_number > UNDAMPED_ROUNDS else 0.0
        weights = duals if round_number and not moved[~free].any() and duals[1:].any() else vertex_duals
        x_kwh, duals = _newton_step(point, vertex_kwh, weights, free, damping)
        point = _advance(point, x_kwh)
    raise SolverError(f"the nodal clearing did not settle within {MOST_ROUNDS} rounds.")


def _advance(point: Point, target_kwh: Floats) -> Point:
    """Move to the target, or part of the way if the voltage collapses there, and watch the limits found broken."""
    book, watched = point.book, point.sensitivity.limits
    while True:
        try:
            flow = book.flow(target_kwh, point.sensitivity.flow)
            break
        except VoltageCollapseError:
            if np.abs(target_kwh - point.x_kwh).max(initial=0) < ENERGY_TOLERANCE_KWH:
                raise
            target_kwh = (point.x_kwh + target_kwh) / 2
    excess = book.network.excess(flow)
    excess[watched] = 0
    broken = np.flatnonzero(excess > EXCESS_TOLERANCE)
    worst = broken[np.argsort(-excess[broken], kind="stable")[:NEW_LIMITS_PER_ROUND]]
    return Point(book, target_kwh, Sensitivity(book.network, flow, np.concatenate((watched, worst))))


def _linearised(point: Point) -> tuple[Floats, Floats, Floats]:
    """Rows over (x, imported, exported), scaled so that their multipliers are prices; their bounds; the scales."""
    scales = 1 / np.maximum(np.abs(point.rows).max(axis=1, initial=0), 1e-3)
    scales[0] = 1
    grid_columns = np.zeros((scales.size, 2))
    grid_columns[0] = -1, 1
    rows = np.hstack((point.rows * scales[:, None], grid_columns))
    return rows, (point.rows @ point.x_kwh - point.values) * scales, scales


def _row_floor(bound: Floats) -> Floats:
    return np.concatenate((bound[:1], np.full(bound.size - 1, -np.inf)))


def _linear_step(point: Point) -> tuple[Floats, Floats, bool]:
    book = point.book
    rows, bound, scales = _linearised(point)
    breach_columns = np.hstack((-np.eye(bound.size), np.eye(bound.size, 1)))
    breach_count = bound.size + 1
    cost = np.concatenate((point.slope, book.grid_cost, np.full(breach_count, BREACH_PRICE * book.price_scale)))
    upper = np.concatenate((book.size_kwh, book.grid_size_kwh, np.full(breach_count, np.inf)))
    problem = Problem(cost, np.zeros(cost.size), upper, np.hstack((rows, breach_columns)), _row_floor(bound), bound)
    optimum = solve_linear(problem, presolve=False)
    x_kwh = np.clip(optimum.x[: book.cost.size], 0, book.size_kwh)
    return x_kwh, optimum.duals * scales, bool(optimum.x[-breach_count:].max() > 1e-9)


def _newton_step(
    point: Point, vertex_kwh: Floats, weights: Floats, free: Bools, damping: float
) -> tuple[Floats, Floats]:
    """Re-optimise the free blocks with curvature, while the others stay where the linear program put them."""
    book, count = point.book, int(free.sum())
    rows, bound, scales = _linearised(point)
    bound = bound - rows[:, :-2][:, ~free] @ vertex_kwh[~free]
    columns = np.concatenate((free, book.grid_size_kwh > 0))
    hessian = np.zeros((count + 2, count + 2))
    hessian[:count, :count] = point.curvature(weights, free) + np.diag((TIE_SLOPE + damping) / book.size_kwh[free])
    cost = np.concatenate((point.slope[free] - hessian[:count, :count] @ point.x_kwh[free], book.grid_cost))
    upper = np.concatenate((book.size_kwh[free], np.full(2, 4 * book.size_kwh.sum() + abs(point.values[0]) + 1)))
    kept = np.concatenate((np.ones(count, dtype=bool), columns[-2:]))
    problem = Problem(
        cost[kept],
        np.zeros(kept.sum()),
        upper[kept],
        rows[:, columns],
        _row_floor(bound),
        bound,
        hessian[kept][:, kept],
    )
    optimum = solve_quadratic(problem, tolerance=1e-10 * book.price_scale)
    x_kwh = vertex_kwh.copy()
    x_kwh[free] = optimum.x[:count]
    return x_kwh, optimum.duals * scales


def _unbalanced_kwh(point: Point) -> float:
    grid_kwh = float(point.values[0])
    return 0.0 if point.book.grid_size_kwh[int(grid_kwh < 0)] else grid_kwh


def _nearly_holds(point: Point) -> bool:
    """Whether what cannot be mended is below half a Wh and within the limits' tolerances."""
    return abs(_unbalanced_kwh(point)) < 5e-4 and point.book.network.holds(point.sensitivity.flow)


def _why_infeasible(point: Point) -> str:
    network, flow = point.book.network, point.sensitivity.flow
    if not network.holds(flow):
        return (
            f"no fills meet the feeder's limits. At best, {network.worst(flow)}. "
            "Widen the voltage band, or add orders that relieve it."
        )
    return (
        f"the offers fall {_unbalanced_kwh(point):.3f} kWh short of the feeder's own losses, "
        "and the grid sells nothing. Give an import price, or add offers."
    )
