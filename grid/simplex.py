"""The dual simplex method for a few dense rows over many bounded columns.

A clearing solves several such programs, each close to the one before. HiGHS takes longer to load one than this takes
to solve it, so it is left with those that are infeasible or badly conditioned.
"""

import numpy as np

from grid.solvers import Optimum
from grid.units import Floats, Ints

FEASIBILITY = 1e-8
SMALLEST_PIVOT = 1e-7
PIVOTS_PER_ROW = 10


def solve_boxed(cost: Floats, upper: Floats, columns: Floats, bound: Floats, basis: Ints) -> Optimum | None:
    """Minimise cost @ x with columns @ x = bound and 0 <= x <= upper, or return None if no optimum is proven.

    `basis` names a column for each row to start from, and is changed to the optimum's. Any basis will do, because
    a column with two finite bounds can always lie at the one that its reduced cost asks for.
    """
    for _ in range(PIVOTS_PER_ROW * (1 + bound.size)):
        try:
            inverse = np.linalg.inv(columns[:, basis])
        except np.linalg.LinAlgError:
            return None
        duals = -cost[basis] @ inverse
        reduced = cost + duals @ columns
        full = reduced < 0
        x = upper * full
        x[basis] = 0
        x[basis] = basic = inverse @ (bound - columns @ x)
        outside = np.maximum(-basic, basic - upper[basis])
        leaving = int(outside.argmax())
        if outside[leaving] <= FEASIBILITY:
            error = max(np.abs(columns @ x - bound).max(), np.abs(reduced[basis]).max())
            return Optimum(x.clip(0, upper), duals) if error <= FEASIBILITY else None
        # How far a unit of each column, moved off its bound, brings the leaving one back.
        relief = (inverse[leaving] if basic[leaving] > 0 else -inverse[leaving]) @ columns
        relief[full] *= -1
        relief[basis] = 0
        useful = (relief > SMALLEST_PIVOT).nonzero()[0]
        cheapest = useful[(np.abs(reduced[useful]) / relief[useful]).argsort(kind="stable")]
        # The long step: columns go to their other bound, cheapest first, and the one that suffices enters.
        enough = int((relief[cheapest] * upper[cheapest]).cumsum().searchsorted(outside[leaving] - FEASIBILITY))
        if enough == cheapest.size:
            return None
        basis[leaving] = cheapest[enough]
    return None
