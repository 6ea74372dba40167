import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from ems.assets.heat_pump import HeatPump
from tests.ems.assets.price_taker import respond

PUMP = HeatPump(power_kw=3, loss_kw_per_k=0.25, heat_capacity_kwh_per_k=5, comfort_c=(20, 24), cop=3, gains_kw=0.5)


@pytest.mark.parametrize("hours", [0.25, 1, 6])
def test_its_steps_follow_a_numerical_integration_of_the_building(hours):
    outdoor_c, power_kw = np.array([-12.0, 7, 15, 35, 45, 25]), [3, 0.5, 0, 2, 3, 1]
    heat_per_kw = [3 * 38 / 57, 3, 3 * 38 / 30, -3, -3 * 30 / 40, -3 * 30 / 20]
    store, level_kwh, indoor_c = PUMP.store(outdoor_c, hours), 0.0, 22.0
    for step, (air_c, kw, cop) in enumerate(zip(outdoor_c, power_kw, heat_per_kw, strict=True)):

        def warming(_, inside_c, air_c=air_c, heat_kw=cop * kw):
            return (0.25 * (air_c - inside_c) + 0.5 + heat_kw) / 5

        indoor_c = solve_ivp(warming, (0, hours), [indoor_c], rtol=1e-10, atol=1e-10).y[0, -1]
        level_kwh = store.level_after(step, level_kwh, kw * hours)
        assert 22 + level_kwh / 5 == pytest.approx(indoor_c, abs=1e-6)


def test_its_cop_stays_between_one_and_twice_the_rating():
    gain = replace(PUMP, cop=2, mode="heating").store(np.array([-60.0, 7, 44]), 1.0).gain
    assert gain / gain[1] == pytest.approx([0.5, 1, 2])


@pytest.mark.parametrize(("mode", "signs"), [("heating", [1, 1]), ("cooling", [-1, -1]), ("both", [1, -1])])
def test_the_mode_and_the_weather_decide_whether_it_heats(mode, signs):
    assert np.sign(replace(PUMP, mode=mode).store(np.array([19.0, 21]), 1.0).gain).tolist() == signs


def at_edge(outdoor_c, level_kwh):
    return replace(PUMP.store(np.full(3, outdoor_c), 1.0), level_kwh=level_kwh)


STEADY_KW = (0.25 * (20 - 7) - 0.5) / 3


def test_at_one_price_it_just_makes_up_the_loss_at_the_cool_edge_of_the_band():
    assert respond(at_edge(7.0, -10), [0.2] * 3)["charge_kw"] == pytest.approx([STEADY_KW] * 3)


def test_it_heats_ahead_of_a_dear_hour_by_that_hours_heat_and_what_leaks_meanwhile():
    plan = respond(at_edge(7.0, -10), [0.2, 0.2, 0.6])
    assert plan["charge_kw"] == pytest.approx([STEADY_KW, STEADY_KW * (1 + math.exp(0.05)), 0])


def test_it_does_not_heat_ahead_for_less_than_the_leak():
    assert respond(at_edge(7.0, -10), [0.2, 0.2, 0.208])["charge_kw"] == pytest.approx([STEADY_KW] * 3)


def test_it_cools_ahead_of_a_dear_hour():
    steady_kw = (0.25 * (35 - 24) + 0.5) / 3
    plan = respond(at_edge(35.0, 10), [0.2, 0.2, 0.6])
    assert plan["charge_kw"] == pytest.approx([steady_kw, steady_kw * (1 + math.exp(0.05)), 0])


def test_one_that_is_too_small_runs_flat_out_and_falls_short_by_the_buildings_decay():
    store = replace(replace(PUMP, power_kw=0.5).store(np.full(3, 7.0), 1.0), level_kwh=-10)
    indoor_c = 15 + 5 * np.exp(-0.05 * np.arange(1, 4))  # it tends to 7 + (0.5 + 3 * 0.5) / 0.25
    assert store.shortfall_kwh() == pytest.approx(5 * (20 - indoor_c))
    assert respond(store, [9] * 3)["charge_kw"] == pytest.approx([0.5] * 3)
