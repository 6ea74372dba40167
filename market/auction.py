"""The closed-book double auction on one bus, in exact integers."""

from collections.abc import Sequence
from math import inf

from market.clearing import Clearing, Terms, middle_of_gap
from market.orders import Order, Side, share_among

UNLIMITED_WH = 1 << 100


def run_auction(orders: Sequence[Order], terms: Terms) -> Clearing:
    """Match the dearest bids with the cheapest offers. At equal prices they trade, and members precede the grid."""
    bids, bid_wh = _levels(orders, "buy", terms.export_micro)
    offers, offer_wh = _levels(orders, "sell", terms.import_micro)
    # The levels before `b` and `o` are filled whole, and those two by `bought_wh` and `sold_wh`.
    b = o = bought_wh = sold_wh = 0
    while b < len(bids) and o < len(offers) and bids[b] >= offers[o] and min(bid_wh[b], offer_wh[o]) < UNLIMITED_WH:
        wanted_wh, spare_wh = bid_wh[b] - bought_wh, offer_wh[o] - sold_wh
        b, bought_wh = (b + 1, 0) if wanted_wh <= spare_wh else (b, bought_wh + spare_wh)
        o, sold_wh = (o + 1, 0) if spare_wh <= wanted_wh else (o, sold_wh + wanted_wh)

    least_bid, most_offer = bids[b - 1] if b else inf, offers[o - 1] if o else -inf
    filled_wh = [
        x.energy_wh if (x.price_micro >= least_bid if x.side == "buy" else x.price_micro <= most_offer) else 0
        for x in orders
    ]
    for side, prices, volumes, n, wh in (("buy", bids, bid_wh, b, bought_wh), ("sell", offers, offer_wh, o, sold_wh)):
        if wh and volumes[n] < UNLIMITED_WH:
            price = prices[n]
            tied = [i for i, x in enumerate(orders) if x.price_micro == price and x.side == side and x.energy_wh]
            share_among(orders, tied, wh, filled_wh)
    floors = offers[: o + bool(sold_wh)][-1:] + bids[b : b + 1]
    ceilings = bids[: b + bool(bought_wh)][-1:] + offers[o : o + 1]
    imported_wh = sold_wh if offer_wh[o : o + 1] == [UNLIMITED_WH] else 0
    exported_wh = bought_wh if bid_wh[b : b + 1] == [UNLIMITED_WH] else 0
    return Clearing(orders, terms, filled_wh, round(middle_of_gap(floors, ceilings)), imported_wh - exported_wh)


def _levels(orders: Sequence[Order], side: Side, grid_micro: int | None) -> tuple[list[int], list[int]]:
    """One side's prices from the best down to the grid's, which has no limit, and the Wh at each."""
    volumes: dict[int, int] = {}
    for order in orders:
        if order.side == side and order.energy_wh:
            volumes[order.price_micro] = volumes.get(order.price_micro, 0) + order.energy_wh
    prices = sorted(volumes, reverse=side == "buy")
    if grid_micro is None:
        return prices, [volumes[x] for x in prices]
    prices = [x for x in prices if (x >= grid_micro if side == "buy" else x <= grid_micro)]
    return [*prices, grid_micro], [*(volumes[x] for x in prices), UNLIMITED_WH]
