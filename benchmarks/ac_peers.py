"""The peers of nodal clearing: IPOPT on a sparse AC model, and pandapower's optimal power flow.

Both take the network from pandapower, and share no arithmetic with Commonwatt.
"""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import casadi
import numpy as np
import pandapower as pp
from scipy import sparse

from grid.limits import LOADING_TOLERANCE, VOLTAGE_TOLERANCE_PU
from market.clearing import Clearing, Terms
from market.orders import Order

KW_PER_MW = 1000
WELFARE_TOLERANCE = 5e-4


class Optimum(NamedTuple):
    welfare: float
    bus_prices: dict[int, float]


class Replay(NamedTuple):
    welfare: float
    lowest_pu: float
    highest_pu: float
    loading_percent: float


@dataclass(frozen=True)
class Matrices:
    """A network in per unit of 1 MVA. `loadings` maps voltages to each branch end's share of its rated current."""

    admittance: Any
    loadings: Any
    idle_voltage: Any
    grid_node: int
    node_of: dict[int, int]


def matrices_of(net: Any) -> Matrices:
    net = copy.deepcopy(net)
    pp.runpp(net, numba=False)
    inner, lines, trafos = net._ppc["internal"], net.line, net.trafo
    live, ends = inner["branch_is"], []
    for matrix, line_bus, side in (("Yf", lines.from_bus, "hv"), ("Yt", lines.to_bus, "lv")):
        line_mva = np.sqrt(3) * net.bus.vn_kv[line_bus].to_numpy() * lines.max_i_ka * lines.parallel * lines.df
        off_nominal = net.bus.vn_kv[trafos[f"{side}_bus"]].to_numpy() / trafos[f"vn_{side}_kv"]
        rated_mva = np.append(line_mva, trafos.sn_mva * trafos.parallel * trafos.df * off_nominal)
        ends.append(sparse.diags(net.sn_mva / rated_mva[live]) @ inner[matrix])
    nodes = {int(bus): int(net._pd2ppc_lookups["bus"][bus]) for bus in net.bus.index}
    return Matrices(inner["Ybus"] * net.sn_mva, sparse.vstack(ends), inner["V"], int(inner["ref"][0]), nodes)


def kva_per_kw(orders: Sequence[Order]) -> Any:
    """What each order feeds in."""
    return np.array([(-1 if x.side == "buy" else 1) * complex(1, np.tan(np.arccos(x.power_factor))) for x in orders])


def _constant(matrix: Any) -> Any:
    matrix = sparse.csc_matrix(matrix, copy=True)
    matrix.eliminate_zeros()
    matrix.sort_indices()
    return casadi.DM(matrix)


def ipopt_model(grid: Matrices, orders: Sequence[Order], terms: Terms) -> Callable[[], Optimum]:
    """Build the model of this book, and return what solves it.

    It has rectangular voltages, powers in kW and exact sparse derivatives, and starts from the idle feeder.
    CasADi's matrix expressions are left unexpanded, which is the faster way here.
    """
    count, hours, network = grid.idle_voltage.size, terms.hours, terms.network
    assert network is not None
    sizes = count, count, len(orders), 2
    unknowns = casadi.MX.sym("unknowns", sum(sizes))
    e, f, x, trade = casadi.vertsplit(unknowns, np.cumsum([0, *sizes]).tolist())

    def times_voltage(matrix: Any) -> tuple[Any, Any]:
        real, imaginary = _constant(matrix.real), _constant(matrix.imag)
        return real @ e - imaginary @ f, real @ f + imaginary @ e

    places = [grid.node_of[order.bus] for order in orders], range(len(orders))
    fed = sparse.csc_matrix((kva_per_kw(orders) / hours, places), (count, len(orders)))
    at_grid = np.arange(count) == grid.grid_node
    others = np.flatnonzero(~at_grid).tolist()
    real, imaginary = times_voltage(KW_PER_MW * grid.admittance)
    active = e * real + f * imaginary - _constant(fed.real) @ x
    active -= _constant(at_grid[:, None] / hours) @ (trade[0] - trade[1])
    reactive = f * real - e * imaginary - _constant(fed.imag) @ x
    real, imaginary = times_voltage(grid.loadings)
    rows = casadi.vertcat(active, reactive[others], (e**2 + f**2)[others], real**2 + imaginary**2)
    row_counts = 2 * count - 1, count - 1, real.numel()

    prices = terms.import_micro, terms.export_micro
    bill = (trade[0] * (prices[0] or 0) - trade[1] * (prices[1] or 0)) / 1e6
    cost = bill - casadi.dot(casadi.DM([order.sign * order.price for order in orders]), x)
    idle = np.append(grid.idle_voltage.real, grid.idle_voltage.imag)
    fixed, trades = np.tile(at_grid, 2), [0 if price is None else np.inf for price in prices]
    options = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}}
    solver = casadi.nlpsol("peer", "ipopt", {"x": unknowns, "f": cost, "g": rows}, options)
    numbers = {
        "x0": np.append(idle, np.zeros(len(orders) + 2)),
        "lbx": np.append(np.where(fixed, idle, -np.inf), np.zeros(len(orders) + 2)),
        "ubx": np.concatenate((np.where(fixed, idle, np.inf), [order.energy_kwh for order in orders], trades)),
        "lbg": np.repeat([0, network.v_min**2, -np.inf], row_counts),
        "ubg": np.repeat([0, network.v_max**2, 1], row_counts),
    }

    def solve() -> Optimum:
        found = solver(**numbers)
        if not solver.stats()["success"]:
            raise RuntimeError(f"IPOPT stopped with {solver.stats()['return_status']}.")
        duals = found["lam_g"].full().ravel()
        return Optimum(-float(found["f"]), {bus: duals[n] / hours for bus, n in grid.node_of.items()})

    return solve


