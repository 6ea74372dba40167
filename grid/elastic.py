"""Why a program has no solution: the named limits that would have to give, and by how much."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from grid.errors import InfeasibleError, SolverError
from grid.optimise import optimise
from grid.program import Constraint, Limit, Program, Solution
from grid.solvers import Problem
from grid.units import Floats

SEARCH_GAP = 0.01
SEARCH_LIMIT_S = 30.0
POSTPONEMENTS = 8
SMALLEST_BREACH = 1e-5
LATER_PREFERENCE = 0.1  # A store that runs out is blamed when it does, not in an hour that it could have served.


@dataclass(frozen=True, eq=False)
class Breach:
    """`value` is what the entry would have to be, and `bound` what it may be."""

    place: str
    limit: Limit
    step: int | None
    value: float
    bound: float


def nearest_miss(program: Program) -> tuple[list[Breach], Solution]:
    """Let every named limit give, at its weight, and drop the cost. The breaches come in order of time."""
    problem = program.problem()
    named = [(x, x.limit) for x in program.constraints if x.limit]
    rows = np.concatenate([np.zeros(0, dtype=int), *(np.arange(x.rows.start, x.rows.stop) for x, _ in named)])
    weights = [limit.weight * (1 + np.linspace(LATER_PREFERENCE, 0, len(x.expression))) for x, limit in named]
    give = sparse.csc_array((np.ones(rows.size), (rows, np.arange(rows.size))), (problem.row_lower.size, rows.size))
    extra, cones = np.zeros(2 * rows.size), problem.cones
    if cones:
        padding = sparse.csc_array((cones.constant.size, extra.size))
        cones = replace(cones, rows=sparse.hstack([cones.rows, padding], format="csc"))
    elastic = replace(
        problem,
        cost=np.concatenate([0 * problem.cost, *weights, *weights]),
        lower=np.append(problem.lower, extra),
        upper=np.append(problem.upper, extra + np.inf),
        rows=sparse.hstack([problem.rows, give, -give], format="csc"),
        hessian=None,
        integer=None if problem.integer is None else np.append(problem.integer, extra > 0),
        offset=0.0,
        cones=cones,
    )
    steps = np.concatenate([np.zeros(0), *(_steps(x, limit) for x, limit in named)] * 2)
    breaches, solved = _solve(elastic, program.size, named)
    # Storage can move a breach to an earlier step than need be. So forbid the steps so far, while that can be.
    with suppress(InfeasibleError, SolverError):
        for _ in range(POSTPONEMENTS):
            if not breaches or breaches[0].step is None:
                break
            upper = np.append(problem.upper, np.where(steps <= breaches[0].step, 0.0, np.inf))
            breaches, solved = _solve(replace(elastic, upper=upper), program.size, named)
    return breaches, solved


def _steps(constraint: Constraint, limit: Limit) -> Floats:
    return (np.inf if limit.first_step is None else limit.first_step) + np.arange(
        len(constraint.expression), dtype=float
    )


def _solve(elastic: Problem, size: int, named: Sequence[tuple[Constraint, Limit]]) -> tuple[list[Breach], Solution]:
    solved = Solution(optimise(elastic, gap=SEARCH_GAP, time_limit_s=SEARCH_LIMIT_S).x[:size])
    breaches = [breach for x, limit in named for breach in _breaches(x, limit, solved)]
    return sorted(breaches, key=lambda x: (np.inf if x.step is None else x.step, -abs(x.value - x.bound))), solved


def _breaches(constraint: Constraint, limit: Limit, solved: Solution) -> list[Breach]:
    values = solved(constraint.expression)
    bounds = np.clip(values, constraint.lower, constraint.upper)
    return [
        Breach(
            constraint.place, limit, None if limit.first_step is None else limit.first_step + i, values[i], bounds[i]
        )
        for i in np.flatnonzero(np.abs(values - bounds) > SMALLEST_BREACH).tolist()
    ]
