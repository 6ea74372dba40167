import sys
from itertools import pairwise

import numpy as np
import pytest

from ems.site.methods import schedule_site
from ems.site.reading import find_site, read_site
from ems.site.replay import replay
from grid.errors import InfeasibleError, InputError, SolverError
from tests.ems.site.random_networks import SHAPES, random_network, site_from

HOME = {"kind": "load", "bus": "far", "load_kw": 9}
GRID = {"kind": "utility", "bus": "near", "import_price": 0.2, "max_import_kw": 30}
DIESEL = {"kind": "diesel", "bus": "near", "min_kw": 12, "max_kw": 20, "cost_per_kwh": 0.3}
SUN = {"kind": "renewable", "bus": "far", "available_kw": 20}


def cable(assets, kind="dc", far=None, line=None, **tables):
    """At 1 kV and 10 ohm, 9 kW of demand draws 10 A: the far bus is at 900 V and the line loses 1 kW."""
    bus = {"kind": kind, "nominal_v": 1000, "v_min": 0.8}
    buses = {"near": bus | {"v_set": 1.0}, "far": bus | (far or {})}
    lines = {"cable": {"from": "near", "to": "far", "r_ohm": 10, **(line or {})}}
    return site_from(2, buses=buses, lines=lines, assets=assets, **tables)


def test_an_exact_relaxation_is_left_alone():
    result = schedule_site(cable({"grid": GRID, "home": HOME}))
    assert result.cost == pytest.approx(2 * 10 * 0.2)
    assert (result.figures["exact"], result.figures["repaired"], result.notes) == (True, False, [])


@pytest.mark.parametrize("kind", ["ac", "dc"])
def test_a_negative_price_earns_nothing_on_invented_losses(kind):
    result = schedule_site(cable({"grid": GRID | {"import_price": [0.2, -0.1]}, "home": HOME}, kind))
    assert result.columns["grid.import_kw"] == pytest.approx([10, 10], abs=1e-4)
    assert result.figures["exact"] and result.figures["repaired"]
    assert result.figures["lower_bound_cost"] < result.cost - 1
    assert "At 01:00" in result.notes[0] and len(result.tables["repair"]["cost"]) == result.figures["repair_rounds"]
    # Demand is 1000 I - 10 I^2, so at 10 A one more kW of it takes 1 / 0.8 kW.
    assert result.columns["bus.far.price"] == pytest.approx([0.25, -0.125], rel=1e-3)


def test_surplus_is_curtailed_and_not_burnt_in_the_line():
    result = schedule_site(
        cable({"sun": SUN | {"curtailment_penalty": 0.5}, "home": HOME | {"bus": "near", "load_kw": 5}})
    )
    assert result.columns["sun.generation_kw"] == pytest.approx([5.25, 5.25], abs=1e-4)  # 5 A at 1,050 V


def test_an_upper_voltage_limit_holds_in_the_true_flow():
    assets = {"sun": SUN | {"curtailment_penalty": 0.5}, "grid": GRID | {"export_price": 0.1}}
    result = schedule_site(cable(assets, far={"v_max": 1.04}))
    assert result.figures["repaired"]
    assert result.columns["sun.generation_kw"] == pytest.approx([4.16, 4.16], abs=1e-3)  # 4 A at 1,040 V


def test_parallel_ac_lines_share_a_flow_by_their_impedances():
    ends = {"from": "near", "to": "far"}
    lines = {"a": ends | {"r_ohm": 0.1, "x_ohm": 0.4}, "b": ends | {"r_ohm": 0.3, "x_ohm": 0.05}}
    site = site_from(1, buses={"near": {"v_set": 1.0}, "far": {}}, lines=lines, assets={"grid": GRID, "home": HOME})
    result = schedule_site(site)
    sent_kva = result.columns["grid.injection_kw"] + 1j * result.columns["grid.injection_kvar"]
    assert result.figures["repaired"]
    assert result.columns["line.a.flow_kw"] == pytest.approx((sent_kva * (0.3 - 0.05j) / (0.4 - 0.45j)).real, abs=1e-3)


@pytest.mark.parametrize("kind", ["ac", "dc"])
def test_a_diesel_minimum_with_nowhere_to_go_is_explained(kind):
    with pytest.raises(InfeasibleError, match=r"At 01:00, the output of diesel would be 10 kW.* 12\. Lower min_kw"):
        schedule_site(cable({"diesel": DIESEL, "home": HOME | {"load_kw": [12, 9]}}, kind))


def test_a_surplus_that_a_battery_could_only_burn_is_explained():
    battery = {"kind": "battery", "bus": "near", "capacity_kwh": 20, "power_kw": 10, "one_way_efficiency": 0.8}
    assets = {"diesel": DIESEL | {"min_kw": 10.5}, "home": HOME, "battery": battery | {"initial_share": 1}}
    with pytest.raises(InfeasibleError, match="the output of diesel"):
        schedule_site(cable(assets))


def test_sun_that_cannot_be_curtailed_is_explained_by_the_voltage_that_it_causes():
    assets = {"sun": SUN | {"available_kw": 5.25, "curtailable": False}, "grid": GRID | {"export_price": 0.1}}
    with pytest.raises(InfeasibleError, match=r"the voltage of bus far would be 1\.05 p\.u\..* 1\.04"):
        schedule_site(cable(assets, far={"v_max": 1.04}))


