from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

from benchmarks.papers.hybrid_sites import random_hybrid_site
from ems.assets.converter import Converter
from ems.assets.load import Load
from ems.site.methods import schedule_site
from ems.site.methods.ac_dc.messages import Terms
from ems.site.methods.ac_dc.side import split
from ems.site.reading import find_site, read_site, site_of
from grid.errors import InfeasibleError, InputError, SolverError

LOSSY = {"assets.link.ac_to_dc_efficiency": 0.8, "assets.link.dc_to_ac_efficiency": 0.5}


def two_buses(settings=None):
    """Marginal costs are 0.1 + 0.002 P on the AC side and 0.2 + 0.002 P on the DC side."""
    machine = {"max_kw": 200, "cost_per_kw2": 0.001}
    document = {
        "format": 1,
        "time": {"start": datetime(2026, 1, 1, tzinfo=UTC), "steps": 2},
        "method": {"name": "ac-dc"},
        "buses": {"ac": {}, "dc": {"kind": "dc"}},
        "assets": {
            "link": {"kind": "converter", "bus": "ac", "dc_bus": "dc", "max_kw": 60},
            "diesel": {"kind": "diesel", "bus": "ac", "cost_per_kwh": 0.1, **machine},
            "turbine": {"kind": "microturbine", "bus": "dc", "cost_per_kwh": 0.2, **machine},
            "motors": {"kind": "load", "bus": "ac", "load_kw": 50},
            "servers": {"kind": "load", "bus": "dc", "load_kw": 50},
        },
    }
    return site_of(document, Path("two.toml"), settings=settings)


def imbalance_kw(result, is_ac):
    site = result.site
    own = [name for name, x in site.assets.items() if site.circuit.nodes[x.bus].is_ac == is_ac]
    arriving = [] if is_ac else list(result.columns_of("into_dc_kw").values())
    return np.abs(sum([*(result.columns[f"{name}.injection_kw"] for name in own), *arriving])).max()


def test_the_flow_equalises_the_marginal_costs():
    result = schedule_site(two_buses())
    assert result.columns["link.into_dc_kw"] == pytest.approx(25, abs=0.05)
    assert result.columns["bus.ac.price"] == pytest.approx(0.25, abs=1e-3)
    assert result.columns["bus.dc.price"] == pytest.approx(0.25, abs=1e-3)
    assert result.cost == pytest.approx(2 * (7.5 + 5.625 + 5 + 0.625), rel=1e-6)
    assert result.figures["ac_cost"] == pytest.approx(2 * (7.5 + 5.625), abs=0.02)


def test_a_full_converter_parts_the_prices():
    result = schedule_site(two_buses({"assets.link.max_kw": 10}))
    assert result.columns["link.into_dc_kw"] == pytest.approx(10, abs=1e-3)
    assert result.columns["bus.ac.price"] == pytest.approx(0.22, abs=1e-3)
    assert result.columns["bus.dc.price"] == pytest.approx(0.28, abs=1e-3)


def test_a_lossy_converter_carries_power_until_the_prices_differ_by_its_loss():
    result = schedule_site(two_buses(LOSSY))
    taken_kw = 0.04 / 0.00328  # 0.2 + 0.002 f = 0.8 (0.3 - 0.0016 f)
    assert result.columns["link.from_ac_kw"] == pytest.approx(taken_kw, abs=0.05)
    assert result.columns["link.into_dc_kw"] == pytest.approx(0.8 * result.columns["link.from_ac_kw"], abs=1e-4)


def test_a_converter_does_not_burn_power_by_running_both_ways():
    paid = {"kind": "utility", "bus": "ac", "import_price": -1, "max_import_kw": 500}
    result = schedule_site(two_buses({**LOSSY, "assets.grid": paid, "assets.servers.load_kw": 8}), certify=True)
    assert result.columns["link.from_ac_kw"] == pytest.approx(10, abs=1e-4)
    assert result.cost == pytest.approx(-120, abs=1e-3)
    assert result.figures["reference_cost"] == pytest.approx(-120, abs=1e-3)


def test_a_rating_far_above_the_flow_does_not_loosen_the_result():
    result = schedule_site(two_buses({"assets.link.max_kw": 1e6}))
    assert result.columns["link.into_dc_kw"] == pytest.approx(25, abs=0.05)


def test_a_side_with_no_source_is_fed_exactly():
    result = schedule_site(two_buses({"assets.turbine.in_service": False, "assets.servers.load_kw": [60, 7]}))
    assert result.columns["link.into_dc_kw"] == pytest.approx([60, 7], abs=1e-6)


def test_a_diesel_stops_when_the_other_side_can_carry_its_load_for_less():
    committed = {"assets.diesel.commitment": True, "assets.diesel.cost_per_hour": 15, "assets.motors.load_kw": [50, 70]}
    result = schedule_site(two_buses(committed))
    # Alone, the turbine serves the first hour for 30, against 18.75 + 15. The link cannot carry the second hour's 70.
    assert result.columns["diesel.on"].tolist() == [0, 1]
    assert result.cost == pytest.approx(30 + 15 + (8.5 + 7.225) + (7 + 1.225), rel=1e-6)


