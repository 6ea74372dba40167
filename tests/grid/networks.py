"""Made-up pandapower networks, and pandapower as the independent power flow."""

import copy

import numpy as np
import pandapower as pp
import pytest

from grid.pandapower_json import read_pandapower
from grid.powerflow import solve_flow

_EMPTY = pp.create_empty_network()


def street(buses=4, length_km=0.1, max_i_ka=0.27, resistive=False):
    """A 400 V cable from the grid connection at bus 0."""
    net = copy.deepcopy(_EMPTY)
    pp.create_buses(net, buses, 0.4)
    pp.create_ext_grid(net, 0)
    for bus in range(1, buses):
        pp.create_line_from_parameters(
            net, bus - 1, bus, length_km, 0.2, *((0, 0) if resistive else (0.08, 800)), max_i_ka
        )
    return net


def random_network(rng, buses=14, loops=0):
    """A tapped 20/0.4 kV transformer and a random tree of cables, with `loops` more cables that mesh it."""
    net = copy.deepcopy(_EMPTY)
    pp.create_bus(net, 20.0)
    pp.create_buses(net, buses - 1, 0.4)
    pp.create_ext_grid(net, 0, vm_pu=rng.uniform(0.99, 1.02))
    pp.create_transformer_from_parameters(
        *(net, 0, 1, rng.choice([0.1, 0.16, 0.4]), 20, 0.4, 1.3, 4, 0.4, 0.5),
        shift_degree=150,
        **tap(pos=int(rng.integers(-1, 2)), step_percent=1.0),
    )
    ends = [(int(rng.integers(max(1, bus - 3), bus)), bus) for bus in range(2, buses)]
    ends += [tuple(rng.choice(np.arange(1, buses), 2, replace=False)) for _ in range(loops)]
    lengths, ratings = rng.uniform(0.02, 0.15, len(ends)), rng.choice([0.1, 0.15, 0.27], len(ends))
    pp.create_lines_from_parameters(net, *zip(*ends, strict=True), lengths, 0.25, 0.08, 800, ratings)
    return net


def tap(pos, side="hv", changer_type="Ratio", **steps):
    fields = {"pos": pos, "side": side, "changer_type": changer_type, "neutral": 0, "min": -9, "max": 9, **steps}
    return {f"tap_{name}": value for name, value in fields.items()}


def save(net, folder):
    pp.to_json(net, str(folder / "feeder.json"))
    return folder / "feeder.json"


def feeder_of(net, folder):
    return read_pandapower(save(net, folder))


def run_pandapower(net, injections):
    """A solved copy of `net` with (bus, kVA) injections."""
    net = copy.deepcopy(net)
    buses, kva = np.array([bus for bus, _ in injections]), np.array([kva for _, kva in injections], dtype=complex)
    pp.create_sgens(net, buses, kva.real / 1000, kva.imag / 1000)
    pp.runpp(net, numba=False, tolerance_mva=1e-10, max_iteration=50)
    return net


def assert_agrees_with_pandapower(net, feeder, kw=6.0):
    rng = np.random.default_rng(1)
    injections = [(bus.id, kw * complex(rng.uniform(-1, 0.4), rng.uniform(-0.3, 0.1))) for bus in feeder.buses]
    power = np.zeros(feeder.node_count, dtype=complex)
    np.add.at(power, feeder.bus_nodes, [kva for _, kva in injections])
    flow, solved = solve_flow(feeder, power), run_pandapower(net, injections)
    buses = solved.res_bus.loc[[bus.id for bus in feeder.buses]]
    expected = buses.vm_pu * np.exp(1j * np.radians(buses.va_degree))
    np.testing.assert_allclose(flow.voltage[feeder.bus_nodes], expected, atol=1e-7)
    assert flow.grid_kw == pytest.approx(1000 * solved.res_ext_grid.p_mw.sum(), abs=1e-3)
    for branch, loading in zip(feeder.branches, flow.loading, strict=True):
        if branch.rated_current:
            assert 100 * loading == pytest.approx(solved[f"res_{branch.kind}"].loading_percent[branch.id], abs=1e-3)
