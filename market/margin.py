"""The safety margin: room that a slot's clearing leaves at each limit for the errors of members' forecasts."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from grid.limits import Network
from grid.units import WH_PER_KWH, Floats
from market.clearing import Clearing, Terms
from market.orders import Order

# Members state their own bands, so no band, however wide, may close the feeder.
MOST_OF_THE_ROOM = 0.5
SMALLER_SHARES = (0.5, 0.25)


class Band(NamedTuple):
    """The half-widths of one member's 90% bands for a slot."""

    bus: int | None
    load_wh: int
    pv_wh: int


def implied_margins(network: Network, bands: Sequence[Band], hours: float) -> Floats:
    """The half-width of each limit's own 90% band, in per unit:  sqrt(sum (s load)^2 + (sum s pv)^2).

    s is the limit's swing per kW at the member's bus. Loads err independently, and all PV errs under the same sky.
    """
    # Sorted, so that the order of submission cannot change a last digit.
    placed = sorted((network.feeder.node_of(bus), load, pv) for bus, load, pv in bands if bus is not None)
    if not placed:
        return np.zeros(network.signs.size)
    nodes, load_wh, pv_wh = zip(*placed, strict=True)
    swings = network.swings_per_kw(nodes)
    squares = np.einsum("m,ml,ml->l", np.array(load_wh, dtype=float) ** 2, swings, swings)
    squares += (np.array(pv_wh, dtype=float) @ swings) ** 2
    return np.asarray(np.sqrt(squares) / (WH_PER_KWH * hours))


def clear_with_margin(
    clear_one: Callable[[Sequence[Order], Terms], Clearing],
    orders: Sequence[Order],
    terms: Terms,
    bands: Sequence[Band],
    multiple: float,
    firm_micro: int,
) -> Clearing:
    """Clear within limits tightened by `multiple` times the implied margins. The result carries the true limits.

    A margin that would fail the slot, or shed bids at `firm_micro` or above, is halved, halved again, then dropped.
    """
    network = terms.network
    if network is None or not multiple or not any(x.load_wh or x.pv_wh for x in bands):
        return clear_one(orders, terms)
    margins = np.minimum(multiple * implied_margins(network, bands, terms.hours), MOST_OF_THE_ROOM * network.idle_room)

    def within(share: float) -> Clearing | None:
        try:
            result = clear_one(orders, replace(terms, network=network.tightened(share * margins)))
        except Exception:  # Even a solver's own fault must not cost the slot, if the true limits clear.
            return None
        return replace(result, terms=replace(result.terms, network=network))

    def shed_wh(result: Clearing) -> int:
        fills = zip(result.orders, result.filled_wh, strict=True)
        return sum(x.energy_wh - wh for x, wh in fills if x.price_micro >= firm_micro and x.side == "buy")

    whole = within(1.0)
    if whole and not shed_wh(whole):
        return whole
    plain = clear_one(orders, terms)
    if whole and shed_wh(whole) <= shed_wh(plain):
        return whole
    smaller = (within(share) for share in SMALLER_SHARES)
    return next((x for x in smaller if x and shed_wh(x) <= shed_wh(plain)), plain)
