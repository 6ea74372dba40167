"""Cars and heat pumps in a site, against sums worked by hand."""

import math
from datetime import time
from pathlib import Path

import numpy as np
import pytest

from ems.site.methods import schedule_site
from ems.site.reading import site_of
from grid.errors import InfeasibleError, InputError
from tests.ems.site_agent.joined import join

PRICES = [0.4, 0.1, 0.3, 0.2]
CAR = {"kind": "ev", "capacity_kwh": 50, "power_kw": 10, "arrival": time(0), "departure": time(4)}
CAR |= {"initial_share": 0.56, "one_way_efficiency": 0.8}  # 12 kWh to gain, so 15 to draw
PUMP = {"kind": "heat_pump", "power_kw": 3, "loss_kw_per_k": 0.25, "heat_capacity_kwh_per_k": 5, "outdoor_c": 7}
PUMP |= {"gains_kw": 0.25, "initial_c": 20}  # 1 kW holds 20 °C


def grid(prices=PRICES, **keys):
    return {"kind": "utility", "import_price": prices, **keys}


def plan(assets, steps=4, step_minutes=60, certify=False, **tables):
    clock = {"start": "2026-01-14T00:00:00+01:00", "steps": steps, "step_minutes": step_minutes}
    return schedule_site(site_of({"format": 1, "time": clock, "assets": assets, **tables}, Path("s.toml")), certify)


def test_a_car_charges_in_the_cheapest_hours():
    result = plan({"grid": grid(), "car": CAR})
    assert result.columns["car.stored_kwh"] == pytest.approx([28, 36, 36, 40])
    assert (result.cost, result.warnings) == (pytest.approx(10 * 0.1 + 5 * 0.2), [])


def test_a_car_that_is_away_at_first_arrives_with_its_initial_charge():
    result = plan({"grid": grid(), "car": CAR | {"arrival": time(1, 30), "trip_kwh": 20}})
    assert result.columns["car.plugged_in"].tolist() == [0, 0, 1, 1]
    assert result.cost == pytest.approx(5 * 0.3 + 10 * 0.2)


@pytest.mark.parametrize(("keys", "drawn_kwh"), [({}, 15 + 15), ({"trip_kwh": 4}, 15 + 5)])
def test_the_second_night_makes_up_for_the_trip(keys, drawn_kwh):
    assert plan({"grid": grid(1), "car": CAR | keys}, 48).cost == pytest.approx(drawn_kwh)


def test_a_car_feeds_the_home_in_the_dear_hour():
    car = CAR | {"discharge_kw": 5, "wear_cost_per_kwh": 0.05}
    result = plan({"grid": grid(), "car": car, "home": {"kind": "load", "load_kw": [1.6, 0, 0, 0]}})
    assert result.cost_parts == pytest.approx({"grid": 10 * 0.1 + (5 + 1.6 / 0.64) * 0.2, "wear": 1.6 * 0.05})


@pytest.mark.parametrize(("departure", "final_kwh"), [(time(5), 40 - 8), (time(9), 28)])
def test_a_stay_that_outlasts_the_horizon_keeps_the_charge_and_the_target_within_reach(departure, final_kwh):
    car = CAR | {"departure": departure, "discharge_kw": 10}
    result = plan({"grid": grid(0.3, export_price=0.2), "car": car})
    assert (result.columns["car.stored_kwh"][-1], result.warnings) == (pytest.approx(final_kwh), [])


def test_a_slow_charger_runs_flat_out_and_is_named():
    result = plan({"grid": grid(), "car": CAR | {"power_kw": 2}})
    assert (result.cost, result.figures["ev_short_kwh"]) == pytest.approx((2 * sum(PRICES), 12 - 6.4))
    (warning,) = result.warnings
    assert "car: at 04:00 the car has 34.40 kWh, 5.60 kWh short" in warning and "charger is too slow" in warning


