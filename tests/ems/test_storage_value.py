import numpy as np
import pytest
from scipy.optimize import linprog

from ems.assets.battery import Battery
from ems.storage_value import ValueCurve, plan_storage

HOURS, FINAL_VALUE = 0.5, 0.15


def random_day(seed, steps=12):
    rng = np.random.default_rng(seed)
    battery = Battery(*rng.uniform(1, 10, 2), rng.choice([0.85, 1]), rng.choice([0, 0.03]))
    return battery, rng.uniform(-3, 3, steps), rng.choice([0.12, 0.2, 0.4], steps), rng.choice([0, 0.05, 0.12], steps)


def least_cost(battery, net_kwh, buy, sell, stored_kwh):
    n, eta = len(net_kwh), battery.one_way_efficiency
    charge, discharge, bought, sold = np.split(np.eye(4 * n), 4)
    gained = np.tril(np.ones((n, n))) @ (eta * charge - discharge / eta)
    result = linprog(
        buy @ bought - sell @ sold + battery.wear_cost_per_kwh * discharge.sum(axis=0) - FINAL_VALUE * gained[-1],
        np.vstack((gained, -gained)),
        np.repeat([battery.capacity_kwh - stored_kwh, stored_kwh], n),
        bought - sold - charge + discharge,
        net_kwh,
        [(0, battery.power_kw * HOURS)] * (2 * n) + [(0, None)] * (2 * n),
    )
    return result.fun - FINAL_VALUE * stored_kwh


@pytest.mark.parametrize("seed", range(12))
def test_the_planned_levels_cost_what_the_linear_program_does(seed):
    battery, net_kwh, buy, sell = random_day(seed)
    start, eta = battery.capacity_kwh * (seed % 3) / 2, battery.one_way_efficiency
    levels = plan_storage(battery, HOURS, net_kwh, buy, sell, FINAL_VALUE).levels_kwh(start)
    change = np.diff([start, *levels])
    drawn = np.where(change > 0, change / eta, change * eta)
    meter = net_kwh + drawn
    cost = meter @ np.where(meter > 0, buy, sell) - battery.wear_cost_per_kwh * drawn[drawn < 0].sum()
    assert cost - FINAL_VALUE * levels[-1] == pytest.approx(least_cost(battery, net_kwh, buy, sell, start), abs=1e-7)
    assert np.abs(drawn).max() <= battery.power_kw * HOURS + 1e-9


@pytest.mark.parametrize("seed", range(12))
def test_a_layer_is_worth_what_it_saves_in_the_linear_program(seed):
    battery, *day = random_day(seed)
    curve = plan_storage(battery, HOURS, *day, FINAL_VALUE).curves[0]
    low, high = np.sort(np.random.default_rng(seed).uniform(0, battery.capacity_kwh, 2))
    later = [column[1:] for column in day]
    saved = least_cost(battery, *later, low) - least_cost(battery, *later, high)
    assert sum(kwh * value for kwh, value in curve.between(low, high)) == pytest.approx(saved, abs=1e-7)
    assert sum(curve.widths_kwh) == pytest.approx(battery.capacity_kwh)


def test_the_most_valuable_layer_lies_at_the_bottom():
    curve = ValueCurve([0.1, 0.2, 0.4], [5, 3, 2])
    assert curve.between(1, 6) == [(1, 0.4), (3, 0.2), (1, 0.1)]
    assert [curve.level_kwh(value) for value in (0, 0.1, 0.3, 0.4)] == [10, 5, 2, 0]
