"""A problem as matrices, and its solution by HiGHS or PIQP."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
import piqp
from scipy import sparse

from grid.errors import InfeasibleError, SolverError
from grid.units import Bools, Floats

INTEGER_GAP = 1e-5
TIME_LIMIT_S = 300.0


@dataclass(frozen=True, eq=False)
class Cones:
    """Cut  rows @ x + constant  into blocks of these sizes. A block's first entry is at least the norm of the rest."""

    rows: sparse.csc_array
    constant: Floats
    sizes: Sequence[int]


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise cost @ x + x @ hessian @ x / 2 with lower <= x <= upper and row_lower <= rows @ x <= row_upper."""

    cost: Floats
    lower: Floats
    upper: Floats
    rows: Floats | sparse.csc_array
    row_lower: Floats
    row_upper: Floats
    hessian: Floats | sparse.csc_array | None = None
    integer: Bools | None = None
    offset: float = 0.0
    cones: Cones | None = None

    def cost_at(self, x: Floats) -> float:
        return float(self.offset + self.cost @ x + (0 if self.hessian is None else x @ (self.hessian @ x) / 2))


@dataclass(frozen=True, eq=False)
class Optimum:
    """The `duals` are the rows' multipliers: positive where an upper bound binds, negative where a lower one does."""

    x: Floats
    duals: Floats


class TimeLimitError(SolverError):
    """The solver ran out of time before it proved an optimum."""


def solve_linear(
    problem: Problem, presolve: bool = True, gap: float = INTEGER_GAP, time_limit_s: float = TIME_LIMIT_S
) -> Optimum:
    """Solve a linear program by HiGHS: with integers, to within the share `gap` of the optimal cost."""
    rows = sparse.csc_array(problem.rows)
    integer = np.zeros(problem.cost.size) if problem.integer is None else problem.integer
    highs = highspy.Highs()
    options = {"output_flag": False, "mip_rel_gap": gap, "time_limit": max(time_limit_s, 0.0), "threads": 1}
    for option, value in {**options, "presolve": "on" if presolve else "off"}.items():
        highs.setOptionValue(option, value)
    highs.passModel(
        *(problem.cost.size, rows.shape[0], rows.nnz, highspy.MatrixFormat.kColwise, highspy.ObjSense.kMinimize),
        *(problem.offset, problem.cost, problem.lower, problem.upper, problem.row_lower, problem.row_upper),
        *(rows.indptr.astype(np.int32), rows.indices.astype(np.int32), rows.data, integer.astype(np.int32)),
    )
    if integer.any():
        _run_interruptibly(highs)
    else:
        highs.run()
    status = highs.getModelStatus()
    if status == highspy.HighsModelStatus.kTimeLimit:
        raise TimeLimitError("HiGHS reached its time limit without a proven optimum.")
    if status == highspy.HighsModelStatus.kInfeasible:
        raise InfeasibleError("no solution meets all the limits.")
    if status != highspy.HighsModelStatus.kOptimal:
        raise SolverError(f"HiGHS stopped without a proven optimum: {highs.modelStatusToString(status).lower()}.")
    solution = highs.getSolution()
    return Optimum(np.array(solution.col_value), -np.array(solution.row_dual))


def _run_interruptibly(highs: highspy.Highs) -> None:
    """Branch and bound can take minutes, and Python sees Ctrl-C only while its main thread is outside the solver."""
    highs.HandleUserInterrupt = True
    with ThreadPoolExecutor(max_workers=1) as pool:
        try:
            pool.submit(highs.run).result()
        except KeyboardInterrupt:
            highs.cancelSolve()
            raise


def solve_quadratic(problem: Problem, tolerance: float = 1e-8) -> Optimum:
    """Solve a convex quadratic program by PIQP: its dense method if the rows are an array, else its sparse one."""
    return quadratic_solver(problem, tolerance)[1]()


def quadratic_solver(problem: Problem, tolerance: float = 1e-8) -> tuple[Any, Callable[[], Optimum]]:
    """PIQP, set up so that its cost can be updated, and a function that runs it."""
    dense = isinstance(problem.rows, np.ndarray)
    solver = piqp.DenseSolver() if dense else piqp.SparseSolver()
    shape = np.asfortranarray if dense else sparse.csc_matrix
    settings = solver.settings
    settings.eps_abs = settings.eps_duality_gap_abs = tolerance
    settings.eps_rel = settings.eps_duality_gap_rel = tolerance / 10
    equal = problem.row_lower == problem.row_upper
    solver.setup(
        *(shape(problem.hessian), problem.cost, shape(problem.rows[equal]), problem.row_upper[equal]),
        *(shape(problem.rows[~equal]), problem.row_lower[~equal], problem.row_upper[~equal]),
        *(problem.lower, problem.upper),
    )

    def solve() -> Optimum:
        status = solver.solve()
        if status == piqp.PIQP_PRIMAL_INFEASIBLE:
            raise InfeasibleError("no solution meets all the limits.")
        if status != piqp.PIQP_SOLVED:
            raise SolverError(f"PIQP stopped without an optimum: {status.name}.")
        result, duals = solver.result, np.zeros(equal.size)
        duals[equal], duals[~equal] = result.y, result.z_u - result.z_l
        return Optimum(np.clip(result.x, problem.lower, problem.upper), duals)

    return solver, solve
