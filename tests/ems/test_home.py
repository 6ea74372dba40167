import json

import numpy as np
import pytest

import ems.home
from ems.assets.battery import Battery
from ems.home import schedule_home
from ems.home_series import read_home_series
from grid.errors import SolverError
from tests.ems.homes import home, plain_optimum
from tests.shared_cases import shared_cases

PRICES = {
    "ordinary": lambda rng, n: (rng.uniform(0.15, 0.5, n), rng.uniform(0, 0.15, n)),
    "export-above-import": lambda rng, n: (rng.uniform(0.1, 0.3, n), rng.uniform(0.2, 0.5, n)),
    "negative": lambda rng, n: ((buy := rng.uniform(-0.3, 0.3, n)), buy - 0.03),
    "anything": lambda rng, n: rng.choice([-0.2, 0, 0.1, 0.3], (2, n)),
}


def random_home(seed, prices, shiftable):
    rng, n = np.random.default_rng(seed), 7
    load, pv, movable = rng.uniform(0, [[3], [6], [2]], (3, n)) * (rng.random((3, n)) < 0.7)
    series = home(load, *PRICES[prices](rng, n), pv, movable * shiftable, hours=rng.choice([0.25, 1]))
    return series, Battery(*rng.uniform(1, 8, 2), rng.choice([0.8, 0.95, 1]), rng.choice([0, 0.04]))


def assert_physical(plan, series, battery):
    x, eta = plan.columns, battery.one_way_efficiency
    supply = x["generation_kw"] + x["discharge_kw"] + x["import_kw"]
    assert supply == pytest.approx(
        series.load_kw + x.get("shiftable_kw", 0) + x["charge_kw"] + x["export_kw"], abs=1e-6
    )
    assert np.minimum(x["charge_kw"], x["discharge_kw"]).max() < 1e-5
    assert np.minimum(x["import_kw"], x["export_kw"]).max() < 1e-5
    gained = np.cumsum(eta * x["charge_kw"] - x["discharge_kw"] / eta) * series.step_hours
    assert x["stored_kwh"] == pytest.approx(battery.capacity_kwh / 2 + gained, abs=1e-5)
    assert gained[-1] > -1e-5


@pytest.mark.parametrize("folder", shared_cases("homes"))
def test_reference_homes_reach_their_optimum(folder):
    case, series = json.loads((folder / "case.json").read_text()), read_home_series(folder / "series.csv")
    battery = Battery(case["battery_kwh"], case["battery_kw"], case["efficiency"])
    plan = schedule_home(series, battery)
    assert plan.cost == pytest.approx(case["cost"], abs=1e-4)
    assert_physical(plan, series, battery)


@pytest.mark.parametrize("prices", PRICES)
@pytest.mark.parametrize(("shiftable", "steps"), [(False, 0), (True, 0), (True, 2)])
@pytest.mark.parametrize("seed", range(5))
def test_random_homes_reach_the_optimum_of_a_plain_integer_program(seed, shiftable, steps, prices):
    series, battery = random_home(seed, prices, shiftable)
    plan = schedule_home(series, battery, steps * series.step_hours)
    assert plan.cost == pytest.approx(plain_optimum(series, battery, steps), rel=5e-4 if steps else 1e-6, abs=1e-5)
    assert_physical(plan, series, battery)


@pytest.mark.parametrize("prices", PRICES)
@pytest.mark.parametrize("steps", [0, 2])
def test_a_home_without_a_battery_reaches_the_optimum(steps, prices):
    series, _ = random_home(9, prices, shiftable=True)
    cost = schedule_home(series, None, steps * series.step_hours).cost
    assert cost == pytest.approx(plain_optimum(series, Battery(0, 0, 1), steps), rel=5e-4, abs=1e-5)


@pytest.mark.parametrize("size", [(0, 5), (1e-12, 5), (1e-6, 5), (5, 0)])
def test_a_battery_too_small_to_matter_changes_nothing(size):
    series, _ = random_home(1, "negative", shiftable=False)
    assert schedule_home(series, Battery(*size, 0.9)).cost == pytest.approx(schedule_home(series, None).cost, abs=1e-5)


def test_export_above_import_is_no_money_pump():
    plan = schedule_home(home([1, 1], buy=0.10, sell=0.50, pv=[0, 3]), None)
    assert plan.cost == pytest.approx(0.10 - 2 * 0.50)


def test_solar_is_curtailed_when_importing_earns_money():
    plan = schedule_home(home([1, 1], buy=[-0.10, 0.20], sell=-0.15, pv=3), None)
    assert plan.columns["curtailed_kw"] == pytest.approx([3, 2])
    assert plan.cost == pytest.approx(-0.10)


@pytest.mark.parametrize(("wear", "parts"), [(0.05, {"grid": 0.20, "wear": 0.10}), (0.25, {"grid": 0.60, "wear": 0})])
def test_the_battery_cycles_only_if_the_spread_pays_for_its_wear(wear, parts):
    plan = schedule_home(home([0, 2], buy=[0.10, 0.30]), Battery(10, 5, 1, wear))
    assert plan.cost_parts == pytest.approx(parts)


@pytest.mark.parametrize(("hours", "runs_at"), [(0, 1), (0.9, 1), (1, 0), (2, 3), (1e7, 3)])
def test_shiftable_demand_runs_in_the_cheapest_hour_within_reach(hours, runs_at):
    plan = schedule_home(home(0, buy=[0.2, 0.4, 0.3, 0.1], shiftable=[0, 2, 0, 0]), None, hours)
    assert plan.columns["shiftable_kw"] == pytest.approx(2 * np.eye(4)[runs_at])


def test_only_imports_emit():
    plan = schedule_home(home([2, 2], buy=0.3, sell=0.1, pv=[0, 6], hours=0.5), None, grid_kg_per_kwh=0.4)
    assert plan.emissions_kg == pytest.approx(0.4)


def test_a_search_that_runs_out_of_time_says_why_and_what_to_change(monkeypatch):
    monkeypatch.setattr(ems.home, "SEARCH_LIMIT_S", 0.0)
    series, battery = random_home(0, "export-above-import", shiftable=True)
    with pytest.raises(SolverError, match=r"export above import.*Schedule fewer days"):
        schedule_home(series, battery, shift_hours=2)
