import numpy as np
import pytest

from grid.errors import InfeasibleError, SolverError
from grid.expression import Expression
from grid.program import Program


def test_a_linear_program_fills_the_cheapest_first():
    program = Program()
    x = program.variables(3, upper=np.array([2.0, 2.0, 9.0]))
    program.equal(x.sum(), 5.0)
    program.minimise(np.array([1.0, 2.0, 3.0]) * x)
    assert program.solve()(x) == pytest.approx([2, 2, 1])


def test_a_variable_whose_bounds_coincide_is_a_constant():
    program = Program()
    x = program.variables(3, np.array([4.0, 0, 1]), np.array([4.0, 9, 1]))
    program.equal(x.sum(), 7.0)
    assert program.size == 1
    assert program.solve()(x) == pytest.approx([4, 2, 1])


def test_a_program_of_constants_is_still_checked():
    program = Program()
    x = program.variables(2, 3.0, 3.0)
    assert program.solve()(x) == pytest.approx([3, 3])
    program.equal(x, Expression.of([3, 4]))
    with pytest.raises(InfeasibleError):
        program.solve()


def test_previous_links_each_step_to_the_one_before():
    program = Program()
    level = program.variables(3)
    program.equal(level, 2 * level.previous(1) + 1)
    assert program.solve()(level) == pytest.approx([3, 7, 15])


def test_squares_share_a_shortfall_inversely_to_their_weights():
    program = Program()
    x = program.variables(2)
    program.within(x.sum(), upper=6.0)
    program.minimise_squares(x - 5, np.array([1.0, 3.0]))
    assert program.solve()(x) == pytest.approx([2, 4], abs=1e-6)


def test_integers_are_whole():
    program = Program()
    x = program.variables(2, upper=9.0, integer=True)
    program.within((np.array([2.0, 3.0]) * x).sum(), upper=7.5)
    program.minimise(np.array([-3.0, -5.0]) * x)
    assert program.solve()(x) == pytest.approx([2, 1])


def rivals(gains):
    program = Program()
    first, second = program.variables(2, upper=2.0), program.variables(2, upper=3.0)
    program.exclude(first, second)
    program.minimise(-np.array(gains) * first - second)
    return program, first, second


def test_an_exclusion_keeps_the_better_of_each_pair():
    program, first, second = rivals([2.0, 1.0])
    assert program.solve_relaxed()(first + second) == pytest.approx([5, 5])
    solved = program.solve()
    assert [*solved(first), *solved(second)] == pytest.approx([2, 0, 0, 3])


def test_an_exclusion_that_holds_by_itself_adds_no_integers():
    program, _, second = rivals([-1.0, -1.0])
    assert program.solve()(second) == pytest.approx([3, 3])
    assert program.size == 4


def test_an_exclusion_is_kept_under_a_quadratic_cost():
    program, first, second = rivals([2.0, 1.0])
    program.minimise_squares(first, 0.1)
    solved = program.solve()
    assert [*solved(first), *solved(second)] == pytest.approx([2, 0, 0, 3], abs=1e-6)
    assert solved.cost == pytest.approx(-4 + 0.4 - 3)


def test_an_overlap_that_gains_nothing_is_removed_without_integers():
    program = Program()
    first, second = program.variables(1, upper=4.0), program.variables(1, upper=4.0)
    program.exclude(first, second, "the pair")
    program.minimise_squares(first - second - 1, 1.0)
    solved = program.solve()
    assert [*solved(first), *solved(second)] == pytest.approx([1, 0], abs=1e-4)
    assert (program.size, solved.separated) == (2, ("the pair",))


@pytest.mark.parametrize("integer", [False, True])
def test_a_cone_bounds_the_norm(integer):
    program = Program()
    x, y = program.variables(1, upper=9.0, integer=integer), program.variables(1)
    program.cone(Expression.of([5.0]), x, y)
    program.minimise(-3 * x - 4 * y)
    solved = program.solve()
    assert [*solved(x), *solved(y)] == pytest.approx([3, 4], abs=1e-3)


@pytest.mark.parametrize("kind", ["linear", "quadratic", "cone", "integer"])
def test_the_price_of_a_row_is_what_one_more_unit_of_it_costs(kind):
    program = Program()
    x = program.variables(1, upper=9.0)
    demand = program.equal(x, 2.0)
    program.minimise(3 * x)
    if kind == "quadratic":
        program.minimise_squares(x, 0.5)
    if kind == "cone":
        program.cone(program.variables(1, upper=20.0), x)
    if kind == "integer":
        program.within(x - 9 * program.variables(1, upper=1.0, integer=True), upper=0.0)
    assert program.solve().price(demand) == pytest.approx([5 if kind == "quadratic" else 3], abs=1e-5)


def test_a_search_for_one_pair_does_not_shut_another_that_has_no_bounds():
    program, _, _ = rivals([2.0, 1.0])
    bought, sold = program.variables(1, lower=1e-3), program.variables(1, lower=1e-3)
    program.exclude(bought, sold)
    program.equal(bought - sold, 7.0)
    assert program.solve()(bought - sold) == pytest.approx([7])


def test_an_unbounded_cost_is_an_error():
    program = Program()
    program.minimise(-program.variables(1))
    with pytest.raises(SolverError, match="unbounded"):
        program.solve()