@pytest.mark.parametrize("scale", [1e-3, 1, 1e4])
def test_a_weak_connection_gives_the_car_all_that_is_left_in_any_currency(scale):
    prices = [scale * x for x in PRICES]
    result = plan({"grid": grid(prices, max_import_kw=3), "car": CAR, "home": {"kind": "load", "load_kw": 1}})
    assert result.cost_parts == pytest.approx({"grid": 3 * sum(prices)})
    assert result.figures["lower_bound_cost"] == pytest.approx(result.cost)
    assert "5.60 kWh short" in result.warnings[0] and "cannot supply more" in result.warnings[0]


def test_what_a_car_lacks_counts_once_on_each_day():
    result = plan({"grid": grid(1, max_import_kw=1), "car": CAR | {"trip_kwh": 39}}, 48)
    assert result.columns["car.stored_kwh"][[3, 4, 27]] == pytest.approx([31.2, 1, 4.2])
    assert "falls short 2 times" in result.warnings[0]


def test_a_target_that_can_be_met_is_met_whatever_it_costs():
    diesel = {"kind": "diesel", "max_kw": 5, "commitment": True, "start_cost": 1000, "cost_per_kwh": 1}
    result = plan({"grid": grid(max_import_kw=3.749), "car": CAR, "diesel": diesel})
    assert result.cost > 1000 and not result.warnings


def test_with_no_supply_at_all_there_is_still_a_schedule():
    result = plan({"car": CAR | {"discharge_kw": 3, "initial_share": 0.1}, "pump": PUMP})
    assert result.columns["car.stored_kwh"] == pytest.approx([5] * 4)
    assert result.columns["pump.indoor_c"] == pytest.approx(8 + 12 * np.exp(-0.05 * np.arange(1, 5)))
    assert len(result.warnings) == 2


def test_firm_load_that_only_the_cars_reserve_could_serve_is_still_an_error():
    with pytest.raises(InfeasibleError, match="bus main is"):
        plan({"car": CAR | {"discharge_kw": 5, "initial_share": 0.22}, "home": {"kind": "load", "load_kw": 1}})


def test_a_stay_shorter_than_a_step_is_named():
    assert "never plugged in" in plan({"grid": grid(), "car": CAR | {"departure": time(0, 30)}}).warnings[0]


def test_a_heat_pump_heats_ahead_of_the_dear_hour():
    result = plan({"grid": grid([0.2, 0.2, 0.6, 0.2]), "pump": PUMP})
    assert result.columns["pump.power_kw"] == pytest.approx([1, 1 + math.exp(0.05), 0, 1])
    assert result.columns["pump.indoor_c"] == pytest.approx([20, 8 + 12 * math.exp(0.05), 20, 20])


@pytest.mark.parametrize(
    ("supply", "pump", "cause"),
    [({"max_import_kw": 0.5}, {}, "cannot supply more"), ({}, {"power_kw": 0.5}, "Even at full power")],
)
def test_a_band_out_of_reach_is_missed_by_as_little_as_can_be(supply, pump, cause):
    result = plan({"grid": grid(**supply), "pump": PUMP | pump})
    assert result.columns["pump.indoor_c"] == pytest.approx(14 + 6 * np.exp(-0.05 * np.arange(1, 5)))
    assert result.cost == pytest.approx(0.5 * sum(PRICES))
    assert "1.09 K below" in result.warnings[0] and cause in result.warnings[0]


def test_cooling_that_the_supply_limits_ends_above_the_band():
    result = plan({"grid": grid(max_import_kw=0.5), "pump": PUMP | {"outdoor_c": 35, "initial_c": 24}})
    assert result.columns["pump.indoor_c"] == pytest.approx(30 - 6 * np.exp(-0.05 * np.arange(1, 5)))
    assert "1.09 K above" in result.warnings[0]


