"""An optimisation program that assets and networks add themselves to."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from time import monotonic

import numpy as np
from scipy import sparse

from grid.errors import InfeasibleError, SolverError
from grid.expression import Expression, Values
from grid.optimise import optimise, with_integers_fixed
from grid.solvers import INTEGER_GAP, TIME_LIMIT_S, Cones, Optimum, Problem
from grid.units import Bools, Floats, Ints

OVERLAP_TOLERANCE = 1e-5
NOTABLE_OVERLAP = 1e-3
SEPARATING_ROUNDS = 3


@dataclass(frozen=True)
class Limit:
    """A constraint's name in a user's terms, for saying why there is no solution.

    Entry i belongs to step `first_step + i`, or with None to the whole horizon. `shown` turns an entry into `unit`.
    `weight` is how unwilling the search for a cause is to blame one unit of it. With `is_excess`, only an entry's
    distance from its bound means anything to a user.
    """

    what: str
    unit: str
    fix: str
    first_step: int | None = 0
    weight: float = 1.0
    shown: Callable[[float], float] = float
    is_excess: bool = False


@dataclass(frozen=True, eq=False)
class Constraint:
    """`place` is where the program was being built as this was added."""

    expression: Expression
    lower: Values
    upper: Values
    rows: slice
    limit: Limit | None
    place: str


@dataclass(eq=False)
class Exclusion:
    first: Expression
    second: Expression
    name: str
    enforced: Bools

    def overlap(self, x: Floats) -> Floats:
        return np.minimum(self.first.at(x), self.second.at(x))

    def smaller_columns(self, x: Floats, where: Bools) -> Ints:
        """The variable on the smaller side of each of these entries."""
        first_loses = self.first.at(x) < self.second.at(x)
        sides = self.first[where & first_loses], self.second[where & ~first_loses]
        return np.concatenate([side.columns[side.weights != 0] for side in sides])


@dataclass(frozen=True, eq=False)
class Solution:
    """`separated` names the exclusions that the relaxed optimum broke, and that had to be enforced."""

    x: Floats
    cost: float = 0.0
    duals: Floats = field(default_factory=lambda: np.zeros(0))
    separated: tuple[str, ...] = ()

    def __call__(self, expression: Expression) -> Floats:
        return expression.at(self.x)

    def price(self, constraint: Constraint) -> Floats:
        """What it would cost to raise each entry's bound by one."""
        return -self.duals[constraint.rows]


