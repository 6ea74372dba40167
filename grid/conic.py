"""Convex problems with second-order cones, by Clarabel."""

from collections.abc import Callable
from contextlib import suppress
from types import SimpleNamespace
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from grid.errors import InfeasibleError, SolverError
from grid.solvers import TIME_LIMIT_S, Optimum, Problem


def solve_conic(problem: Problem, tolerance: float = 1e-8) -> Optimum:
    """Refining each linear solve takes a third of the time, so it is kept for problems that fail without it."""
    with suppress(InfeasibleError, SolverError):
        return conic_solver(problem, tolerance, refine=False)[1]()
    return conic_solver(problem, tolerance)[1]()


def conic_solver(problem: Problem, tolerance: float = 1e-8, refine: bool = True) -> tuple[Any, Callable[[], Optimum]]:
    """Clarabel, set up so that its cost can be updated, and a function that runs it.

    Clarabel takes  A x + s = b  with s in a product of cones, so each bound and each side of a row is a row.
    """
    size, count = problem.cost.size, problem.row_lower.size
    rows = sparse.vstack([sparse.csr_array(problem.rows), sparse.eye_array(size, format="csr")], format="csr")
    lower, upper = np.append(problem.row_lower, problem.lower), np.append(problem.row_upper, problem.upper)
    fixed = lower == upper
    equal, below, above = map(np.flatnonzero, (fixed, ~fixed & (upper < np.inf), ~fixed & (lower > -np.inf)))
    blocks, sides = [rows[np.append(equal, below)], -rows[above]], [upper[equal], upper[below], -lower[above]]
    cones = [clarabel.ZeroConeT(equal.size), clarabel.NonnegativeConeT(below.size + above.size)]
    if problem.cones:
        blocks.append(-sparse.csr_array(problem.cones.rows))
        sides.append(problem.cones.constant)
        cones += map(clarabel.SecondOrderConeT, problem.cones.sizes)
    hessian = sparse.csc_array((size, size)) if problem.hessian is None else sparse.triu(problem.hessian, format="csc")
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.time_limit, settings.max_threads = False, TIME_LIMIT_S, 1
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
    settings.iterative_refinement_enable = refine
    matrix = sparse.vstack(blocks, format="csr").tocsc()
    cost, side = problem.cost.tolist(), np.concatenate(sides).tolist()
    solver = clarabel.DefaultSolver(_as_lists(hessian), cost, _as_lists(matrix), side, cones, settings)

    def solve() -> Optimum:
        result = solver.solve()
        status = str(result.status)
        if status.endswith("PrimalInfeasible"):
            raise InfeasibleError("no solution meets all the limits.")
        if status != "Solved" and not (refine and status == "AlmostSolved"):
            raise SolverError(f"Clarabel stopped without an optimum: {status}.")
        duals, z = np.zeros(count + size), np.array(result.z)
        duals[np.append(equal, below)] = z[: equal.size + below.size]
        duals[above] -= z[equal.size + below.size :][: above.size]
        return Optimum(np.clip(result.x, problem.lower, problem.upper), duals[:count])

    return solver, solve


def _as_lists(matrix: sparse.csc_array) -> SimpleNamespace:
    """Clarabel's binding copies a matrix element by element, which is several times faster from lists."""
    matrix.sum_duplicates()
    lists = {name: getattr(matrix, name).tolist() for name in ("data", "indices", "indptr")}
    return SimpleNamespace(shape=matrix.shape, has_canonical_format=True, **lists)
