"""Handing a problem to the solver that suits it. Solvers that most runs never need are imported on first use."""

from dataclasses import replace

import numpy as np

from grid.errors import SolverError
from grid.solvers import INTEGER_GAP, TIME_LIMIT_S, Optimum, Problem, solve_linear, solve_quadratic
from grid.units import Floats


def optimise(
    problem: Problem,
    tolerance: float = 1e-8,
    gap: float = INTEGER_GAP,
    time_limit_s: float = TIME_LIMIT_S,
    presolve: bool = True,
) -> Optimum:
    """With integers, the rest is solved again around them, which makes it exact and gives it prices.

    `presolve` is for a linear program. A search among integers always has it.
    """
    is_linear = problem.hessian is None and problem.cones is None
    if problem.integer is not None and problem.integer.any():
        if is_linear:
            x = solve_linear(problem, gap=gap, time_limit_s=time_limit_s).x
        else:
            from grid.mixed import search_mixed

            x = search_mixed(problem, gap, time_limit_s)
        problem = with_integers_fixed(problem, x)
    if is_linear:
        return solve_linear(problem, presolve)
    if problem.cones is None and not (problem.lower == problem.upper).any():
        try:
            return solve_quadratic(problem, tolerance)
        except SolverError:
            pass  # PIQP is the faster, but often cannot tell that a problem is infeasible.
    from grid.conic import solve_conic

    return solve_conic(problem, tolerance)


def with_integers_fixed(problem: Problem, x: Floats) -> Problem:
    if problem.integer is None:
        return problem
    lower, upper = (np.where(problem.integer, np.rint(x), bound) for bound in (problem.lower, problem.upper))
    return replace(problem, lower=lower, upper=upper, integer=None)
