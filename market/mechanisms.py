"""The table of mechanisms, and the one way to run them."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from grid.errors import InfeasibleError, InputError, suggest
from market.agreed import AGREED, clear_agreed
from market.clearing import Clearing, Terms
from market.island import clear_island
from market.nodal import clear_nodal
from market.orders import Order
from market.p2p.clearing import clear_p2p
from market.p2p.rules import P2P
from market.pool.clearing import clear_pool
from market.pool.rules import POOL
from market.uniform import clear_uniform

Mechanism = Callable[[Sequence[Order], Terms], Clearing]

MECHANISMS: dict[str, Mechanism] = {
    "uniform": clear_uniform,
    "nodal": clear_nodal,
    P2P: clear_p2p,
    POOL: clear_pool,
    AGREED: clear_agreed,
}


def check_mechanism(name: str) -> str:
    if name not in MECHANISMS:
        raise InputError(f"unknown mechanism '{name}'. {suggest(name, MECHANISMS)}")
    return name


def clear(mechanism: str, orders: Sequence[Order], terms: Terms) -> Clearing:
    run = MECHANISMS[check_mechanism(mechanism)]
    if mechanism == POOL or (mechanism == P2P and terms.lost_load_micro is not None):
        return run(orders, terms)  # Each refuses an island itself, and a pool has its own rule for a dearer export.
    if terms.lost_load_micro is not None:
        return clear_island(run, orders, terms, terms.lost_load_micro)
    if terms.import_micro is None or terms.export_micro is None or terms.export_micro <= terms.import_micro:
        return run(orders, terms)
    # Export pays more than import costs, but the connection carries power one way at a time: try each way.
    results, failures = [], []
    for one_way in (replace(terms, export_micro=None), replace(terms, import_micro=None)):
        try:
            results.append(run(orders, one_way))
        except InfeasibleError as error:
            failures.append(error)
    if not results:
        raise failures[0]
    return max(results, key=lambda result: result.welfare)
