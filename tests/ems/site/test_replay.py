import numpy as np
import pandapower as pp
import pytest

from ems.site.replay import replay
from tests.ems.site.random_networks import random_network, site_from


def two_buses(kind="dc", line=None, far=None, **tables):
    """At 1 kV and 10 ohm, 9 kW of demand draws 10 A: the far bus is at 900 V and the line loses 1 kW."""
    bus = {"kind": kind, "nominal_v": 1000, "v_min": 0.8}
    return site_from(
        2,
        buses={"far": bus | (far or {}), "near": bus | {"v_set": 1.0}},
        lines={"cable": {"from": "near", "to": "far", "r_ohm": 10, **(line or {})}},
        assets={
            "grid": {"kind": "utility", "bus": "near", "import_price": 0.2},
            "home": {"kind": "load", "bus": "far", "load_kw": [0, 9]},
        },
        **tables,
    )


def powers(grid_kw=10.0, home_kw=9.0):
    return {"grid.injection_kw": np.array([0, grid_kw]), "home.injection_kw": np.array([0, -home_kw])}


def test_a_true_dc_flow_has_the_voltage_and_losses_worked_by_hand():
    state = replay(two_buses(), powers())
    assert state.exact
    assert state.voltage_pu["far"] == pytest.approx([1, 0.9])
    assert state.losses_kw == pytest.approx([0, 1])


@pytest.mark.parametrize(
    ("site", "columns", "kind", "words"),
    [
        (two_buses(), powers(12), "balance", "is given 2 kW more than it can lose"),
        (two_buses(), powers(9), "balance", "loses 1 kW more than it is given"),
        (two_buses(far={"v_min": 0.95}), powers(), "voltage", "bus far is at 0.9000 p.u., outside 0.95 to 1.1"),
        (two_buses(line={"rating_kva": 8}), powers(), "current", "line cable carries 125%"),
        (two_buses(network={"max_loss_share": 0.1}), powers(), "losses", "0.1 kW more than their limit"),
        (two_buses(), powers(60, 30), "collapse", "cannot carry the power"),
        (two_buses(), powers() | {"bus.far.voltage_pu": np.array([1, 0.92])}, "state", "0.02 p.u. from"),
        (two_buses(), powers() | {"line.cable.flow_kw": np.array([0, 9.0])}, "state", "1 kW from"),
        (
            two_buses(),
            powers() | {"grid.import_kw": np.array([0, 13.0]), "grid.export_kw": np.array([0, 3.0])},
            "overlap",
            "3 kW of both",
        ),
    ],
)
def test_each_fault_is_found_with_its_hour(site, columns, kind, words):
    (finding,) = replay(site, columns).findings
    assert (finding.kind, finding.steps) == (kind, (1,))
    assert finding.text.startswith("At 01:00") and words in finding.text


def test_an_angle_past_its_limit_is_found():
    site = two_buses("ac", line={"r_ohm": 1e-6, "x_ohm": 10, "max_angle_deg": 5})
    (finding,) = replay(site, powers(9)).broken_limits
    assert f"{np.degrees(np.arcsin(2 * 0.09) / 2):.4g} degrees" in finding.text


def test_a_load_just_short_of_collapse_still_has_a_flow():
    assert replay(two_buses(), powers(49, 24.99)).voltage_pu["far"][1] == pytest.approx(0.51)


@pytest.mark.parametrize("shape", ["ac-radial", "ac-meshed", "dc-meshed"])
def test_the_flow_agrees_with_pandapower(shape):
    site, rng, is_ac = random_network(shape, 0, steps=2), np.random.default_rng(0), shape.startswith("ac")
    root = next(iter(site.circuit.nodes))
    columns = {f"{name}.injection_kw": rng.uniform(-6, 4, 2) for name in site.assets}
    columns |= {f"{name}.injection_kvar": is_ac * rng.uniform(-2, 2, 2) for name in site.assets}
    state = replay(site, columns | {f"bus.{root}.voltage_pu": np.array([1.0, 1.03])})

    net = pp.create_empty_network()
    buses = {name: pp.create_bus(net, 0.4) for name in site.circuit.nodes}
    pp.create_ext_grid(net, buses[root], vm_pu=1.03)
    for x in site.circuit.wires:
        pp.create_line_from_parameters(net, buses[x.start], buses[x.end], 1, x.r_ohm, x.x_ohm, 0, 1)
    for name, placed in site.assets.items():
        pp.create_sgen(net, buses[placed.bus], *(columns[f"{name}.injection_{x}"][1] / 1000 for x in ("kw", "kvar")))
    pp.runpp(net, init="flat", tolerance_mva=1e-11, numba=False)

    assert [state.voltage_pu[name][1] for name in buses] == pytest.approx(net.res_bus.vm_pu.tolist(), abs=1e-8)
    assert [x[1] for x in state.flow_kw.values()] == pytest.approx((1000 * net.res_line.p_from_mw).tolist(), abs=1e-6)
    assert state.losses_kw[1] == pytest.approx(1000 * net.res_line.pl_mw.sum(), abs=1e-6)
