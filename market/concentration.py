"""Measures of market power: how concentrated a side is, and whom a congested limit cannot do without."""

from collections import defaultdict
from collections.abc import Collection, Sequence

import numpy as np

from grid.limits import Network
from grid.sensitivity import Sensitivity
from grid.units import WH_PER_KWH, Floats
from market.clearing import flow_of, node_of
from market.orders import Order

# Through voltages and losses every order moves every limit a little. Below this share of the largest effect of a Wh,
# an order is not behind the limit.
LEAST_EFFECT = 0.05
# Fills are whole Wh, so a member is pivotal only by more than the effect of this many.
ROUNDING_WH = 2


def hhi(amounts: Collection[int]) -> float | None:
    """The Herfindahl-Hirschman index: the sum of the squared shares in per cent. One party alone gives 10,000."""
    total = sum(amounts)
    return 10_000 * sum(x * x for x in amounts) / total**2 if total else None


def pivotal_members(
    orders: Sequence[Order],
    filled_wh: Sequence[int],
    network: Network,
    binding: Sequence[str],
    hours: float,
    firm_micro: int,
) -> dict[str, dict[str, float]]:
    """For each binding limit, the participants whose residual supply index is below 1, with that index.

    Start from the worst case: firm load served, every other order filled if it loads the limit, and unfilled if it
    eases it. The limit is then passed by `need`. An order supplies relief by moving to its other end, and

        RSI = (all relief - the participant's own) / need.

    Below 1, the others together cannot hold the limit, so the participant can name its price.
    """
    flow, _ = flow_of(orders, filled_wh, network.feeder, hours)
    # A branch's two ends share a name. The more loaded one comes later, and is kept.
    row_of = {network.name(row): row for row in np.argsort(network.excess(flow)).tolist()}
    names = [name for name in binding if name in row_of]
    if not names or not orders:
        return {}
    gradient = Sensitivity(network, flow, np.array([row_of[name] for name in names])).gradient[1:]
    kva_per_wh = np.array([x.injection_kva_per_kw for x in orders]) / (WH_PER_KWH * hours)
    effects = (gradient[:, [node_of(x, network.feeder) for x in orders]] * kva_per_wh).real
    return {name: _pivotal(orders, filled_wh, effect, firm_micro) for name, effect in zip(names, effects, strict=True)}


def _pivotal(orders: Sequence[Order], filled_wh: Sequence[int], effects: Floats, firm_micro: int) -> dict[str, float]:
    """The limit binds at the fills, with whatever safety margin it had, so `need` is measured from them."""
    largest, need, relief = float(np.abs(effects).max()), 0.0, defaultdict[str, float](float)
    for order, wh, effect in zip(orders, filled_wh, effects.tolist(), strict=True):
        if abs(effect) > LEAST_EFFECT * largest:
            firm = order.side == "buy" and order.price_micro >= firm_micro
            need += effect * ((order.energy_wh if firm or effect > 0 else 0) - wh)
            if not firm and order.energy_wh:
                relief[order.participant] += abs(effect) * order.energy_wh
    total = sum(relief.values())
    return {name: (total - own) / need for name, own in relief.items() if total - own < need - ROUNDING_WH * largest}
