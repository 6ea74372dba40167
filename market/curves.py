"""A book's supply and demand, added up by price."""

from collections import Counter
from collections.abc import Iterable
from itertools import accumulate

from market.orders import Order


def curve(orders: Iterable[Order], side: str) -> list[tuple[int, int]]:
    """Each price in merit order, with all the Wh that would trade at it."""
    by_price = Counter[int]()
    for x in orders:
        if x.side == side:
            by_price[x.price_micro] += x.energy_wh
    prices = sorted(by_price, reverse=side == "buy")
    return list(zip(prices, accumulate(by_price[price] for price in prices), strict=True))
