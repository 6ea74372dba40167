import numpy as np
import pytest

from ems.site.methods.two_stage.day import Conditions, cost_gap_percent, forecast_of, play_day, with_errors
from ems.site.methods.two_stage.island import island_of
from ems.site.methods.two_stage.stages import instructions_of, optimise_day
from tests.ems.site.methods.two_stage.islands import island, scheduled

ERRORS = {"assets.sun.forecast_error": 0.05, "assets.demand.forecast_error": 0.1}


def played(site, sun, demand, tracking=False):
    place = island_of(site)
    plan = optimise_day(place)
    instructions = instructions_of(place, plan).tracking((tracking,) * len(sun))
    return play_day(place, plan, instructions, Conditions({"sun": np.array(sun)}, {"demand": np.array(demand)}))


def test_sun_above_the_schedule_is_curtailed_at_its_penalty_unless_the_source_tracks_it():
    site = island([1, 1], [2, 2])
    assert played(site, [1.2, 0.9], [2.0, 2.0]).cost == pytest.approx(0.2 * 1 + (1.0 + 1.1) * 0.1)
    assert played(site, [1.2, 0.9], [2.0, 2.0], tracking=True).cost == pytest.approx((0.8 + 1.1) * 0.1)


def test_a_load_sheds_its_scheduled_share_and_then_what_the_battery_cannot_give():
    day = played(island([0], [4], {"assets.demand.loss_share": 0.25}), [0.0], [4.4])
    # 2 kW serve 1.6 kW, which is 40% of the forecast and 0.16 kW less than 40% of the real demand.
    assert (day.battery_kw[0], day.unserved_kw[0]) == pytest.approx((2, 0.16))
    assert day.cost == pytest.approx(2.8 * 2 + 2 * 0.1)


def test_what_a_full_battery_cannot_take_is_spilled():
    day = played(island([2], [1], {"assets.battery.initial_share": 0.9}), [2.0], [0.7])
    assert (day.stored_kwh[0], day.spilled_kw[0], day.cost) == pytest.approx((10, 0.3, 0.3))


@pytest.mark.parametrize(
    "settings",
    [
        {"assets.demand.shiftable_share": 0.3, "assets.demand.shift_incentive": 0.02},
        {"assets.demand.shedding": "all-or-nothing", "assets.sun.cost_per_kwh": 0.05},
        {"assets.sun.curtailable": False, "assets.demand.loss_share": 0.05, "time.step_minutes": 15},
        {"assets.sun.in_service": False},
        {"assets.demand.in_service": False},
    ],
)
def test_without_errors_the_day_goes_as_planned(settings):
    result = scheduled([0, 3, 4, 0, 1], [3, 1, 2, 4, 0], {"assets.battery.one_way_efficiency": 0.9} | settings)
    assert result.figures["stage_one_real_cost"] == pytest.approx(result.cost, abs=1e-6)
    assert result.figures["cost_gap_percent"] == pytest.approx(0, abs=1e-4)


def test_errors_fill_each_assets_own_bound_and_follow_the_seed():
    place = island_of(island([1] * 400, [1] * 400, ERRORS))
    forecast = forecast_of(place, optimise_day(place))
    day, again, other = (with_errors(place, forecast, seed) for seed in (1, 1, 2))
    sun, demand = day.available_kw["sun"] - 1, day.demand_kw["demand"] - 1
    assert 0.048 < -sun.min() <= 0.05 and 0.048 < sun.max() <= 0.05 and 0.096 < abs(demand).max() <= 0.1
    assert abs(np.corrcoef(sun, demand)[0, 1]) < 0.2
    assert (again.available_kw["sun"] == day.available_kw["sun"]).all()
    assert (other.available_kw["sun"] != day.available_kw["sun"]).all()


def test_each_gap_sets_an_estimate_against_its_own_real_cost():
    result = scheduled([1] * 4, [2] * 4, ERRORS)
    x = result.figures
    assert x["real_cost"] < x["stage_one_real_cost"]
    assert x["cost_gap_percent"] == pytest.approx(100 * abs(1 - x["estimated_cost"] / x["real_cost"]))
    assert x["stage_one_cost_gap_percent"] == pytest.approx(100 * abs(1 - result.cost / x["stage_one_real_cost"]))


def test_the_gap_is_that_of_the_papers_table_and_has_no_value_for_a_free_day():
    assert cost_gap_percent(2.173, 2.377) == pytest.approx(9.388, abs=1e-3)
    assert (cost_gap_percent(0, 0), cost_gap_percent(0, 1)) == (0, None)
