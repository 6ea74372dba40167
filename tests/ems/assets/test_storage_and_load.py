import math

import numpy as np
import pytest
from scipy.optimize import linprog

from ems.assets.shiftable import ShiftableLoad
from tests.ems.assets.price_taker import build, respond

AGEING = {"investment": 2000, "yearly_upkeep": 110, "years": 1, "discount_rate": 0.1, "salvage_share": 0.55}
LOSSLESS = {"capacity_kwh": 10, "power_kw": 10, "one_way_efficiency": 1}


def near(expected):
    return pytest.approx(expected, abs=1e-4)


def test_a_battery_stays_in_its_range_with_an_efficiency_for_each_direction():
    keys = {"one_way_efficiency": 0.8, "discharge_efficiency": 0.5, "min_share": 0.3, "max_share": 0.8}
    battery = build(
        "battery", capacity_kwh=10, power_kw=9, initial_share=0.4, final_share=0.3, charge_cost_per_kwh=0.1, **keys
    )
    x = respond(battery, [0.1, 2])
    assert (x["stored_kwh"], x["kw"], x["wear"]) == (near([8, 3]), near([-5, 2.5]), near(0.5))
    assert battery.room_kwh(4, 1) == near((0.5, 5))


def test_a_cyclic_battery_ends_as_it_began_even_when_paid_to_charge():
    assert respond(build("battery", **LOSSLESS, cyclic=True), [-1, -0.5])["stored_kwh"] == near([10, 5])
    assert respond(build("battery", **LOSSLESS), [-1, -0.5])["stored_kwh"] == near([10, 10])


def test_the_cycle_limit_bounds_throughput_and_not_the_net_energy():
    x = respond(build("battery", **LOSSLESS, initial_share=0, max_cycles_per_day=1.5), [0, 2, 0, 1], hours=6)
    assert x["discharge_kw"] * 6 == near([0, 10, 0, 5])


def test_at_25_degrees_and_full_depth_wear_is_half_the_net_cost_over_the_energy_cycled():
    battery = build(
        "battery", steps=2, **LOSSLESS, initial_share=0, ageing=AGEING | {"cycles": 1000, "temperature_c": 25}
    )
    cost_per_kwh = (2000 + 100 - 1000) / (2 * 1000 * 10)
    assert battery.capacity_kwh == 10
    assert respond(battery, [0, 1])["wear"] == near(20 * cost_per_kwh)
    assert respond(battery, [0, 2 * cost_per_kwh - 0.001])["wear"] == near(0)


def test_cold_shrinks_a_battery_and_both_cold_and_heat_make_it_dearer():
    battery = build("battery", steps=3, **LOSSLESS, ageing=AGEING | {"cycles": 1000, "temperature_c": [5, 25, 35]})
    at_5, at_35 = (1 / 278.15 - 1 / 298.15) / 8.314, (1 / 308.15 - 1 / 298.15) / 8.314
    cold, hot = math.exp((2224 + 48_260) * at_5), math.exp(2224 * at_35 + 0.0693 * 10 * 298.15 / 308.15)
    assert battery.cell_cost_per_kwh == near(0.055 * np.array([cold, 1, hot]))
    assert (cold, hot) == pytest.approx((4.32, 1.90), abs=0.01)
    assert build("battery", **LOSSLESS, ageing=AGEING | {"cycles": 1, "temperature_c": 5}).capacity_kwh == near(9.3752)


def test_shallow_cycles_are_cheaper_for_each_kwh():
    battery = build("battery", **LOSSLESS, min_share=0.5, ageing=AGEING | {"cycles": 1000, "temperature_c": 25})
    cycles = 1000 * (140_000 * 0.5**-0.501 - 123_000) / 17_000
    assert battery.cell_cost_per_kwh == near([1100 / (2 * cycles * 5)])


def test_a_batterys_inverter_shares_its_rating_between_active_and_reactive_power():
    battery = build("battery", **LOSSLESS, initial_share=1, final_share=0, inverter_kva=5)
    x = respond(battery, [0.8], kvar_price=0.6)
    assert (x["kw"], x["kvar"]) == (pytest.approx([4], abs=1e-3), pytest.approx([3], abs=1e-3))


def test_load_shifts_within_its_windows_at_a_constant_power_factor_for_its_incentive():
    keys = {"shiftable_share": 0.2, "earlier_hours": 0, "later_hours": 1, "shift_incentive": 0.015, "peak_kw": 20}
    x = respond(build("load", steps=4, load_kw=10, power_factor=0.8, **keys), [0.1, 0.5, 0.3, 0.29])
    assert x["load_kw"] == near([10, 8, 12, 10])
    assert (x["kvar"], x["shifting"]) == (near([-7.5, -6, -9, -7.5]), near(0.03))


@pytest.mark.parametrize(("may_chain", "load_kw", "paid"), [(True, [8, 10, 12], 0.04), (False, [8, 12, 10], 0.02)])
def test_a_step_both_recovers_and_shifts_only_if_it_may(may_chain, load_kw, paid):
    keys = {"shiftable_share": 0.2, "later_hours": 1, "shift_incentive": 0.01, "peak_kw": 20, "may_chain": may_chain}
    x = respond(build("load", steps=3, load_kw=10, **keys), [0.9, 0.3, 0.1])
    assert (x["load_kw"], x["shifting"]) == (near(load_kw), near(paid))


def test_shifting_out_of_an_islanding_earns_more_and_raises_no_new_peak():
    keys = {"shiftable_share": 0.5, "shift_incentive": 0.01, "islanding_incentive": 0.05}
    x = respond(build("load", steps=2, islanded=[False, True], load_kw=[7, 10], **keys), [0.1, 1])
    assert (x["load_kw"], x["shifting"]) == (near([10, 7]), near(3 * 0.06))


@pytest.mark.parametrize("seed", range(8))
def test_the_windows_allow_exactly_what_moving_each_kwh_by_itself_allows(seed):
    rng, steps = np.random.default_rng(seed), 7
    usual, prices, earlier, later = rng.uniform(0, 2, steps), rng.uniform(0, 1, steps), *rng.integers(0, 8, 2)
    x = respond(ShiftableLoad(usual, int(earlier), int(later), 3.0, incentive=0.1), prices)
    moves = [(t, to) for t in range(steps) for to in range(steps) if -earlier <= to - t <= later]
    leaving, arriving = (np.array([[move[end] == t for move in moves] for t in range(steps)]) for end in (0, 1))
    best = linprog([prices[to] + 0.1 * (to != t) for t, to in moves], arriving, np.full(steps, 3), leaving, usual)
    assert prices @ x["shiftable_kw"] + x["shifting"] == near(best.fun)


def test_an_all_or_nothing_load_is_shed_whole_and_lumped_losses_fall_on_what_is_served():
    keys = {"shedding": "all-or-nothing", "value_of_lost_load": 2, "loss_share": 0.05}
    load = build("load", steps=2, load_kw=[4, 6], **keys)
    x = respond(load, [1.9, 1.91])  # Serving a kWh costs 1.995, and then 2.0055.
    assert (x["shed_kw"], x["kw"], x["lost_load"]) == (near([0, 6]), near([-4.2, 0]), near(12))


def test_no_more_is_shed_than_is_left_after_shifting():
    keys = {"shedding": "continuous", "value_of_lost_load": 1, "shiftable_share": 0.5, "peak_kw": 9}
    x = respond(build("load", steps=2, load_kw=4, **keys), [5, 0.1])
    assert (x["kw"], x["shed_kw"]) == (near([0, -6]), near([2, 0]))
