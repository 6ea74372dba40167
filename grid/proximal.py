"""A program that answers ADMM's question again and again. Its matrices are built once, and then only updated."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from grid.conic import conic_solver, solve_conic
from grid.errors import SolverError
from grid.expression import Expression
from grid.program import Program, Solution
from grid.solvers import quadratic_solver
from grid.units import Floats

STALLED_ITERATIONS = 60  # PIQP needs about 15, or else never finishes.


class Proximal:
    """`shared` are expressions x of a convex program, which this takes over. Its either-or pairs are relaxed.

    Where the cost is flat, x is only as exact as the root of the duality gap over the penalty. A program without cones
    may be given a `gap` finer than its `tolerance`, which PIQP can reach although its residuals can fall no further.
    """

    def __init__(
        self, program: Program, shared: Sequence[Expression], tolerance: float = 1e-8, gap: float | None = None
    ) -> None:
        # The distance from the target is a variable, so that a large penalty does not drown the program's own cost.
        first = program.size
        for x in shared:
            distance = program.variables(len(x), -np.inf)
            program.minimise_squares(distance, 1.0)
            program.equal(x - distance, 0.0)
        problem, self._count = program.problem(), program.size - first
        self._hessian = sparse.csc_matrix(sparse.triu(problem.hessian))
        self._problem = replace(problem, hessian=self._hessian)
        self._equal = problem.row_lower == problem.row_upper
        self._solver, self._solve = (conic_solver if problem.cones else quadratic_solver)(self._problem, tolerance)
        if not problem.cones:
            settings = self._solver.settings
            settings.max_iter = STALLED_ITERATIONS
            if gap:
                settings.eps_duality_gap_abs, settings.eps_duality_gap_rel = gap, gap / 10

    def solve(self, price: Floats, target: Floats, penalty: Floats) -> Solution:
        """Minimise the program's own cost - price x + penalty (x - target)^2 / 2."""
        problem, last = self._problem, slice(-self._count, None)
        cost, lower, upper = problem.cost.copy(), problem.row_lower.copy(), problem.row_upper.copy()
        cost[last], self._hessian.data[last] = -price.ravel(), penalty.ravel()
        lower[last] = upper[last] = upper[last] + target.ravel()
        if problem.cones:  # Both solvers keep the equalities apart and in order, Clarabel as its first rows.
            rows = np.arange(self._equal.sum())[last]
            self._solver.update(P=self._hessian.data, q=cost, b=(rows, upper[last]))
        else:
            self._solver.update(P=self._hessian, c=cost, b=upper[self._equal])
        try:
            optimum = self._solve()
        except SolverError:  # A fresh Clarabel scales the problem anew, and can tell if it is infeasible.
            optimum = solve_conic(replace(problem, cost=cost, row_lower=lower, row_upper=upper))
        return Solution(optimum.x, duals=optimum.duals)