def test_a_diesel_that_only_invented_losses_keep_running_is_stopped():
    home = HOME | {"load_kw": [12, 9], "shedding": "continuous", "value_of_lost_load": 5}
    result = schedule_site(cable({"diesel": DIESEL | {"commitment": True}, "home": home}), certify=True)
    assert result.columns["diesel.on"] == pytest.approx([1, 0])
    assert result.columns["home.shed_kw"] == pytest.approx([0, 9], abs=1e-4)
    assert result.figures["gap_percent"] < 0.1
    assert result.figures["reference_integers_fixed"] == 2 and "fixed at this schedule's" in result.notes[-1]


def test_a_battery_does_not_burn_energy_by_charging_while_it_discharges():
    battery = {"kind": "battery", "bus": "far", "capacity_kwh": 4, "power_kw": 3, "cyclic": True}
    result = schedule_site(cable({"grid": GRID | {"import_price": -0.1}, "home": HOME, "battery": battery}))
    assert np.minimum(result.columns["battery.charge_kw"], result.columns["battery.discharge_kw"]).max() < 1e-5
    assert result.figures["exact"] and "battery charged while it discharged" in result.notes[0]


def test_a_repair_that_runs_out_of_rounds_is_an_error():
    site = cable({"grid": GRID | {"import_price": -0.1}, "home": HOME}, method={"max_rounds": 1})
    with pytest.raises(SolverError, match=r"more than it can lose\. Raise method\.max_rounds"):
        schedule_site(site)


def test_the_linear_model_keeps_its_schedule_and_says_what_it_leaves_out():
    result = schedule_site(cable({"grid": GRID, "home": HOME}, far={"v_min": 0.903}, network={"model": "linear"}))
    assert result.cost == pytest.approx(2 * 9 * 0.2)
    expected = {"exact": False, "repaired": False, "replay_losses_kwh": 2, "replay_broken_steps": 2}
    assert {key: result.figures[key] for key in expected} == pytest.approx(expected)
    assert "leaves out 2.00 kWh" in result.notes[0] and "bus far is at 0.9000" in result.notes[0]


def test_the_linear_model_says_when_its_schedule_would_collapse_the_voltage():
    site = cable({"grid": GRID, "home": HOME | {"load_kw": 28}}, far={"v_min": 0.5}, network={"model": "linear"})
    assert "cannot carry the power" in schedule_site(site).notes[0]


def test_certifying_without_casadi_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "casadi", None)
    with pytest.raises(InputError, match=r"commonwatt\[certify\]"):
        schedule_site(cable({"grid": GRID, "home": HOME}), certify=True)


def test_a_reference_that_fails_certifies_nothing():
    site = cable({"grid": GRID | {"max_import_kw": 9.5}, "home": HOME}, network={"model": "linear"})
    with pytest.raises(SolverError, match="could not be certified"):
        schedule_site(site, certify=True)


def test_a_site_of_one_bus_is_certified():
    assets = {"diesel": {"kind": "diesel", "max_kw": 9, "cost_per_kw2": 0.1}, "home": {"kind": "load", "load_kw": 3}}
    assert schedule_site(site_from(2, assets=assets), certify=True).figures["reference_cost"] == pytest.approx(1.8)


def test_a_binding_angle_limit_costs_the_same_in_both_models():
    assets = {"grid": GRID, "home": HOME, "diesel": DIESEL | {"bus": "far", "min_kw": 0}}
    site = cable(assets, "ac", line={"r_ohm": 1, "x_ohm": 10, "max_angle_deg": 2}, network={"loss_price": 0.1})
    result = schedule_site(site, certify=True)
    assert result.columns["diesel.generation_kw"].min() > 4
    assert result.figures["gap_percent"] < 1e-3


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("shape", SHAPES)
def test_random_sites_cost_what_the_non_convex_model_does(shape, seed):
    assert schedule_site(random_network(shape, seed), certify=True).figures["gap_percent"] < 0.01


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("shape", SHAPES)
def test_repaired_random_sites_are_true_flows_and_close_to_the_reference(shape, seed):
    """Both are local optima, so the reference may be the dearer."""
    site = random_network(shape, seed, stressed=True)
    result = schedule_site(site, certify=True)
    bound, reference = result.figures["lower_bound_cost"], result.figures["reference_cost"]
    assert result.figures["repair_rounds"] and replay(site, result.columns).exact
    assert bound <= min(reference, result.cost) + 1e-4
    assert result.cost <= reference + 0.005 * abs(reference)


@pytest.mark.parametrize("case", ["I", "II", "III", "IV", "A"])
def test_ouessant_is_exact_and_within_a_thousandth_of_the_non_convex_model(case):
    figures = schedule_site(read_site(find_site("ouessant-ac"), case), certify=True).figures
    assert figures["exact"] and not figures["repaired"]
    assert figures["gap_percent"] <= 0.1


def test_grid_dc_trades_nothing_while_islanded_and_shifting_saves_money():
    shares = [{"assets.*.shiftable_share": share} for share in (0, 0.1, 0.2)]
    results = [schedule_site(read_site(find_site("grid-dc"), None, settings)) for settings in shares]
    assert all(dear.cost > cheap.cost for dear, cheap in pairwise(results))
    assert all(x.figures["exact"] and not x.columns["grid.injection_kw"][18:21].any() for x in results)
