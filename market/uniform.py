"""`uniform`: one price for everyone."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from grid.powerflow import VoltageCollapseError
from market.auction import run_auction
from market.clearing import BusPrice, Clearing, Terms, flow_of
from market.nodal import clear_nodal
from market.orders import Order


def clear_uniform(orders: Sequence[Order], terms: Terms) -> Clearing:
    """Run the auction. If the feeder cannot carry its result, cut back the fills whose loss costs least.

    Fills are only ever reduced, so the auction's price stays within every limit price.
    """
    result = run_auction(orders, terms)
    network = terms.network
    if network is None:
        return result
    parts = dict.fromkeys((bus.id for bus in network.feeder.buses), BusPrice(result.energy_price_micro))
    with suppress(VoltageCollapseError):
        flow, grid_wh = flow_of(orders, result.filled_wh, network.feeder, terms.hours)
        grid_trades = (terms.import_micro if grid_wh > 0 else terms.export_micro) is not None
        if network.holds(flow) and (grid_trades or not grid_wh):
            return replace(result, price_parts=parts, grid_wh=grid_wh, flow=flow)
    matched = [replace(order, energy_wh=wh) for order, wh in zip(orders, result.filled_wh, strict=True)]
    cut_back = clear_nodal(matched, terms)
    return replace(cut_back, orders=orders, energy_price_micro=result.energy_price_micro, price_parts=parts)
