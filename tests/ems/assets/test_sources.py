import numpy as np
import pytest

from ems.assets.base import Horizon
from grid.errors import InputError
from grid.program import Program
from tests.ems.assets.price_taker import build, respond

CURVE = {"rated_kw": 3, "cut_in_m_s": 0.5, "rated_m_s": 2.0, "cut_out_m_s": 5}


def near(expected):
    return pytest.approx(expected, abs=1e-4)


def test_a_diesel_runs_where_its_marginal_cost_meets_the_price():
    keys = {"cost_per_kw2": 0.01, "cost_per_kwh": 0.5, "cost_per_hour": 0.2, "emissions_kg_per_kwh": 0.778}
    x = respond(build("diesel", min_kw=0.5, max_kw=6, **keys), [0.1, 0.58, 2.0], hours=0.5)
    assert x["generation_kw"] == near([0.5, 4, 6])  # 2 * 0.01 * 4 + 0.5 = 0.58
    assert x["fuel"] == near(0.5 * (0.01 * 52.25 + 0.5 * 10.5 + 3 * 0.2))
    assert x["kg"].sum() == near(0.778 * 5.25)


def test_a_generator_keeps_to_its_ramps_from_its_initial_output():
    keys = {"ramp_up_kw_per_hour": 4, "ramp_down_kw_per_hour": 2, "initial_kw": 1}
    x = respond(build("microturbine", max_kw=10, cost_per_kwh=1, **keys), [9, 9, 0.9, 0.9], hours=0.5)
    assert x["generation_kw"] == near([3, 5, 4, 3])


@pytest.mark.parametrize(("stop_cost", "on", "switching"), [(0.1, [1, 0, 1], 0.9), (0.7, [1, 1, 1], 0.4)])
def test_a_committed_generator_stops_only_if_that_beats_idling(stop_cost, on, switching):
    keys = {
        "min_kw": 2,
        "max_kw": 5,
        "cost_per_kwh": 0.5,
        "commitment": True,
        "start_cost": 0.4,
        "stop_cost": stop_cost,
    }
    x = respond(build("diesel", **keys), [1, 0, 1], kvar_price=1e-3)  # Idling loses 1.0.
    assert x["on"] == near(on)
    assert x["generation_kw"] == near([5, 2 * on[1], 5])
    assert x["kvar"] == near(3.75 * np.array(on))
    assert x["start_stop"] == near(switching)


def test_a_start_may_reach_the_minimum_however_slow_the_ramp():
    keys = {"min_kw": 4, "max_kw": 9, "commitment": True, "initial_kw": 0, "ramp_up_kw_per_hour": 1}
    assert respond(build("diesel", **keys), [1, 1, 1])["generation_kw"] == near([4, 5, 6])


def test_a_generator_absorbs_no_more_than_its_reactive_limit():
    assert respond(build("diesel", max_kw=6, min_kvar=-1, max_kvar=4), [1], kvar_price=-1)["kvar"] == near([-1])


def test_pv_loses_output_as_its_cells_warm():
    pv = build("pv", steps=3, rated_kw=4, irradiance_w_m2=[0, 800, 400], temperature_c=[10, 20, 2.5])
    assert pv.available_kw == near([0, 4 * 0.8 * (1 - 0.004 * 20), 4 * 0.4 * (1 + 0.004 * 10)])  # cells at 45 and 15 C


def test_a_turbine_follows_the_cube_of_the_speed_between_cut_in_and_cut_out():
    wind = build("wind", steps=6, speed_m_s=[0.4, 0.5, 1, 2, 5, 5.1], **CURVE)
    assert wind.available_kw == near([0, 3 / 64, 3 / 8, 3, 3, 0])


def test_a_turbine_may_follow_a_makers_table():
    wind = build("wind", steps=3, speed_m_s=[2, 6, 26], power_curve=[[3, 0], [7, 40], [25, 100]])
    assert wind.available_kw == near([0, 30, 0])


def test_the_tidal_stream_lies_between_neap_and_spring_by_the_days_coefficient():
    tidal = build("tidal", steps=2, spring_m_s=[2.0, -1.5], neap_m_s=[1.0, -0.5], coefficient=70, **CURVE)
    assert tidal.available_kw == near([3 * 0.75**3, 3 * 0.5**3])


def test_the_levelised_cost_is_present_cost_over_present_energy():
    plant = {"investment": 1000, "yearly_upkeep": 110, "yearly_kwh": 1210, "years": 2, "discount_rate": 0.1}
    source = build("renewable", available_kw=2, levelised=plant | {"degradation": 0.1}, cost_per_kwh=0.01)
    expected = (1000 + 100 + 1000 / 11) / (1100 + 900) + 0.01
    assert respond(source, [1])["renewables"] == near(2 * expected)
    assert respond(source, [expected - 0.001])["generation_kw"] == near([0])


def test_curtailment_is_avoided_until_the_price_is_below_minus_its_penalty():
    x = respond(build("renewable", steps=2, available_kw=2, curtailment_penalty=1), [-0.9, -1.1])
    assert (x["generation_kw"], x["curtailment"]) == (near([2, 0]), near(2))


def test_an_inverter_clips_its_source_and_has_reactive_power_only_for_what_is_left():
    x = respond(
        build("renewable", steps=2, available_kw=[4, 9], inverter_kva=5, curtailable=False), [1, 1], kvar_price=1
    )
    assert (x["generation_kw"], x["kvar"]) == (near([4, 5]), pytest.approx([3, 0], abs=1e-3))


def test_a_converter_loses_by_direction_and_never_runs_both_ways():
    converter = build("converter", dc_bus="d", max_kw=10, ac_to_dc_efficiency=0.95, dc_to_ac_efficiency=0.9)
    program = Program()
    model = converter.model(program, Horizon(3, 1.0))
    program.equal(model.far_injection_kw, np.array([9.5, -10, 0]))
    program.minimise(model.injection_kw)  # It would pay to burn energy in the converter.
    assert program.solve()(model.injection_kw) == near([-10, 9, 0])


def test_the_utility_is_gone_while_the_site_is_islanded():
    keys = {"import_price": 0.2, "max_import_kw": 7, "max_kvar": 2, "emissions_kg_per_kwh": 0.4}
    x = respond(build("utility", steps=3, islanded=[False, True, False], **keys), [1, 1, -1], kvar_price=1)
    assert (x["kw"], x["kvar"], x["kg"]) == (near([7, 0, 0]), near([2, 0, 2]), near([2.8, 0, 0]))


@pytest.mark.parametrize(
    ("kind", "keys", "message"),
    [
        ("diesel", {"max_kw": 2, "min_kw": 3}, "cannot be above max_kw"),
        ("diesel", {"max_kw": 2, "start_cost": 1}, "need commitment"),
        ("wind", {"speed_m_s": 3, "rated_kw": 1}, "either power_curve, or all of"),
        ("wind", {"speed_m_s": 3, **CURVE, "cut_out_m_s": 1}, "must rise"),
        ("utility", {"import_price": 0.1, "export_price": 0.2}, "give both max_import_kw and max_export_kw"),
    ],
)
def test_a_source_that_contradicts_itself_is_refused(kind, keys, message):
    with pytest.raises(InputError, match=message):
        build(kind, **keys)
