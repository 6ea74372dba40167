"""One program, solved again and again under different costs."""

from dataclasses import replace

import numpy as np

from ems.site.diagnosis import explain
from ems.site.site import Site
from grid.conic import solve_conic
from grid.errors import InfeasibleError, SolverError
from grid.expression import Expression
from grid.optimise import optimise
from grid.program import Constraint, Program, Solution
from grid.solvers import Optimum, Problem

TOLERANCE = 1e-7
CHOICE_GAP = 5e-3  # the prices that a choice rests on are far less certain than this


class Repricing:
    """The matrices are built once. A solution's `cost` is that of the program alone, without the extra."""

    def __init__(self, program: Program, site: Site) -> None:
        self._program, self._site, self._problem = program, site, program.problem()

    def solve(self, *extra: Expression, moved: tuple[Constraint, float] | None = None) -> Solution:
        """`moved` raises the bounds of one constraint."""
        problem, cost = self._problem, self._problem.cost.copy()
        for x in extra:
            np.add.at(cost, x.columns, x.weights)
        if moved:
            shift = np.zeros(problem.row_lower.size)
            shift[moved[0].rows] = moved[1]
            problem = replace(problem, row_lower=problem.row_lower + shift, row_upper=problem.row_upper + shift)
        try:
            optimum = _optimum(replace(problem, cost=cost))
        except (InfeasibleError, SolverError) as error:
            raise explain(self._program, self._site, error) from None
        x_values = np.clip(optimum.x, problem.lower, problem.upper)
        return Solution(x_values, problem.cost_at(x_values))


def _optimum(problem: Problem) -> Optimum:
    """These programs can always shed or spill, so a fast solver that calls one infeasible gets a second opinion."""
    try:
        return optimise(problem, TOLERANCE, CHOICE_GAP)
    except InfeasibleError:
        if problem.integer is not None and problem.integer.any():
            raise
        return solve_conic(problem, TOLERANCE)
