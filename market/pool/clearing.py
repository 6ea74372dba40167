"""`pool`: whatever would trade at the tariff is filled, and priced as the meters would be."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

from grid.powerflow import VoltageCollapseError
from market.clearing import Clearing, Terms, at_one_price, on_the_feeder
from market.nodal import clear_nodal
from market.orders import Order
from market.pool.sharing import local_price_micro, tariff_of

KEPT_MICRO = 1000  # what a fill at the tariff's own price counts for, so that only a limit cuts it back


@dataclass(frozen=True, eq=False)
class PoolClearing(Clearing):
    """Its energy price is the local one. Each side blends that with the tariff for what the pool cannot match."""

    @cached_property
    def paid_micro(self) -> list[int]:
        (imports, exports), (demand_wh, supply_wh) = tariff_of(self.terms), _volumes_wh(self.orders, self.filled_wh)

        def blend(tariff_micro: int, volume_wh: int) -> int:
            local = Fraction(min(demand_wh, supply_wh), volume_wh or 1)
            return round(local * self.energy_price_micro + (1 - local) * tariff_micro)

        by_side = {"buy": blend(imports, demand_wh), "sell": blend(exports, supply_wh)}
        return [by_side[order.side] for order in self.orders]


def clear_pool(orders: Sequence[Order], terms: Terms) -> Clearing:
    """Where export pays more than import, the pool's price can pass a limit that the tariff meets. Such an order
    is left out, and the rest are priced again."""
    tariff_of(terms)
    wanted_wh = [order.energy_wh if _gain_micro(order, terms) >= 0 else 0 for order in orders]
    while True:
        held = _within_limits(orders, wanted_wh, terms)
        price = local_price_micro(*_volumes_wh(orders, held.filled_wh), terms)
        parts = at_one_price(orders, terms, held.filled_wh, price).price_parts
        result = PoolClearing(orders, terms, held.filled_wh, price, held.grid_wh, parts, held.binding, held.flow)
        rows = zip(orders, result.filled_wh, result.paid_micro, strict=True)
        refusing = [wh > 0 and order.no_worse_than_limit(paid) != paid for order, wh, paid in rows]
        if not any(refusing):
            return result
        wanted_wh = [0 if refuses else wh for wh, refuses in zip(wanted_wh, refusing, strict=True)]


def _gain_micro(order: Order, terms: Terms) -> int:
    """What a kWh of this order gains at the tariff."""
    return order.sign * (order.price_micro - terms.grid_price_micro(order.sign))


def _volumes_wh(orders: Sequence[Order], filled_wh: Sequence[int]) -> tuple[int, int]:
    demand_wh = sum(wh for order, wh in zip(orders, filled_wh, strict=True) if order.side == "buy")
    return demand_wh, sum(filled_wh) - demand_wh


def _within_limits(orders: Sequence[Order], wanted_wh: Sequence[int], terms: Terms) -> Clearing:
    """If the feeder cannot carry the fills, cut back those that gain least at the tariff.

    Each order is priced at that gain against a free grid, which is convex whichever of the tariff's prices is higher.
    """
    with suppress(VoltageCollapseError):
        if (result := on_the_feeder(at_one_price(orders, terms, wanted_wh, 0))).carried:
            return result
    by_gain = [
        replace(order, energy_wh=wh, price_micro=order.sign * (_gain_micro(order, terms) + KEPT_MICRO))
        for order, wh in zip(orders, wanted_wh, strict=True)
    ]
    return clear_nodal(by_gain, replace(terms, import_micro=0, export_micro=0))
