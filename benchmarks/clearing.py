"""Nodal clearing of one feeder through `commonwatt.clear`, beside IPOPT and pandapower's `runopp`.

Ours and IPOPT start with the feeder's matrices and are timed from the orders to the result, so IPOPT's time includes
building the book's model. The solve's part of it is shown too. `runopp` gets a network that already holds the orders.
"""

import json
import logging
import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandapower as pp

import commonwatt
from benchmarks.ac_peers import WELFARE_TOLERANCE, check, ipopt_model, matrices_of, opf_network
from benchmarks.rows import Row, duration, medians, table
from market.clearing import Clearing
from market.orders import Order
from pilots.profiles import FEEDERS

REFERENCE_CASES = Path(__file__).parents[2] / "shared/clearing"
TERMS = {"import_price": 0.30, "export_price": 0.08, "v_min": 0.95, "v_max": 1.05, "slot_minutes": 15}
TIMES_IPOPT, TIMES_RUNOPP = 5, 20


class Case(NamedTuple):
    name: str
    feeder_file: Path
    orders: Sequence[Order]
    terms: dict[str, Any]


def made_up_book(loads_kw: Iterable[tuple[int, float]], offer_kw: float, dearest_offer: float) -> list[Order]:
    """A quarter of an hour. Each load at its bus is 70% firm and 30% flexible, and three in ten also make an offer."""
    rng, orders = np.random.default_rng(1), []
    for n, (bus, kw) in enumerate(loads_kw):
        orders.append(Order.of(f"firm{n}", f"home{n}", "buy", 0.7 * kw / 4, 3.0, bus, 0.95))
        orders.append(Order.of(f"flex{n}", f"home{n}", "buy", 0.3 * kw / 4, round(rng.uniform(0.05, 0.8), 4), bus))
        if n % 10 < 3:
            kwh, price = rng.uniform(0.5, 1.5) * offer_kw / 4, round(rng.uniform(0, dearest_offer), 4)
            orders.append(Order.of(f"offer{n}", f"home{n}", "sell", kwh, price, bus))
    return orders


def reference_cases() -> Iterator[Case]:
    for path in sorted(REFERENCE_CASES.glob("*/case.json")):
        stated, orders = json.loads(path.read_text("utf-8")), commonwatt.read_orders(path.with_name("orders.csv"))
        yield Case(f"`{path.parent.name}`", path.with_name("feeder.json"), orders, {key: stated[key] for key in TERMS})


def made_up_cases() -> Iterator[Case]:
    path = FEEDERS["simbench-lv-rural3"]
    homes = [bus.id for bus in commonwatt.read_feeder(path).buses if bus.nominal_kv < 1]
    for name, load_kw, *offers in (("night", 0.5, 1, 0.6), ("evening", 4, 2, 0.6), ("noon", 0.5, 14, 0.07)):
        yield Case(f"A made-up {name}", path, made_up_book(((bus, load_kw) for bus in homes), *offers), TERMS)


def row_of(case: Case) -> Row:
    feeder, net = commonwatt.read_feeder(case.feeder_file), pp.from_json(str(case.feeder_file))

    def clear() -> Clearing:
        return commonwatt.clear(case.orders, feeder=feeder, **case.terms)

    result = clear()
    build = partial(ipopt_model, matrices_of(net), case.orders, result.terms)
    solve, opf = build(), opf_network(net, case.orders, result.terms)
    check(net, result, solve())

    def runopp() -> None:
        pp.runopp(opf, numba=False, calculate_voltage_angles=False)  # It diverges with a transformer's phase shift.

    ours, building, solving = medians(clear, build, solve, rounds=31)
    by_ipopt, (by_runopp,) = building + solving, medians(runopp, rounds=3)
    # Its model fixes each order's reactive power, which costs welfare where a bid with some is cut.
    if not math.isclose(-opf.res_cost * result.terms.hours, result.welfare, rel_tol=20 * WELFARE_TOLERANCE):
        raise SystemExit(f"{case.name}: runopp finds another welfare.")
    return Row(
        f"{case.name}: {len(feeder.buses)} buses, {len(case.orders)} orders",
        duration(ours),
        f"IPOPT: {duration(by_ipopt)}, of which {duration(solving)} solving; `runopp`: {duration(by_runopp)}",
        f"{by_ipopt / ours:.3g} and {by_runopp / ours:.0f} times faster",
        f"{TIMES_IPOPT} and {TIMES_RUNOPP} times faster",
        by_ipopt >= TIMES_IPOPT * ours and by_runopp >= TIMES_RUNOPP * ours,
    )


def rows() -> list[Row]:
    logging.disable(logging.WARNING)
    with warnings.catch_warnings(action="ignore"):
        return [row_of(case) for case in list(reference_cases()) or made_up_cases()]


if __name__ == "__main__":
    print(table(rows()))
