"""One congested slot of a district through `commonwatt.clear`, beside IPOPT's solve of a model that is already built.

The grid is SimBench's rural MV grid with all its LV grids. The orders' sizes scale its loads and generators, and their
prices are made up.
"""

import logging
import warnings
from functools import partial
from typing import Any

import numpy as np
import simbench

import commonwatt
from benchmarks.ac_peers import KW_PER_MW, check, ipopt_model, matrices_of
from benchmarks.clearing import TERMS, made_up_book
from benchmarks.meters import peak_megabytes
from benchmarks.rows import Row, faster, medians, table
from market.orders import Order

CODE = "1-MVLV-rural-all-0-sw"
MOST_MEGABYTES = 2000
# The shares of rated load and generation, then the kW and the dearest price of the homes' offers.
SLOTS = {"A district's evening": (1.5, 0.1, 2, 0.6), "A district's noon": (0.2, 0.9, 8, 0.07)}


def book_on(net: Any, load: float, generation: float, offer_kw: float, dearest_offer: float) -> list[Order]:
    loads_kw = zip(net.load.bus.tolist(), load * KW_PER_MW * net.load.p_mw, strict=True)
    prices = np.random.default_rng(2).uniform(0, 0.05, len(net.sgen)).round(4)
    plants = zip(generation * KW_PER_MW * net.sgen.p_mw / 4, prices, net.sgen.bus.tolist(), strict=True)
    offers = [Order.of(f"plant{n}", f"plant{n}", "sell", *plant) for n, plant in enumerate(plants)]
    return made_up_book(loads_kw, offer_kw, dearest_offer) + offers


def rows() -> list[Row]:
    logging.disable(logging.WARNING)
    with warnings.catch_warnings(action="ignore"):
        feeder, net = commonwatt.read_feeder(CODE), simbench.get_simbench_net(CODE)
        clear = partial(commonwatt.clear, feeder=feeder, **TERMS)
        results = {name: clear(book_on(net, *shares)) for name, shares in SLOTS.items()}
        peak = peak_megabytes()  # before IPOPT has run
        net.load, net.sgen, found = net.load[:0], net.sgen[:0], []
        grid = matrices_of(net)
        for name, result in results.items():
            ipopt = ipopt_model(grid, result.orders, result.terms)
            check(net, result, ipopt())
            ours, peer = medians(partial(clear, result.orders), ipopt, rounds=3)
            size = f"{len(feeder.buses):,} buses, {len(result.orders):,} orders, {len(result.binding)} binding limits"
            found.append(faster(f"{name}: {size}", ours, "IPOPT", peer, 4))
    work = "Peak memory of reading that grid and clearing both"
    return [*found, Row(work, f"{peak:.0f} MB", "", "", "under 2 GB", peak < MOST_MEGABYTES)]


if __name__ == "__main__":
    print(table(rows()))
