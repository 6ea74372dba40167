"""`uniform`: one price for everyone."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from grid.powerflow import VoltageCollapseError
from market.auction import run_auction
from market.clearing import Clearing, Terms, at_one_price, on_the_feeder
from market.island import balanced
from market.nodal import clear_nodal
from market.orders import Order


def clear_uniform(orders: Sequence[Order], terms: Terms) -> Clearing:
    """Run the auction. If the feeder cannot carry its result, cut back the fills whose loss costs least.

    Fills are only ever reduced, so the auction's price stays within every limit price. On an island no grid makes up
    for an offer that is cut back, so a dearer offer may, and it is paid its own price.
    """
    auction = run_auction(orders, terms)
    if terms.network is None:
        return auction
    result = at_one_price(orders, terms, auction.filled_wh, auction.energy_price_micro)
    with suppress(VoltageCollapseError):
        if terms.lost_load_micro is None:
            result = on_the_feeder(result)
            grid_trades = (terms.import_micro if result.grid_wh > 0 else terms.export_micro) is not None
            if result.carried and (grid_trades or not result.grid_wh):
                return result
        elif covered := _with_losses(orders, terms, terms.lost_load_micro):
            result = covered
            if result.carried:
                return result
    matched = [
        order if order.side == "sell" and terms.lost_load_micro is not None else replace(order, energy_wh=wh)
        for order, wh in zip(orders, result.filled_wh, strict=True)
    ]
    cut_back = clear_nodal(matched, terms)
    return replace(
        cut_back, orders=orders, energy_price_micro=result.energy_price_micro, price_parts=result.price_parts
    )


def _with_losses(orders: Sequence[Order], terms: Terms, lost_load_micro: int) -> Clearing | None:
    """The auction in which the feeder's losses are bought ahead of every bid."""

    def buying(losses_wh: int) -> Clearing:
        auction = run_auction([*orders, Order("losses", "feeder", "buy", losses_wh, lost_load_micro + 1)], terms)
        price_micro = min(auction.energy_price_micro, lost_load_micro)
        return on_the_feeder(at_one_price(orders, terms, auction.filled_wh[:-1], price_micro))

    return balanced(buying, 0, sum(order.energy_wh for order in orders if order.side == "sell"))