def test_it_heats_to_the_top_of_the_band_before_an_outage_and_no_further():
    pump, outage = PUMP | {"power_kw": 20, "comfort_c": [20, 21]}, [{"start": time(1), "end": time(4)}]
    result = plan({"grid": grid(), "pump": pump}, islanding=outage)
    assert result.columns["pump.indoor_c"] == pytest.approx(8 + 13 * np.exp(-0.05 * np.arange(4)))


def test_a_heater_stays_off_in_a_hot_house_and_says_so():
    result = plan({"grid": grid(), "pump": PUMP | {"outdoor_c": 35, "initial_c": 24, "mode": "heating"}})
    assert result.cost == pytest.approx(0) and "does not cool" in result.warnings[0]


def test_a_cable_limits_the_car_and_the_power_flow_and_the_reference_bear_it_out():
    pytest.importorskip("casadi")
    cable = {"from": "a", "to": "b", "r_ohm": 0.5, "rating_kva": 2}
    assets = {"grid": grid(bus="a"), "car": CAR | {"bus": "b"}}
    result = plan(assets, certify=True, buses={"a": {"v_set": 1.0}, "b": {}}, lines={"cable": cable})
    assert result.columns["car.charge_kw"] == pytest.approx([2 - 0.5 * (2 / 400) ** 2 * 1000] * 4, abs=1e-4)
    assert result.figures["exact"] and result.figures["gap_percent"] < 0.1


@pytest.mark.parametrize(("max_kw", "cost", "misses"), [(20, 10 * 0.1 + 5 * 0.2, 0), (3, 3 * sum(PRICES), 1)])
def test_the_ac_and_dc_sides_agree_on_a_car_behind_the_converter(max_kw, cost, misses):
    assets = {
        "grid": grid(bus="ac"),
        "link": {"kind": "converter", "bus": "ac", "dc_bus": "dc", "max_kw": max_kw},
        "car": CAR | {"bus": "dc"},
        "home": {"kind": "load", "bus": "ac", "load_kw": [1, 0, 1, 0]},
    }
    result = plan(assets, certify=True, buses={"ac": {}, "dc": {"kind": "dc"}}, method={"name": "ac-dc"})
    assert (result.cost, len(result.warnings)) == (pytest.approx(cost + 0.7, abs=0.01), misses)
    assert result.figures["gap_percent"] < 0.5


@pytest.mark.parametrize("asset", [CAR, PUMP], ids=lambda x: x["kind"])
def test_the_other_methods_and_a_community_refuse_them_by_name(asset):
    for method in ("two-stage", "networked"):
        with pytest.raises(InputError, match=rf"assets\.x: the {method} method takes .*no {asset['kind']}\. .*central"):
            plan({"x": asset}, buses={"main": {"kind": "dc"}}, method={"name": method})
    with pytest.raises(InputError, match=rf"assets\.x: a site in a community can have no {asset['kind']}"):
        join({"x": asset})


@pytest.mark.parametrize(
    ("asset", "message"),
    [
        (CAR | {"departure": time(0)}, "two different local times"),
        (CAR | {"arrival": "18:00:00+01:00"}, "two different local times"),
        (CAR | {"arrival": 18}, "arrival: give a time of day"),
        (CAR | {"initial_share": None}, "Give trip_kwh, initial_share or both"),
        (CAR | {"trip_kwh": 41}, "more than the car leaves with"),
        (CAR | {"discharge_kw": 1, "min_share": 0.9}, "min_share cannot be above"),
        (PUMP | {"comfort_c": [24, 20]}, r"\[lowest, highest\]"),
        (PUMP | {"outdoor_c": 280}, "value 1 of outdoor_c is 280"),
        (PUMP | {"loss_kw_per_k": 250}, "within half an hour"),
        (PUMP | {"mode": "auto"}, "mode"),
    ],
)
def test_bad_keys_are_refused_with_their_cause(asset, message):
    with pytest.raises(InputError, match=message):
        plan({"x": asset})
