"""The welfare-maximising dispatch under the full AC equations.

    minimise    sum of cost[j] x[j]  +  import price * imported  -  export price * exported
    subject to  grid(x) = imported - exported        multiplier: the energy price
                excess[l](x) <= 0                    multiplier: the price of limit l
                0 <= x <= size

grid(x) and excess(x) come from an exact power flow, so there is no relaxation to be inexact. Each round linearises
around that flow; a linear program finds the orders near the margin, and a small quadratic program over those orders,
with the true curvature, takes a Newton step. The rounds end when the optimality conditions hold on the exact flow.

Most optima are vertices: as many orders are filled in part as there are constraints that bind, so those constraints
alone fix the fills. That is tried first, and needs no curvature.

A crowded book, with hundreds of limits or orders at the margin, goes to `market.interior` instead. Its answer must meet
the same conditions on the exact flow; if it does not, the rounds go on.
"""

from typing import NamedTuple

import numpy as np

from grid.errors import InfeasibleError, SolverError
from grid.powerflow import Flow, VoltageCollapseError
from grid.sensitivity import Sensitivity
from grid.simplex import FEASIBILITY, solve_boxed
from grid.solvers import Problem, solve_linear, solve_quadratic
from grid.units import Bools, Floats, Ints
from market.blocks import ENERGY_TOLERANCE_KWH, EXCESS_TOLERANCE, PRICE_TOLERANCE, TIE_SLOPE, Book, Point
from market.interior import estimates

NEW_LIMITS_PER_ROUND = 30
VERTICES_TRIED = 2
SECANT_STEPS = 6
UNDAMPED_ROUNDS = 10
MOST_ROUNDS = 60
CROWD = 300  # limits that are watched or broken, or blocks near the margin
BREACH_PRICE = 1e4  # times the dearest order: what the linear program pays for a limit that it cannot meet


class _Linearised(NamedTuple):
    """Rows over (x, imported, exported), scaled so that their multipliers are prices; their bounds; the scales."""

    rows: Floats
    bound: Floats
    scales: Floats


def dispatch(book: Book, start_kwh: Floats, start_price: float) -> tuple[Point, Floats]:
    """The optimal point and its multipliers, from a first guess such as the auction that ignores the network."""
    idle, feeder = np.zeros_like(start_kwh), book.network.feeder
    idle_flow = Flow(feeder, np.zeros(feeder.node_count, dtype=complex), feeder.no_load_voltage)
    point = _move(book, idle, idle_flow, np.zeros(0, dtype=np.int64), start_kwh)
    duals, free, breaches = np.array([start_price]), np.zeros(idle.size, dtype=bool), 0
    basis, may_hand_over = np.zeros(0, dtype=np.int64), idle.size > 0
    if point.values.size == 1 and point.is_optimal(duals):
        return point, duals
    if found := _at_a_vertex(point):
        return found
    for round_number in range(MOST_ROUNDS):
        duals = np.concatenate((duals, np.zeros(point.values.size - duals.size)))
        if round_number and point.is_optimal(duals):
            return point, duals
        linearised = _linearise(point)
        basis = _with_new_rows(basis, point)
        vertex_kwh, vertex_duals, breached = _linear_step(point, linearised, basis)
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
        if may_hand_over and max(free.sum(), _limits_in_play(point)) > CROWD:
            if found := _from_the_interior(point, start_price):
                return found
            may_hand_over = False
        if (point.excess > 1).sum() > CROWD:  # A Newton step is slow and of no use this far from the limits.
            free[:] = False
        if not free.any():
            point, duals = _advance(point, vertex_kwh), vertex_duals
            continue
        damping = TIE_SLOPE * 2.0 ** (round_number - UNDAMPED_ROUNDS) if round_number > UNDAMPED_ROUNDS else 0.0
        weights = duals if round_number and not moved[~free].any() and duals[1:].any() else vertex_duals
        x_kwh, duals = _newton_step(point, linearised, vertex_kwh, weights, free, damping)
        point = _advance(point, x_kwh)
    raise SolverError(f"the nodal clearing did not settle within {MOST_ROUNDS} rounds.")


def _limits_in_play(point: Point) -> int:
    return point.values.size + int((point.excess > EXCESS_TOLERANCE).sum())


def _with_new_rows(basis: Ints, point: Point) -> Ints:
    """A newly watched limit enters the basis by its room."""
    return np.concatenate((basis, point.x_kwh.size + 2 + np.arange(basis.size, point.values.size)))