@dataclass(eq=False)
class Program:
    """Variables, linear constraints, second-order cones, either-or pairs and a convex quadratic cost.

    `place` and `injections`, by asset and bus, serve only to explain a failure.
    """

    size: int = 0
    place: str = ""
    injections: dict[tuple[str, str], Expression] = field(default_factory=dict)
    constraints: list[Constraint] = field(default_factory=list)
    exclusions: list[Exclusion] = field(default_factory=list)
    _bounds: list[tuple[Floats, Floats, Bools]] = field(default_factory=list)
    _cones: list[Sequence[Expression]] = field(default_factory=list)
    _costs: list[Expression] = field(default_factory=list)
    _squares: list[Expression] = field(default_factory=list)

    def variables(self, count: int, lower: Values = 0.0, upper: Values = np.inf, integer: bool = False) -> Expression:
        """`count` new variables. One whose bounds coincide becomes a constant, and costs the solver nothing."""
        low, high = np.full(count, lower, dtype=float), np.full(count, upper, dtype=float)
        free = low != high
        if free.all():
            self._bounds.append((low, high, free if integer else ~free))
            self.size += count
            return Expression(np.arange(self.size - count, self.size)[:, None], np.ones((count, 1)), np.zeros(count))
        columns = np.where(free, self.size + np.cumsum(free) - 1, 0)
        self._bounds.append((low[free], high[free], np.full(free.sum(), integer)))
        self.size += int(free.sum())
        return Expression(columns[:, None], free[:, None].astype(float), np.where(free, 0.0, low))

    def within(
        self, expression: Expression, lower: Values = -np.inf, upper: Values = np.inf, limit: Limit | None = None
    ) -> Constraint:
        first = self.constraints[-1].rows.stop if self.constraints else 0
        self.constraints.append(
            Constraint(expression, lower, upper, slice(first, first + len(expression)), limit, self.place)
        )
        return self.constraints[-1]

    def equal(self, left: Expression, right: Expression | Values, limit: Limit | None = None) -> Constraint:
        if isinstance(right, Expression):
            return self.within(left - right, 0.0, 0.0, limit)
        return self.within(left, right, right, limit)

    def cone(self, bound: Expression, *parts: Expression) -> None:
        """In each entry, the root of the sum of the parts' squares is at most `bound`."""
        self._cones.append((bound, *parts))

    def exclude(self, first: Expression, second: Expression, name: str = "") -> None:
        """In each entry, at most one of two bounded, non-negative variables is above zero.

        Integers are added only if the relaxed optimum breaks this, and gains by it. They need the bounds: leave a
        variable unbounded only where an overlap cannot gain.
        """
        name = f"{self.place} {name}".strip()
        self.exclusions.append(Exclusion(first, second, name, np.zeros(len(first), dtype=bool)))

    def minimise(self, cost: Expression) -> None:
        """Add the sum of the entries to the cost."""
        self._costs.append(cost)

    def minimise_squares(self, expression: Expression, weight: Values) -> None:
        self._squares.append(expression * np.sqrt(weight))

    def solve(self, gap: float = INTEGER_GAP, search_limit_s: float = TIME_LIMIT_S, presolve: bool = True) -> Solution:
        """Where integers are needed, come within the share `gap` of the optimum in `search_limit_s` in all."""
        deadline, everywhere, separated = monotonic() + search_limit_s, False, dict[str, None]()
        while True:
            problem = self.problem()
            optimum = optimise(problem, gap=gap, time_limit_s=deadline - monotonic(), presolve=presolve)
            solution = _solution(problem, optimum)
            separated |= {x.name: None for x in self.exclusions if x.overlap(solution.x).max() > NOTABLE_OVERLAP}
            if apart := self._separate(problem, solution, gap):
                return replace(apart, separated=tuple(separated))
            if not self._enforce_exclusions(problem, solution, everywhere):
                return replace(solution, separated=tuple(separated))
            everywhere = True

    def solve_relaxed(self, tolerance: float = 1e-8) -> Solution:
        """Solve without the exclusions that have not been enforced."""
        problem = self.problem()
        return _solution(problem, optimise(problem, tolerance))

    def enforce_exclusions(self, solution: Solution) -> bool:
        """Add binaries to all entries of each pair that overlaps in `solution`. Say if any was added."""
        return self._enforce_exclusions(self.problem(), solution, everywhere=True)

    def problem(self) -> Problem:
        """The matrices, for a caller that solves them many times with small changes."""
        if not self.size:
            self.variables(1, upper=1.0)
        lower, upper, integer = (np.concatenate(part) for part in zip(*self._bounds, strict=True))
        rows, constant = self.stack([x.expression for x in self.constraints])
        row_lower = _join([np.full(len(x.expression), x.lower) for x in self.constraints]) - constant
        row_upper = _join([np.full(len(x.expression), x.upper) for x in self.constraints]) - constant
        linear, fixed = self.stack(self._costs)
        cost, hessian, offset = linear.sum(axis=0), None, float(fixed.sum())
        if self._squares:
            squared, shift = self.stack(self._squares)
            cost, offset = cost + 2 * (shift @ squared), offset + float(shift @ shift)
            hessian = sparse.csc_array(2 * (squared.T @ squared)) if squared.nnz else None
        return Problem(cost, lower, upper, rows, row_lower, row_upper, hessian, integer, offset, self._stacked_cones())

    def stack(self, expressions: Sequence[Expression]) -> tuple[sparse.csc_array, Floats]:
        """The expressions' entries, one below the other, as  matrix @ x + constant."""
        constant = _join([each.constant for each in expressions])
        lengths, sizes = np.array([each.columns.shape for each in expressions], dtype=np.int32).reshape(-1, 2).T
        widths = np.repeat(sizes, lengths)
        rows = np.repeat(np.arange(constant.size, dtype=np.int32), widths)
        columns = _join([each.columns.ravel() for each in expressions]).astype(np.int32)
        weights = _join([each.weights.ravel() for each in expressions])
        used = weights != 0
        return sparse.csc_array((weights[used], (rows[used], columns[used])), (constant.size, self.size)), constant

    def _stacked_cones(self) -> Cones | None:
        if not self._cones:
            return None
        rows, constant = self.stack([part for cone in self._cones for part in cone])
        order, sizes, first = list[Ints](), list[int](), 0
        for cone in self._cones:
            order.append(first + np.arange(len(cone) * len(cone[0])).reshape(len(cone), -1).T.ravel())
            sizes += [len(cone)] * len(cone[0])
            first += order[-1].size
        by_cone = np.concatenate(order)
        return Cones(sparse.csc_array(rows.tocsr()[by_cone]), constant[by_cone], sizes)

    def _separate(self, problem: Problem, relaxed: Solution, gap: float) -> Solution | None:
        """Shut the smaller side of each overlap. If that costs nothing, the result is optimal without any search."""
        problem, solution = with_integers_fixed(problem, relaxed.x), relaxed
        with suppress(InfeasibleError, SolverError):
            for _ in range(SEPARATING_ROUNDS + 1):
                upper = problem.upper.copy()
                for pair in self.exclusions:
                    upper[pair.smaller_columns(solution.x, pair.overlap(solution.x) > OVERLAP_TOLERANCE)] = 0.0
                if (upper == problem.upper).all():
                    return solution
                problem = replace(problem, upper=upper)
                solution = _solution(problem, optimise(problem))
                if solution.cost - relaxed.cost > gap * abs(relaxed.cost) + 1e-7:
                    break
        return None

    def _enforce_exclusions(self, problem: Problem, solution: Solution, everywhere: bool) -> bool:
        """Add a binary where a pair overlaps or, `everywhere`, to all of that pair's entries. Say if any was added."""
        added, unbounded = False, np.isinf(problem.upper).astype(float)
        for pair in self.exclusions:
            both = pair.first + pair.second
            is_open = ~pair.enforced & (both.at(unbounded) == both.constant)
            overlap = (pair.overlap(solution.x) > OVERLAP_TOLERANCE) & is_open
            if overlap.any():
                where = is_open if everywhere else overlap
                first, second = pair.first[where], pair.second[where]
                choice = self.variables(len(first), upper=1.0, integer=True)
                self.within(first - _largest(first, problem.upper) * choice, upper=0.0)
                self.within(second - _largest(second, problem.upper) * (1 - choice), upper=0.0)
                pair.enforced, added = pair.enforced | where, True
        return added


def _solution(problem: Problem, optimum: Optimum) -> Solution:
    x = np.clip(optimum.x, problem.lower, problem.upper)
    return Solution(x, problem.cost_at(x), optimum.duals)


def _largest(variables: Expression, upper: Floats) -> Floats:
    return variables.at(np.where(np.isfinite(upper), upper, 0.0))


def _join(parts: Sequence[np.ndarray]) -> Floats:
    return np.concatenate([np.zeros(0), *parts])