def opf_network(net: Any, orders: Sequence[Order], terms: Terms) -> Any:
    """The book as pandapower's controllable generators, ready for `runopp`.

    It cannot tie an order's reactive power to its fill, so that is fixed at a whole fill's.
    """
    net, network = copy.deepcopy(net), terms.network
    assert network is not None
    net.ext_grid["controllable"] = False  # which holds its voltage
    net.ext_grid[["min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar"]] = [-1e3, 1e3, -1e3, 1e3]
    mva = kva_per_kw(orders) * [order.energy_kwh for order in orders] / terms.hours / KW_PER_MW
    made = pp.create_sgens(
        *(net, [order.bus for order in orders], 0.0),
        **{"min_p_mw": mva.real.clip(max=0), "max_p_mw": mva.real.clip(min=0), "controllable": True},
        **{"min_q_mvar": mva.imag, "max_q_mvar": mva.imag},
    )
    for index, order in zip(made, orders, strict=True):
        pp.create_pwl_cost(net, index, "sgen", [[-1e3, 1e3, KW_PER_MW * order.price]])
    slopes = [(price or 0) / KW_PER_MW for price in (terms.export_micro, terms.import_micro)]
    pp.create_pwl_cost(net, net.ext_grid.index[0], "ext_grid", [[-1e3, 0, slopes[0]], [0, 1e3, slopes[1]]])
    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = network.v_min, network.v_max
    net.line["max_loading_percent"] = net.trafo["max_loading_percent"] = 100.0
    return net


def replay(net: Any, orders: Sequence[Order], energies_kwh: Sequence[float], terms: Terms) -> Replay:
    """What pandapower's power flow makes of these fills."""
    net = copy.deepcopy(net)
    mva = kva_per_kw(orders) * energies_kwh / terms.hours / KW_PER_MW
    pp.create_sgens(net, [order.bus for order in orders], mva.real, mva.imag)
    pp.runpp(net, numba=False, tolerance_mva=1e-9, max_iteration=50)
    grid_kwh = KW_PER_MW * net.res_ext_grid.p_mw.sum() * terms.hours
    value = sum(order.sign * order.price * kwh for order, kwh in zip(orders, energies_kwh, strict=True))
    voltages = net.res_bus.vm_pu.drop(net.ext_grid.bus)
    loading = np.nanmax([*net.res_line.loading_percent, *net.res_trafo.loading_percent])
    return Replay(value - grid_kwh * terms.grid_price_micro(grid_kwh) / 1e6, voltages.min(), voltages.max(), loading)


def check(net: Any, result: Clearing, optimum: Optimum) -> None:
    """Stop unless our fills keep the limits in pandapower's power flow, with IPOPT's welfare and bus prices."""
    network, prices = result.terms.network, result.bus_prices
    assert network is not None
    seen = replay(net, result.orders, [fill.energy_kwh for fill in result.fills], result.terms)
    outside_pu = max(network.v_min - seen.lowest_pu, seen.highest_pu - network.v_max)
    if outside_pu > VOLTAGE_TOLERANCE_PU or seen.loading_percent / 100 > 1 + LOADING_TOLERANCE:
        raise SystemExit(f"The fills break a limit: {seen}.")
    if not math.isclose(seen.welfare, optimum.welfare, rel_tol=WELFARE_TOLERANCE):
        raise SystemExit(f"The welfare is {seen.welfare}, but IPOPT's is {optimum.welfare}.")
    for bus, price in optimum.bus_prices.items():
        if not math.isclose(prices[bus], price, rel_tol=0.02, abs_tol=0.002):
            raise SystemExit(f"The price at bus {bus} is {prices[bus]}, but IPOPT's is {price}.")
