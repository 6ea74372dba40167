from dataclasses import replace
from datetime import date, time

import numpy as np
import pytest
from scipy.optimize import linprog

from ems.assets.appliance import Appliance
from ems.assets.battery import Battery
from ems.assets.ev import Charger, Ev
from ems.assets.heat_pump import HeatPump
from ems.storage_value import ValueCurve, plan_storage
from grid.slots import Calendar

CALENDAR, STEPS = Calendar("UTC", 60), 24
SLOTS = CALENDAR.day(date(2026, 6, 1))
KINDS = ("battery", "appliance", "ev", "ev that feeds back", "heating", "cooling")


def random_day(kind, seed):
    rng = np.random.default_rng(seed)
    device = {
        "battery": Battery(*rng.uniform(1, 10, 2), rng.choice([0.85, 1]), rng.choice([0, 0.03]), seed % 3 / 2),
        "appliance": Appliance(rng.uniform(1, 9), 2, time(8), time(20)),
        "ev": Ev(Charger(40, 5, rng.uniform(5, 20)), time(17), time(7)),
        "ev that feeds back": Ev(Charger(40, 5, 10, discharge_kw=3, wear_cost_per_kwh=0.02), time(12), time(7)),
    }.get(kind, HeatPump(4, 0.2, rng.uniform(2, 8)))
    store = device.over(CALENDAR, SLOTS, rng.uniform(-3, 3, STEPS) + (32 if kind == "cooling" else 0))
    prices = rng.choice([0.12, 0.2, 0.4], STEPS), rng.choice([0, 0.05, 0.12], STEPS)
    return store, rng.uniform(-3, 3, STEPS), *prices, 0.15 * (kind in KINDS[:4])


def least_cost(x, net_kwh, buy, sell, final_value):
    """Written apart from `Store.model`, with the level as a sum over the past."""
    n = len(net_kwh)
    drawn, given, bought, sold = np.split(np.eye(4 * n), 4)
    lasting = np.tril(x.keep[0] ** np.subtract.outer(np.arange(n), np.arange(n)).clip(min=0))
    level = lasting @ (x.gain[:, None] * drawn - given / x.out_efficiency)
    idle = x.level_kwh * x.keep[0] ** np.arange(1, n + 1) - lasting @ x.drain_kwh
    result = linprog(
        buy @ bought - sell @ sold + x.wear_cost_per_kwh * given.sum(axis=0) - final_value * level[-1],
        np.vstack((level, -level)),
        np.concatenate((x.ceiling_kwh - idle, idle - x.floor_kwh)),
        bought - sold - drawn + given,
        net_kwh,
        [(0, most) for most in (*x.most_in_kwh, *x.most_out_kwh)] + [(0, None)] * (2 * n),
    )
    return result.fun - final_value * idle[-1]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", KINDS)
def test_the_plan_costs_what_the_linear_program_does(kind, seed):
    store, net_kwh, buy, sell, final_value = day = random_day(kind, seed)
    plan = plan_storage(*day)
    meter, levels = net_kwh + plan.drawn_kwh, np.array(plan.levels_kwh)
    cost = meter @ np.where(meter > 0, buy, sell) - store.wear_cost_per_kwh * plan.drawn_kwh.clip(max=0).sum()
    assert cost - final_value * levels[-1] == pytest.approx(least_cost(*day), abs=1e-7)
    assert (-store.most_out_kwh - 1e-9 <= plan.drawn_kwh).all() and (plan.drawn_kwh <= store.most_in_kwh + 1e-9).all()
    assert (store.floor_kwh - 1e-9 <= levels).all() and (levels <= store.ceiling_kwh + 1e-9).all()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", ["battery", "ev that feeds back", "heating", "cooling"])
def test_a_layer_is_worth_what_it_saves_in_the_linear_program(kind, seed):
    store, *series, final_value = day = random_day(kind, seed)
    curve = plan_storage(*day).curves[0]
    low, high = curve.bottom_kwh + np.sort(np.random.default_rng(seed).uniform(0, sum(curve.widths_kwh), 2))
    low_cost, high_cost = (
        least_cost(store.part(slice(1, None), level), *(x[1:] for x in series), final_value) for level in (low, high)
    )
    assert sum(kwh * value for kwh, value in curve.between(low, high)) == pytest.approx(low_cost - high_cost, abs=1e-7)


def test_a_car_that_cannot_reach_its_target_charges_flat_out_whatever_the_price():
    store = replace(Ev(Charger(60, 2, 5, 0.9), time(20), time(4)).over(CALENDAR, SLOTS, None), level_kwh=10)
    plan = plan_storage(store, np.zeros(STEPS), np.full(STEPS, 9.0), np.zeros(STEPS), 0.0)
    assert plan.drawn_kwh[:5] == pytest.approx([2, 2, 2, 2, 0])


def test_the_most_valuable_layer_lies_at_the_bottom():
    curve = ValueCurve([0.1, 0.2, 0.4], [5, 3, 2])
    assert curve.between(1, 6) == [(1, 0.4), (3, 0.2), (1, 0.1)]
    assert [curve.level_kwh(value) for value in (0, 0.1, 0.3, 0.4)] == [10, 5, 2, 0]


def test_beyond_the_levels_that_keep_later_bounds_no_price_is_too_high():
    assert ValueCurve([0.2], [3], 4).between(2, 8) == [(2, np.inf), (3, 0.2), (1, -np.inf)]
