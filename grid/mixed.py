"""Problems with integers and a quadratic cost or cones, by SCIP."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyscipopt
from scipy import sparse

from grid.errors import InfeasibleError, SolverError
from grid.solvers import Problem, TimeLimitError
from grid.units import Floats


def search_mixed(problem: Problem, gap: float, time_limit_s: float, light: bool = False) -> Floats:
    """A point within the share `gap` of the optimal cost. Its continuous part is only as exact as SCIP's cuts.

    A `light` search spends less on heuristics, cuts and restarts, which suits problems with few integers.
    """
    model = pyscipopt.Model()
    model.hideOutput()
    # The problems are convex but for their integers, so cutting planes suffice; the NLP solver only costs time.
    model.setParams({"limits/gap": gap, "limits/time": max(time_limit_s, 0.0), "nlp/disable": True})
    if light:
        model.setHeuristics(pyscipopt.SCIP_PARAMSETTING.FAST)
        model.setSeparating(pyscipopt.SCIP_PARAMSETTING.FAST)
        model.setParam("presolving/maxrestarts", 0)
    integer = np.zeros(problem.cost.size, dtype=bool) if problem.integer is None else problem.integer
    x = [
        model.addVar(lb=_finite(low), ub=_finite(high), vtype="I" if whole else "C", obj=cost)
        for low, high, whole, cost in zip(problem.lower, problem.upper, integer, problem.cost.tolist(), strict=True)
    ]
    model.addObjoffset(problem.offset)
    for row, low, high in zip(_sums(problem.rows, x), problem.row_lower, problem.row_upper, strict=True):
        if np.isfinite([low, high]).any():
            model.addCons(pyscipopt.ExprCons(row, lhs=_finite(low), rhs=_finite(high)))
    for terms in _squares(problem, x):
        model.addCons(pyscipopt.quicksum(terms) <= model.addVar(obj=1.0))
    if problem.cones:
        entries = zip(_sums(problem.cones.rows, x), problem.cones.constant.tolist(), strict=True)
        for size in problem.cones.sizes:
            bound, *parts = block = [model.addVar(lb=None if n else 0.0) for n in range(size)]
            for variable, (row, constant) in zip(block, entries, strict=False):
                model.addCons(variable == row + constant)
            model.addCons(pyscipopt.quicksum(part * part for part in parts) <= bound * bound)
    model.optimize()
    status = model.getStatus()
    if status == "userinterrupt":
        raise KeyboardInterrupt
    if status == "timelimit":
        raise TimeLimitError("SCIP reached its time limit without a proven optimum.")
    if status in ("infeasible", "inforunbd"):
        raise InfeasibleError("no solution meets all the limits.")
    if status not in ("optimal", "gaplimit"):
        raise SolverError(f"SCIP stopped without a proven optimum: {status}.")
    return np.array([model.getVal(variable) for variable in x])


def _finite(bound: float) -> float | None:
    return float(bound) if np.isfinite(bound) else None


def _sums(matrix: Floats | sparse.csc_array, x: list[Any]) -> Iterator[Any]:
    rows = sparse.csr_array(matrix)
    columns, weights, starts = rows.indices.tolist(), rows.data.tolist(), rows.indptr.tolist()
    for row in range(rows.shape[0]):
        yield pyscipopt.quicksum(weights[k] * x[columns[k]] for k in range(starts[row], starts[row + 1]))


def _squares(problem: Problem, x: list[Any]) -> list[list[Any]]:
    """The quadratic cost in independent blocks. Cuts on each block are far tighter than cuts on their sum."""
    if problem.hessian is None:
        return []
    hessian, blocks = sparse.coo_array(problem.hessian), dict[int, list[Any]]()
    _, block_of = sparse.csgraph.connected_components(hessian, directed=False)
    for i, j, value in zip(hessian.row.tolist(), hessian.col.tolist(), hessian.data.tolist(), strict=True):
        blocks.setdefault(block_of[i], []).append(value / 2 * x[i] * x[j])
    return list(blocks.values())
