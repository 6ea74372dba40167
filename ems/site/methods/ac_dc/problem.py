"""One side's problem as matrices, solved many times under changing penalties on its converter flows."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from grid.conic import solve_conic
from grid.errors import InfeasibleError, SolverError
from grid.optimise import optimise
from grid.program import Solution
from grid.solvers import Problem, solve_quadratic
from grid.units import Floats, Ints


@dataclass(frozen=True, eq=False)
class SideProblem:
    """`flows` are the columns of the converter flows. A solution's cost leaves the penalty out."""

    problem: Problem
    flows: Ints

    def bounded(self, lower: Floats, upper: Floats) -> "SideProblem":
        """Within these bounds, and without integers."""
        return SideProblem(replace(self.problem, lower=lower, upper=upper, integer=None), self.flows)

    def solve(self, slope: Floats, curvature: Floats) -> Solution:
        """With  slope f + curvature f^2 / 2  added for each flow f."""
        free, x = self.problem.lower < self.problem.upper, self.problem.lower.copy()
        if self.problem.integer is None and self.problem.cones is None:
            flows = (np.cumsum(free) - 1)[self.flows]
            with suppress(InfeasibleError, SolverError):  # PIQP is the faster, and Clarabel the surer.
                optimum = solve_quadratic(_penalised(self._without_fixed, flows, slope, curvature))
                x[free] = optimum.x
                return Solution(x, self.problem.cost_at(x), optimum.duals)
        solver = solve_conic if self.problem.integer is None else optimise
        optimum = solver(_penalised(self.problem, self.flows, slope, curvature))
        return Solution(optimum.x, self.problem.cost_at(optimum.x), optimum.duals)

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
        )


def _penalised(problem: Problem, flows: Ints, slope: Floats, curvature: Floats) -> Problem:
    cost, diagonal = problem.cost.copy(), np.zeros(problem.cost.size)
    cost[flows] += slope
    diagonal[flows] = curvature
    squares = sparse.diags_array(diagonal, format="csc")
    return replace(problem, cost=cost, hessian=squares if problem.hessian is None else problem.hessian + squares)
