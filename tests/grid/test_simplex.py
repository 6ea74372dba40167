import numpy as np
import pytest
from scipy.optimize import linprog

from grid.simplex import solve_boxed


def random_program(seed):
    rng = np.random.default_rng(seed)
    rows, count = rng.integers(1, 12), rng.integers(15, 80)
    columns, upper = rng.normal(size=(rows, count)), rng.uniform(0.1, 5, count)
    return rng.normal(size=count), upper, columns, columns @ (upper * rng.uniform(size=count))


@pytest.mark.parametrize("seed", range(12))
def test_any_first_basis_leads_to_the_optimum_and_the_prices_of_highs(seed):
    cost, upper, columns, bound = random_program(seed)
    expected = linprog(cost, A_eq=columns, b_eq=bound, bounds=[(0, x) for x in upper])
    basis = np.arange(bound.size)
    found = solve_boxed(cost, upper, columns, bound, basis)
    assert found.x == pytest.approx(expected.x, abs=1e-7)
    assert found.duals == pytest.approx(-expected.eqlin.marginals, abs=1e-7)
    assert set(basis) == set(np.flatnonzero((found.x > 0) & (found.x < upper)))


def test_an_infeasible_program_and_a_singular_basis_prove_nothing():
    cost, upper, columns, bound = random_program(0)
    assert solve_boxed(cost, upper, columns, bound + 1e4, np.arange(bound.size)) is None
    assert solve_boxed(cost, upper, columns, bound, np.zeros(bound.size, dtype=int)) is None