def test_a_side_answers_alike_whatever_lies_on_the_other_side():
    terms = Terms(np.full((1, 2), 10.0), np.full((1, 2), -0.25), np.full((1, 2), 0.001**0.5))
    for settings in ({}, {"assets.servers.load_kw": 150, "assets.turbine.cost_per_kwh": 9}):
        ac, _ = split(two_buses(settings))
        # 0.2 + 0.002 f - 0.25 + 0.002 (f - 10) = 0
        assert ac.respond(terms).flow_kw == pytest.approx(17.5, abs=1e-4)


@pytest.mark.parametrize("seed", range(8))
def test_random_sites_balance_and_reach_the_centralised_optimum(seed):
    result = schedule_site(random_hybrid_site(seed, steps=5), certify=True)
    assert result.figures["gap_percent"] <= 0.1
    assert max(imbalance_kw(result, True), imbalance_kw(result, False)) < 2e-6
    assert np.minimum(result.columns["battery.charge_kw"], result.columns["battery.discharge_kw"]).max() < 1e-4


def test_the_search_frees_plans_that_must_change_on_both_sides_at_once():
    trapped = schedule_site(random_hybrid_site(30, settings={"method.improve": False}), certify=True)
    freed = schedule_site(random_hybrid_site(30), certify=True)
    assert trapped.figures["gap_percent"] > 1
    assert freed.figures["gap_percent"] < 0.01
    assert freed.figures["improvements"] > 0


def test_a_line_limit_that_binds_is_kept():
    result = schedule_site(random_hybrid_site(0, 3, {"lines.dc.rating_kva": 15}), certify=True)
    assert np.abs(result.columns["line.dc.flow_kw"]).max() == pytest.approx(15, abs=1e-5)
    assert result.figures["gap_percent"] <= 0.1


def test_an_inverter_rating_is_kept():
    result = schedule_site(random_hybrid_site(0, 3, {"assets.wind.inverter_kva": 20}), certify=True)
    assert np.hypot(result.columns["wind.injection_kw"], result.columns["wind.injection_kvar"]).max() <= 20 + 1e-5
    assert result.figures["gap_percent"] <= 0.1


def test_the_bundled_site_holds_the_facts_of_the_paper():
    site = read_site(find_site("hybrid-ac-dc"))
    nodes, loads = site.circuit.nodes, site.of_type(Load)
    ac_kw = sum(x.load_kw for name, x in loads.items() if nodes[site.assets[name].bus].is_ac)
    demand_kw = sum(x.load_kw for x in loads.values())
    assert sorted(x.is_ac for x in nodes.values()) == [False] * 5 + [True] * 6
    assert [x.max_kw for x in site.of_type(Converter).values()] == [50, 100]
    assert demand_kw[2:4] == pytest.approx([1443.2, 1544])
    assert ac_kw == pytest.approx(0.75 * demand_kw)


def test_the_bundled_site_starts_and_stops_a_diesel_and_reaches_the_optimum():
    result = schedule_site(read_site(find_site("hybrid-ac-dc")), certify=True)
    convergence = result.tables["convergence"]
    assert result.figures["gap_percent"] <= 0.1
    assert result.figures["mismatch_kw"] <= 1e-6
    assert {-1, 1} <= set(np.diff(result.columns["diesel-2.on"]))
    assert len(convergence["mismatch_kw"]) == result.figures["outer_iterations"]
    assert sum(convergence["inner_iterations"]) == result.figures["inner_iterations"]
    assert all({chart.x, *chart.ys} <= convergence.keys() for chart in result.charts)


@pytest.mark.parametrize(
    "settings",
    [
        pytest.param({"assets.servers.load_kw": [50, 270]}, id="one side alone"),
        pytest.param({"assets.servers.load_kw": [50, 205], "assets.motors.load_kw": [50, 205]}, id="both together"),
    ],
)
def test_a_shortage_is_explained(settings):
    with pytest.raises(InfeasibleError, match=r"two.toml: no feasible schedule. At 01:00, bus \w+ is 10 kW short"):
        schedule_site(two_buses(settings))


def test_sides_that_only_integers_keep_apart_are_explained():
    too_large = {"assets.diesel.commitment": True, "assets.diesel.min_kw": 105, "assets.turbine.in_service": False}
    with pytest.raises(InfeasibleError, match=r"At 00:00, bus \w+ has 5 kW too much"):
        schedule_site(two_buses(too_large))


def test_the_iteration_limit_is_an_error_and_not_a_schedule():
    with pytest.raises(SolverError, match=r"differ by up to .* kW.*Raise method.max_outer_iterations"):
        schedule_site(two_buses({"method.max_outer_iterations": 2}))


def test_a_site_without_a_converter_is_refused():
    with pytest.raises(InputError, match=r"method.name: .* needs AC and DC buses with a converter"):
        schedule_site(two_buses({"assets.link.in_service": False}))


def test_the_cone_model_is_refused():
    with pytest.raises(InputError, match=r'Set network.model = "linear"'):
        schedule_site(random_hybrid_site(0, settings={"network.model": "cone"}))
