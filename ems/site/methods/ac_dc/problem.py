"""One side's problem as matrices, solved many times under changing penalties on its converter flows."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from grid.conic import solve_conic
from grid.errors import InfeasibleError, SolverError
from grid.mixed import search_mixed
from grid.optimise import optimise
from grid.program import Solution
from grid.solvers import INTEGER_GAP, TIME_LIMIT_S, Cones, Optimum, Problem, solve_quadratic
from grid.units import Floats, Ints

BROKEN = 1e-8


@dataclass(frozen=True, eq=False)
class SideProblem:
    """`flows` are the columns of the converter flows. A solution's cost leaves the penalty out.

    Most of a network's limits never bind. `dormant` holds those rows, in groups, until a solution breaks one of a
    group; it is shared by all the problems of one side.
    """

    problem: Problem
    flows: Ints
    dormant: list[slice]

    def bounded(self, lower: Floats, upper: Floats) -> "SideProblem":
        """Within these bounds, and without integers."""
        return replace(self, problem=replace(self.problem, lower=lower, upper=upper, integer=None))

    def solve(self, slope: Floats, curvature: Floats) -> Solution:
        """With  slope f + curvature f^2 / 2  added for each flow f. With integers, only they are exact."""
        old = self.problem
        free, x, duals = old.lower < old.upper, old.lower.copy(), np.zeros(old.row_lower.size)
        penalised = _penalised(self._without_fixed, (np.cumsum(free) - 1)[self.flows], slope, curvature)
        while True:
            awake = np.ones(duals.size, dtype=bool)
            for rows in self.dormant:
                awake[rows] = False
            lower, upper = penalised.row_lower[awake], penalised.row_upper[awake]
            optimum = _solve(replace(penalised, rows=penalised.rows[awake], row_lower=lower, row_upper=upper))
            x[free], duals[awake] = optimum.x, optimum.duals
            values = old.rows @ x
            broken = np.maximum(old.row_lower - values, values - old.row_upper) > BROKEN
            if not (broken & ~awake).any():
                return Solution(x, old.cost_at(x), duals)
            self.dormant[:] = [rows for rows in self.dormant if not broken[rows].any()]

    def solve_near(self, slope: Floats, target_kw: Floats, weight: Floats) -> Floats:
        """With  slope f + weight |f - target|  added. Unlike a square, this meets the target exactly if it can."""
        old, count = self.problem, self.flows.size
        size, unit, extra = old.cost.size + 2 * count, sparse.eye_array(count), np.zeros(2 * count)

        def widened(matrix: Floats | sparse.csc_array, height: int) -> sparse.csc_array:
            wide = sparse.csc_array(matrix, copy=True)
            wide.resize((height, size))
            return wide

        ties = sparse.hstack([sparse.eye_array(old.cost.size, format="csr")[self.flows], unit, -unit])
        near = replace(
            old,
            cost=np.concatenate([old.cost, weight, weight]),
            lower=np.append(old.lower, extra),
            upper=np.append(old.upper, extra + np.inf),
            rows=sparse.vstack([widened(old.rows, old.row_lower.size), ties], format="csc"),
            row_lower=np.append(old.row_lower, target_kw),
            row_upper=np.append(old.row_upper, target_kw),
            hessian=None if old.hessian is None else widened(old.hessian, size),
            cones=old.cones and replace(old.cones, rows=widened(old.cones.rows, old.cones.constant.size)),
        )
        near.cost[self.flows] += slope
        return optimise(near, tolerance=1e-10).x[: old.cost.size]

    @cached_property
    def _without_fixed(self) -> Problem:
        """The rows stay as they are, and so do their duals."""
        old = self.problem
        free, rows = old.lower < old.upper, sparse.csc_array(old.rows)
        fixed = np.where(free, 0.0, old.lower)
        hessian = sparse.csc_array((free.size, free.size) if old.hessian is None else old.hessian)
        return Problem(
            (old.cost + hessian @ fixed)[free],
            old.lower[free],
            old.upper[free],
            rows[:, free],
            old.row_lower - rows @ fixed,
            old.row_upper - rows @ fixed,
            hessian[free][:, free],
            None if old.integer is None else old.integer[free],
            old.cost_at(fixed),
            old.cones and Cones(old.cones.rows[:, free], old.cones.constant + old.cones.rows @ fixed, old.cones.sizes),
        )


def _solve(problem: Problem) -> Optimum:
    if problem.integer is not None:
        return Optimum(search_mixed(problem, INTEGER_GAP, TIME_LIMIT_S, light=True), np.zeros(problem.row_lower.size))
    if problem.cones is None:
        with suppress(InfeasibleError, SolverError):  # PIQP is the faster, and Clarabel the surer.
            return solve_quadratic(problem)
    return solve_conic(problem)


def _penalised(problem: Problem, flows: Ints, slope: Floats, curvature: Floats) -> Problem:
    cost, diagonal = problem.cost.copy(), np.zeros(problem.cost.size)
    cost[flows] += slope
    diagonal[flows] = curvature
    squares = sparse.diags_array(diagonal, format="csc")
    return replace(problem, cost=cost, hessian=squares if problem.hessian is None else problem.hessian + squares)
