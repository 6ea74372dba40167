"""The uniform auction through `commonwatt.clear`, against the pay-as-clear of ASSUME, on made-up books."""

import contextlib
import math
import random
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from tempfile import TemporaryDirectory

from dateutil.rrule import HOURLY, rrule

import commonwatt
from benchmarks.rows import Row, duration, faster, medians, table
from market.orders import Order

ORDERS, MANY_ORDERS = 10_000, 1_000_000


def book(size: int) -> list[Order]:
    draw = random.Random(size)
    return [
        Order(f"o{n}", f"p{n}", ("buy", "sell")[n % 2], draw.randint(10, 3000), draw.randint(50_000, 350_000))
        for n in range(size)
    ]


def pay_as_clear(orders: list[Order]) -> Callable[[], float]:
    """A call of the peer, which gives the kWh traded. It changes its orders, so each call takes a book made before."""
    with TemporaryDirectory() as folder, contextlib.chdir(folder):  # Importing it starts a log file.
        from assume.common.market_objects import MarketConfig, MarketProduct
        from assume.markets.clearing_algorithms.simple import PayAsClearRole

    start = datetime(2026, 1, 1, tzinfo=UTC)
    slot = {"start_time": start, "end_time": start + timedelta(minutes=15), "only_hours": None}
    hours, products = rrule(HOURLY, start, until=start + timedelta(days=1)), [MarketProduct(timedelta(minutes=15), 1)]
    role = PayAsClearRole(MarketConfig(opening_hours=hours, market_products=products))
    books = [
        [{**slot, "bid_id": x.id, "volume": -x.sign * x.energy_wh, "price": x.price} for x in orders] for _ in "1234567"
    ]
    return lambda: role.clear(books.pop(), [tuple(slot.values())])[2][0]["supply_volume"] / 1000


def rows() -> list[Row]:
    orders = book(ORDERS)
    peer, result = pay_as_clear(orders), commonwatt.clear(orders)
    sold_kwh = sum(fill.energy_kwh for fill, order in zip(result.fills, orders, strict=True) if order.side == "sell")
    if not math.isclose(sold_kwh, peer()):
        raise SystemExit("The two auctions trade different volumes.")
    ours, theirs = medians(lambda: commonwatt.clear(orders), peer)

    tenth, many = book(MANY_ORDERS // 10), book(MANY_ORDERS)
    small, large = medians(lambda: commonwatt.clear(tenth), lambda: commonwatt.clear(many), rounds=3)
    bound = 10 * math.log(MANY_ORDERS) / math.log(MANY_ORDERS // 10)
    return [
        faster(f"Uniform auction, {ORDERS:,} orders", ours, "ASSUME", theirs, 50),
        Row(
            f"Uniform auction, {MANY_ORDERS:,} orders",
            duration(large),
            f"a tenth of them: {duration(small)}",
            f"{large / small:.3g} times as long",
            f"n log n: at most {bound:.3g}",
            large <= bound * small,
        ),
    ]


if __name__ == "__main__":
    print(table(rows()))
