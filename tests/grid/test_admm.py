import numpy as np
import pytest

from grid.admm import Residuals, negotiate
from grid.program import Program
from grid.proximal import Proximal

SLOPES = np.array([1.0, 2.0, 4.0])


def suppliers(price, target, penalty):
    """Each has the marginal cost slope x."""
    return (price + penalty * target) / (SLOPES + penalty)


def buyer_of_seven(price, target, penalty):
    free = target - price / penalty
    return free + (7 - free.sum()) / penalty / (1 / penalty).sum()


@pytest.mark.parametrize("penalty", [0.01, 1, 100])
def test_suppliers_meet_a_demand_at_equal_marginal_costs_from_any_first_penalty(penalty):
    agreed = negotiate(suppliers, buyer_of_seven, np.full(3, penalty), Residuals(1e-7, 1e-7), 40)
    assert agreed.converged
    assert agreed.supplied == pytest.approx([4, 2, 1], abs=1e-6)
    assert agreed.price == pytest.approx(4, abs=1e-6)


def test_agreement_on_quantities_alone_does_not_stop_it():
    agreed = negotiate(suppliers, buyer_of_seven, np.full(3, 1e4), Residuals(0.1, 1e-4), 5)
    assert agreed.history[-1].primal < 0.1
    assert not agreed.converged
    assert len(agreed.history) == 5


@pytest.mark.parametrize("with_cone", [False, True])
def test_a_proximal_program_answers_each_new_price_target_and_penalty(with_cone):
    program = Program()
    x = program.variables(2, upper=5.0)
    program.minimise_squares(x, 0.5)
    if with_cone:
        program.cone(0 * x + 100, x)
    problem, shared = Proximal(program, [x + 1]), x + 1
    for price, target, penalty in np.random.default_rng(0).uniform(0.1, 9, (5, 3, 2)):
        best = np.clip((price + penalty * (target - 1)) / (1 + penalty), 0, 5) + 1
        assert problem.solve(price, target, penalty)(shared) == pytest.approx(best, abs=1e-4)
