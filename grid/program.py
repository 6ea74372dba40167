"""An optimisation program that assets and networks add themselves to."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from time import monotonic

import numpy as np
from scipy import sparse

from grid.errors import SolverError
from grid.expression import Expression, Values
from grid.solvers import INTEGER_GAP, TIME_LIMIT_S, Problem, solve_linear, solve_quadratic
from grid.units import Bools, Floats

OVERLAP_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Solution:
    x: Floats

    def __call__(self, expression: Expression) -> Floats:
        return expression.at(self.x)


@dataclass(eq=False)
class _Exclusion:
    first: Expression
    second: Expression
    enforced: Bools


@dataclass(eq=False)
class Program:
    """Variables, linear constraints and a convex quadratic cost."""

    size: int = 0
    _bounds: list[tuple[Floats, Floats, Bools]] = field(default_factory=list)
    _constraints: list[tuple[Expression, Values, Values]] = field(default_factory=list)
    _costs: list[Expression] = field(default_factory=list)
    _squares: list[Expression] = field(default_factory=list)
    _exclusions: list[_Exclusion] = field(default_factory=list)

    def variables(self, count: int, lower: Values = 0.0, upper: Values = np.inf, integer: bool = False) -> Expression:
        """`count` new variables. One whose bounds coincide becomes a constant, and costs the solver nothing."""
        low, high = np.full(count, lower, dtype=float), np.full(count, upper, dtype=float)
        free = low != high
        columns = np.where(free, self.size + np.cumsum(free) - 1, 0)
        self._bounds.append((low[free], high[free], np.full(free.sum(), integer)))
        self.size += int(free.sum())
        return Expression(columns[:, None], free[:, None].astype(float), np.where(free, 0.0, low))

    def within(self, expression: Expression, lower: Values = -np.inf, upper: Values = np.inf) -> None:
        self._constraints.append((expression, lower, upper))

    def equal(self, left: Expression, right: Expression | Values) -> None:
        self.within(left - right, 0.0, 0.0)

    def exclude(self, first: Expression, second: Expression) -> None:
        """In each entry, at most one of two bounded, non-negative variables is above zero.

        Integers are added only if the relaxed optimum breaks this.
        """
        self._exclusions.append(_Exclusion(first, second, np.zeros(len(first), dtype=bool)))

    def minimise(self, cost: Expression) -> None:
        """Add the sum of the entries to the cost."""
        self._costs.append(cost)

    def minimise_squares(self, expression: Expression, weight: Values) -> None:
        self._squares.append(expression * np.sqrt(weight))

    def solve(self, gap: float = INTEGER_GAP, search_limit_s: float = TIME_LIMIT_S) -> Solution:
        """If the exclusions need integers, come within the share `gap` of the optimum in `search_limit_s` in all."""
        solution = self.solve_relaxed()
        deadline, everywhere = monotonic() + search_limit_s, False
        while self._enforce_exclusions(solution, everywhere):
            problem = self._problem()
            if problem.hessian is not None:
                raise SolverError("a quadratic cost cannot be minimised together with either-or choices.")
            optimum = solve_linear(problem, gap=gap, time_limit_s=deadline - monotonic())
            solution, everywhere = Solution(np.clip(optimum.x, problem.lower, problem.upper)), True
        return solution

    def solve_relaxed(self, tolerance: float = 1e-8) -> Solution:
        """Solve without the exclusions that have not been enforced."""
        if not self.size:
            self.variables(1, upper=1.0)
        problem = self._problem()
        optimum = solve_linear(problem) if problem.hessian is None else solve_quadratic(problem, tolerance)
        return Solution(np.clip(optimum.x, problem.lower, problem.upper))

    def _enforce_exclusions(self, solution: Solution, everywhere: bool) -> bool:
        """Add a binary where a pair overlaps or, `everywhere`, to all of that pair's entries. Say if any was added."""
        upper, added = np.concatenate([bounds[1] for bounds in self._bounds]), False
        for pair in self._exclusions:
            overlap = (np.minimum(solution(pair.first), solution(pair.second)) > OVERLAP_TOLERANCE) & ~pair.enforced
            if overlap.any():
                where = ~pair.enforced if everywhere else overlap
                first, second = pair.first[where], pair.second[where]
                choice = self.variables(len(first), upper=1.0, integer=True)
                self.within(first - _largest(first, upper) * choice, upper=0.0)
                self.within(second - _largest(second, upper) * (1 - choice), upper=0.0)
                pair.enforced, added = pair.enforced | where, True
        return added

    def _problem(self) -> Problem:
        lower, upper, integer = (np.concatenate(part) for part in zip(*self._bounds, strict=True))
        rows, constant = self._stack([expression for expression, _, _ in self._constraints])
        row_lower = _join([np.full(len(expression), low) for expression, low, _ in self._constraints])
        row_upper = _join([np.full(len(expression), high) for expression, _, high in self._constraints])
        linear, fixed = self._stack(self._costs)
        squared, shift = self._stack(self._squares)
        cost = linear.sum(axis=0) + 2 * (shift @ squared)
        hessian = sparse.csc_array(2 * (squared.T @ squared)) if squared.nnz else None
        offset = float(fixed.sum() + shift @ shift)
        return Problem(cost, lower, upper, rows, row_lower - constant, row_upper - constant, hessian, integer, offset)

    def _stack(self, expressions: Sequence[Expression]) -> tuple[sparse.csc_array, Floats]:
        constant = _join([each.constant for each in expressions])
        widths = _join([np.full(len(each), each.columns.shape[1]) for each in expressions]).astype(np.int32)
        rows = np.repeat(np.arange(constant.size, dtype=np.int32), widths)
        columns = _join([each.columns.ravel() for each in expressions]).astype(np.int32)
        weights = _join([each.weights.ravel() for each in expressions])
        used = weights != 0
        return sparse.csc_array((weights[used], (rows[used], columns[used])), (constant.size, self.size)), constant


def _largest(variables: Expression, upper: Floats) -> Floats:
    return variables.at(np.where(np.isfinite(upper), upper, 0.0))


def _join(parts: Sequence[np.ndarray]) -> Floats:
    return np.concatenate([np.zeros(0), *parts])