def _at_a_vertex(point: Point) -> tuple[Point, Floats] | None:
    """The optimum, if one of the first few vertices is proven to be it and no orders tie there."""
    book, basis = point.book, np.zeros(0, dtype=np.int64)
    for tried in range(VERTICES_TRIED + 1):
        if _limits_in_play(point) > CROWD:
            break
        linearised, basis = _linearise(point), _with_new_rows(basis, point)
        if (vertex := _vertex(point, linearised, basis)) is None:
            break
        x_kwh, duals = vertex
        marginal = basis[basis < x_kwh.size]
        tied = np.abs(point.slope + duals @ point.rows) <= 2 * TIE_SLOPE + PRICE_TOLERANCE * book.price_scale
        if tied.sum() > marginal.size:
            break
        if tried and point.is_optimal(duals):
            return (point, duals) if _fixes_the_prices(point, linearised, x_kwh) else None
        if tried < VERTICES_TRIED:
            try:
                point = _onto_constraints(point, linearised, x_kwh, basis)
            except VoltageCollapseError:
                break
    return None


def _fixes_the_prices(point: Point, linearised: _Linearised, x_kwh: Floats) -> bool:
    """If fewer unknowns are off their bounds than there are rows, a range of prices fits, and a vertex has its end."""
    room = linearised.bound - linearised.rows[:, :-2] @ x_kwh
    inside = np.minimum(x_kwh, point.book.size_kwh - x_kwh) > ENERGY_TOLERANCE_KWH
    return bool(inside.sum() + (abs(room[0]) > ENERGY_TOLERANCE_KWH) + (room[1:] > 10 * FEASIBILITY).sum() == room.size)


def _onto_constraints(point: Point, linearised: _Linearised, x_kwh: Floats, basis: Ints) -> Point:
    """Move a vertex's marginal blocks until its binding rows hold on the exact flow, by Broyden's secant method."""
    book, watched, count = point.book, point.sensitivity.limits, x_kwh.size
    marginal, binds = basis[basis < count], np.ones(basis.size, dtype=bool)
    # Row 0 is met by the grid's trade, and a limit's row by its room, wherever those are in the basis.
    binds[(basis[basis >= count] - count - 2).clip(min=0)] = False
    slopes, flow = point.rows[:, marginal][binds], point.sensitivity.flow
    tolerances = np.where(binds.nonzero()[0], EXCESS_TOLERANCE, ENERGY_TOLERANCE_KWH) / 10
    step = np.zeros(marginal.size)
    for _ in range(SECANT_STEPS):
        x_kwh[marginal] += step
        flow = book.flow(x_kwh, flow)
        excess = book.network.excess(flow)
        errors = np.concatenate(([flow.grid_kw * book.terms.hours], excess[watched]))[binds]
        if (np.abs(errors) <= tolerances).all():
            break
        if step.any():
            slopes += errors[:, None] * (step / (step @ step))
        try:
            step[:] = np.linalg.solve(slopes, -errors)
        except np.linalg.LinAlgError:
            break
        target_kwh = x_kwh[marginal] + step
        if not ((target_kwh >= 0) & (target_kwh <= book.size_kwh[marginal])).all():
            break
    return _watching(book, x_kwh, flow, excess, watched)


def _from_the_interior(point: Point, start_price: float) -> tuple[Point, Floats] | None:
    for x_kwh, limits, duals in estimates(point.book, start_price):
        point = _move(point.book, point.x_kwh, point.sensitivity.flow, limits, x_kwh)
        if point.values.size == duals.size and point.is_optimal(duals):
            return point, duals
    return None


def _advance(point: Point, target_kwh: Floats) -> Point:
    return _move(point.book, point.x_kwh, point.sensitivity.flow, point.sensitivity.limits, target_kwh)


def _move(book: Book, from_kwh: Floats, from_flow: Flow, watched: Ints, target_kwh: Floats) -> Point:
    """Move to the target, or part of the way if the voltage collapses there."""
    while True:
        try:
            flow = book.flow(target_kwh, from_flow)
            break
        except VoltageCollapseError:
            if np.abs(target_kwh - from_kwh).max(initial=0) < ENERGY_TOLERANCE_KWH:
                raise
            target_kwh = (from_kwh + target_kwh) / 2
    return _watching(book, target_kwh, flow, book.network.excess(flow), watched)


