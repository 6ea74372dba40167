"""Order books for tests, and IPOPT on pandapower's own matrices as the independent optimum."""

import casadi
import numpy as np

from market.orders import Order
from tests.grid.networks import run_pandapower


def bid(name, kwh, at, **where):
    return Order.of(name, name, "buy", kwh, at, **where)


def offer(name, kwh, at, **where):
    return Order.of(name, name, "sell", kwh, at, **where)


def random_book(rng, buses):
    """Firm load, flexible load and generation at each bus, each at a scale that may or may not congest."""
    load, supply = rng.choice([0.3, 2, 8], 2)
    shift, digits = rng.choice([0, 0, -0.1]), rng.choice([1, 4])
    orders = []
    for bus in buses:
        orders += [
            bid(f"firm{bus}", rng.uniform(0, load), 3.0, bus=bus, power_factor=0.95),
            bid(f"flex{bus}", rng.uniform(0, load), round(rng.uniform(0, 0.8), digits) + shift, bus=bus),
            offer(f"gen{bus}", rng.uniform(0, 2 * supply), round(rng.uniform(0, 0.3), digits) + shift, bus=bus),
        ]
    return orders


def injections(orders, energies_kwh, hours=0.25):
    return [
        (
            order.bus,
            (-1 if order.side == "buy" else 1) * kwh / hours * complex(1, np.tan(np.arccos(order.power_factor))),
        )
        for order, kwh in zip(orders, energies_kwh, strict=True)
    ]


def replay(net, result):
    """Welfare, lowest and highest voltage, and highest loading in percent, by pandapower."""
    energies = [fill.energy_kwh for fill in result.fills]
    solved = run_pandapower(net, injections(result.orders, energies, result.terms.hours))
    grid_kwh = 1000 * solved.res_ext_grid.p_mw.sum() * result.terms.hours
    value = sum(order.sign * order.price * kwh for order, kwh in zip(result.orders, energies, strict=True))
    voltages = solved.res_bus.vm_pu.drop(net.ext_grid.bus)
    loading = max([*solved.res_line.loading_percent, *solved.res_trafo.loading_percent])
    return value - grid_kwh * result.terms.grid_price_micro(grid_kwh) / 1e6, voltages.min(), voltages.max(), loading


def ipopt_optimum(net, orders, terms):
    """Welfare and bus prices of a network whose buses are numbered from the grid connection, in kW and p.u."""
    solved = run_pandapower(net, [(0, 0)])
    internal, count = solved._ppc["internal"], len(net.bus)
    problem = casadi.Opti()
    e, f, x, trade = (problem.variable(size) for size in (count, count, len(orders), 2))

    def times_voltage(matrix):
        real, imaginary = (casadi.sparsify(casadi.DM(1000 * part.toarray())) for part in (matrix.real, matrix.imag))
        return real @ e - imaginary @ f, real @ f + imaginary @ e

    per_kwh = np.zeros((count, len(orders)), dtype=complex)
    for column, (bus, kva) in enumerate(injections(orders, np.ones(len(orders)))):
        per_kwh[bus, column] = kva
    real, imaginary = times_voltage(internal["Ybus"])
    from_grid = casadi.DM(np.eye(count, 1)) * (trade[0] - trade[1]) / 0.25
    balance = e * real + f * imaginary - casadi.DM(per_kwh.real) @ x - from_grid == 0
    problem.subject_to(balance)
    problem.subject_to((f * real - e * imaginary - casadi.DM(per_kwh.imag) @ x)[1:] == 0)
    problem.subject_to([e[0] == net.ext_grid.vm_pu[0], f[0] == 0])
    problem.subject_to(problem.bounded(terms.network.v_min**2, (e**2 + f**2)[1:], terms.network.v_max**2))
    rated_kva = 1000 * np.concatenate((np.sqrt(3) * 0.4 * net.line.max_i_ka, net.trafo.sn_mva))
    for end in ("Yf", "Yt"):
        real, imaginary = times_voltage(internal[end])
        problem.subject_to((real**2 + imaginary**2) / rated_kva**2 <= 1)
    problem.subject_to(problem.bounded(0, x, [order.energy_kwh for order in orders]))
    prices = terms.import_micro, terms.export_micro
    problem.subject_to(problem.bounded(0, trade, [0 if price is None else 1e4 for price in prices]))
    bill = (trade[0] * (prices[0] or 0) - trade[1] * (prices[1] or 0)) / 1e6
    cost = bill - casadi.dot(casadi.DM([order.sign * order.price for order in orders]), x)
    problem.minimize(cost)
    problem.set_initial(e, internal["V"].real)
    problem.set_initial(f, internal["V"].imag)
    problem.solver("ipopt", {"print_time": False, "expand": True}, {"print_level": 0, "sb": "yes", "tol": 1e-9})
    solution = problem.solve()
    return -solution.value(cost), solution.value(problem.dual(balance)) / 0.25
