"""The closed-book double auction on one bus, in exact integers."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from market.clearing import Clearing, Terms, middle_of_gap
from market.orders import Order, share_among

UNLIMITED_WH = 1 << 100


@dataclass(slots=True)
class _Level:
    """All the orders of one side at one price. The grid's level has no orders."""

    price_micro: int
    orders: list[int]
    left_wh: int
    filled_wh: int = 0


def run_auction(orders: Sequence[Order], terms: Terms) -> Clearing:
    """Match the dearest bids with the cheapest offers. At equal prices they trade, and members precede the grid."""
    bids, offers = _levels(orders, "buy", terms.export_micro), _levels(orders, "sell", terms.import_micro)
    b = o = 0
    while b < len(bids) and o < len(offers):
        bid, offer = bids[b], offers[o]
        if bid.price_micro < offer.price_micro or not (bid.orders or offer.orders):
            break
        traded_wh = min(bid.left_wh, offer.left_wh)
        for level in (bid, offer):
            level.left_wh -= traded_wh
            level.filled_wh += traded_wh
        b, o = b + (not bid.left_wh), o + (not offer.left_wh)

    filled_wh = [0] * len(orders)
    for level in (*bids[: b + 1], *offers[: o + 1]):
        if level.orders:
            share_among(orders, level.orders, level.filled_wh, filled_wh)
    floors = [x.price_micro for x in offers if x.filled_wh] + [x.price_micro for x in bids[b : b + 1]]
    ceilings = [x.price_micro for x in bids if x.filled_wh] + [x.price_micro for x in offers[o : o + 1]]
    grid_wh = sum(order.sign * wh for order, wh in zip(orders, filled_wh, strict=True))
    return Clearing(orders, terms, filled_wh, round(middle_of_gap(floors, ceilings)), grid_wh)


def _levels(orders: Sequence[Order], side: str, grid_micro: int | None) -> list[_Level]:
    by_price: dict[int, list[int]] = defaultdict(list)
    for index, order in enumerate(orders):
        if order.side == side and order.energy_wh:
            by_price[order.price_micro].append(index)
    levels = [_Level(price, tied, sum(orders[i].energy_wh for i in tied)) for price, tied in by_price.items()]
    if grid_micro is not None:
        levels.append(_Level(grid_micro, [], UNLIMITED_WH))
    return sorted(levels, key=lambda level: level.price_micro, reverse=side == "buy")
