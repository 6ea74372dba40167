import numpy as np
import pandapower as pp
import pytest

from grid.feeder import Feeder
from grid.limits import Network
from grid.pandapower_json import read_pandapower
from grid.powerflow import VoltageCollapseError, solve_flow
from grid.sensitivity import Sensitivity
from tests.grid.networks import assert_agrees_with_pandapower, feeder_of, random_network, run_pandapower, street, tap
from tests.shared_cases import shared_cases


@pytest.mark.parametrize("case", shared_cases("clearing"))
def test_reference_feeders_agree_with_pandapower(case):
    assert_agrees_with_pandapower(pp.from_json(str(case / "feeder.json")), read_pandapower(case / "feeder.json"))


@pytest.mark.parametrize("loops", [0, 3])
def test_radial_and_meshed_feeders_agree_with_pandapower(loops, tmp_path):
    net = random_network(np.random.default_rng(loops), loops=loops)
    assert_agrees_with_pandapower(net, feeder_of(net, tmp_path))


@pytest.mark.parametrize(
    "changer",
    [
        tap(2, step_percent=2.5),
        tap(-2, side="lv", step_percent=2.5),
        tap(2, step_percent=2.5, step_degree=30),
        tap(2, side="lv", changer_type="Symmetrical", step_percent=2.5, step_degree=90),
        tap(1, changer_type="Ideal", step_degree=1.5),
        tap(1, side="lv", changer_type="Ideal", step_percent=2),
        tap(2, changer_type=None, step_percent=2.5),
    ],
)
def test_a_second_transformer_with_any_tap_changer_agrees_with_pandapower(changer, tmp_path):
    net = random_network(np.random.default_rng(3))
    pp.create_transformer_from_parameters(
        net, 0, 5, 0.25, 21, 0.41, 1.2, 6, 0.9, 0.8, shift_degree=150, parallel=2, df=0.9, **changer
    )
    assert_agrees_with_pandapower(net, feeder_of(net, tmp_path))


def test_switches_idle_elements_and_three_voltage_levels_agree_with_pandapower(tmp_path):
    net = random_network(np.random.default_rng(4), loops=3)
    high = pp.create_bus(net, 110.0, index=900)
    net.ext_grid.loc[0, ["bus", "va_degree"]] = high, 10.0
    pp.create_transformer(net, high, 0, "25 MVA 110/20 kV")
    last = net.line.index[-1]
    pp.create_switch(net, net.line.to_bus[last], last, "l", closed=False)
    net.line.loc[last - 1, "in_service"] = False
    net.line.loc[0, ["parallel", "df", "g_us_per_km"]] = 2, 0.8, 50.0
    fused, resistive, idle = (pp.create_bus(net, 0.4, index=i, in_service=i != 52) for i in (50, 51, 52))
    pp.create_switch(net, 3, fused, "b")
    pp.create_switch(net, 4, resistive, "b", z_ohm=0.02, in_ka=0.1)
    pp.create_switch(net, fused, resistive, "b", closed=False)
    pp.create_line(net, 6, idle, 0.3, "NAYY 4x150 SE")
    spare = pp.create_transformer(net, 0, 2, "0.4 MVA 20/0.4 kV")
    pp.create_switch(net, 2, spare, "t", closed=False)
    pp.create_load(net, 3, 1.0, in_service=False)
    feeder = feeder_of(net, tmp_path)
    assert feeder.node_of(fused) == feeder.node_of(3)
    assert_agrees_with_pandapower(net, feeder)
    assert Feeder.from_json(feeder.to_json()) == feeder


def test_flow_is_found_close_to_collapse_and_refused_beyond(tmp_path):
    net = street(2, length_km=1.0)
    feeder = feeder_of(net, tmp_path)
    expected = run_pandapower(net, [(1, -190)]).res_bus.vm_pu[1]
    assert solve_flow(feeder, np.array([0, -190], dtype=complex)).bus_voltage_pu[1] == pytest.approx(expected, abs=1e-7)
    with pytest.raises(VoltageCollapseError):
        solve_flow(feeder, np.array([0, -250], dtype=complex))


@pytest.mark.parametrize("cached_entries", [30, 50_000])
def test_derivatives_match_finite_differences(cached_entries, tmp_path, monkeypatch):
    monkeypatch.setattr("grid.sensitivity.CACHED_ENTRIES", cached_entries)
    rng = np.random.default_rng(5)
    network = Network(feeder_of(random_network(rng, loops=2), tmp_path))
    power = rng.uniform(-8, 2, 14) + 1j * rng.uniform(-2, 1, 14)
    limits, weights = np.array([5, 20, 26, 31]), np.array([1.0, 0.02, 0.01, 0.03, 0.02])
    nodes, directions, step = np.array([0, 4, 9, 13]), np.array([1, -1 - 0.3j, 1 + 0.5j, 1]), 1e-3

    def at(moves):
        moved = power.copy()
        moved[nodes] += moves * directions
        flow = solve_flow(network.feeder, moved)
        sensitivity = Sensitivity(network, flow, limits)
        value = weights @ np.append(flow.grid_kw, network.excess(flow)[limits])
        return value, (weights @ sensitivity.gradient[:, nodes] * directions).real, sensitivity

    _, gradient, sensitivity = at(np.zeros(4))
    pairs = [(at(step * unit), at(-step * unit)) for unit in np.eye(4)]
    np.testing.assert_allclose(gradient, [(up[0] - down[0]) / (2 * step) for up, down in pairs], atol=1e-5)
    curvature = [(up[1] - down[1]) / (2 * step) for up, down in pairs]
    np.testing.assert_allclose(sensitivity.curvature(weights, nodes, directions), curvature, atol=1e-6)
    np.testing.assert_allclose(sensitivity.weighted(weights), weights @ sensitivity.gradient, atol=1e-10)