def _watching(book: Book, x_kwh: Floats, flow: Flow, excess: Floats, watched: Ints) -> Point:
    """The point, with the worst of its newly broken limits added to those watched."""
    is_new = excess > EXCESS_TOLERANCE
    is_new[watched] = False
    if (broken := is_new.nonzero()[0]).size:
        worst = broken[np.argsort(-excess[broken], kind="stable")[:NEW_LIMITS_PER_ROUND]]
        watched = np.concatenate((watched, worst))
    return Point(book, x_kwh, Sensitivity(book.network, flow, watched), excess)


def _linearise(point: Point) -> _Linearised:
    scales = 1 / np.maximum(point.reach, 1e-3)
    scales[0] = 1
    rows = np.zeros((scales.size, point.x_kwh.size + 2))
    rows[:, :-2] = point.rows * scales[:, None]
    rows[0, -2:] = -1, 1
    return _Linearised(rows, (point.rows @ point.x_kwh - point.values) * scales, scales)


def _row_floor(bound: Floats) -> Floats:
    return np.concatenate((bound[:1], np.full(bound.size - 1, -np.inf)))


def _linear_step(point: Point, linearised: _Linearised, basis: Ints) -> tuple[Floats, Floats, bool]:
    """The best vertex, its multipliers, and whether it breaks a row."""
    if vertex := _vertex(point, linearised, basis):
        return *vertex, False
    basis[:] = point.x_kwh.size + 2 + np.arange(basis.size)
    return _elastic_step(point, linearised)


def _vertex(point: Point, linearised: _Linearised, basis: Ints) -> tuple[Floats, Floats] | None:
    """The best one that meets every row, and its multipliers. `basis` is over (x, imported, exported, room)."""
    book, (rows, bound, scales), ample_kwh = point.book, linearised, point.ample_kwh
    count = book.cost.size
    # No entry of a limit's row is above 1, so its room never reaches this bound.
    most_room = np.abs(bound) + ample_kwh
    most_room[0] = 0
    upper = np.concatenate((book.size_kwh, np.minimum(book.grid_size_kwh, ample_kwh), most_room))
    cost = np.concatenate((point.slope, book.grid_cost, np.zeros(bound.size)))
    found = solve_boxed(cost, upper, np.concatenate((rows, np.eye(bound.size)), axis=1), bound, basis)
    if (
        found is not None
        and found.x[count : count + 2].max() < ample_kwh
        and np.abs(found.duals).max() < BREACH_PRICE * book.price_scale
    ):
        return found.x[:count], found.duals * scales
    return None


def _elastic_step(point: Point, linearised: _Linearised) -> tuple[Floats, Floats, bool]:
    """The same program with a price on breaking each row, so that it always has a solution."""
    book, (rows, bound, scales) = point.book, linearised
    breach_columns = np.hstack((-np.eye(bound.size), np.eye(bound.size, 1)))
    breach_count = bound.size + 1
    cost = np.concatenate((point.slope, book.grid_cost, np.full(breach_count, BREACH_PRICE * book.price_scale)))
    upper = np.concatenate((book.size_kwh, book.grid_size_kwh, np.full(breach_count, np.inf)))
    problem = Problem(cost, np.zeros(cost.size), upper, np.hstack((rows, breach_columns)), _row_floor(bound), bound)
    optimum = solve_linear(problem, presolve=False)
    x_kwh = np.clip(optimum.x[: book.cost.size], 0, book.size_kwh)
    return x_kwh, optimum.duals * scales, bool(optimum.x[-breach_count:].max() > 1e-9)


def _newton_step(
    point: Point, linearised: _Linearised, vertex_kwh: Floats, weights: Floats, free: Bools, damping: float
) -> tuple[Floats, Floats]:
    """Re-optimise the free blocks with curvature, while the others stay where the linear program put them."""
    book, (rows, bound, scales) = point.book, linearised
    count, trades = int(free.sum()), book.grid_size_kwh > 0
    bound = bound - rows[:, :-2] @ np.where(free, 0, vertex_kwh)
    rows, size_kwh = rows[:, np.concatenate((free, trades))], book.size_kwh[free]
    width = rows.shape[1]
    hessian = np.zeros((width, width))
    hessian[:count, :count] = curvature = point.curvature(weights, free) + np.diag((TIE_SLOPE + damping) / size_kwh)
    cost = np.concatenate((point.slope[free] - curvature @ point.x_kwh[free], book.grid_cost[trades]))
    upper = np.concatenate((size_kwh, [point.ample_kwh] * (width - count)))
    problem = Problem(cost, np.zeros(width), upper, rows, _row_floor(bound), bound, hessian)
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
