"""What every mechanism is given, and what it returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from grid.errors import InputError
from grid.feeder import Feeder
from grid.limits import Network
from grid.powerflow import Flow, solve_flow
from grid.units import MICRO, WH_PER_KWH, from_micro, to_kwh, to_wh, worth
from market.orders import Order
from market.p2p.deals import Commitment, Deal
from market.p2p.rules import PeerRules
from market.pool.rules import PoolRules


class AgreedTrade(NamedTuple):
    """What one bus has agreed for a slot. An export is negative."""

    import_wh: int
    price_micro: int


@dataclass(frozen=True)
class Terms:
    """One slot's conditions. Without an import or export price, the grid does not trade in that direction.

    An island has neither, and states `lost_load_micro`, the price at which it sheds firm load. `agreed` is by bus.
    `deal_cap_micro` is the most that a buyer pays in an open deal, whatever its premiums.
    """

    import_micro: int | None = None
    export_micro: int | None = None
    slot_minutes: int = 15
    network: Network | None = None
    lost_load_micro: int | None = None
    agreed: Mapping[int, AgreedTrade] | None = None
    p2p: PeerRules = field(default_factory=PeerRules)
    pool: PoolRules = field(default_factory=PoolRules)
    contracts: Sequence[Commitment] = ()
    deal_cap_micro: int | None = None

    @property
    def hours(self) -> float:
        return self.slot_minutes / 60

    def grid_price_micro(self, grid_wh: float) -> int:
        return (self.import_micro if grid_wh > 0 else self.export_micro) or 0

    def grid_bill_micro(self, grid_wh: int) -> int:
        return worth(grid_wh, self.grid_price_micro(grid_wh))


@dataclass(frozen=True, slots=True)
class BusPrice:
    """A price in millionths per kWh, by its three causes."""

    energy: int
    losses: int = 0
    congestion: int = 0

    @property
    def total(self) -> int:
        return self.energy + self.losses + self.congestion


@dataclass(frozen=True, slots=True)
class Fill:
    id: str
    energy_kwh: float
    price: float


@dataclass(frozen=True, eq=False)
class Clearing:
    """The result of one slot. `filled_wh` follows `orders`; `binding` names the limits that shaped it.

    Only `p2p` has `deals`.
    """

    orders: Sequence[Order] = field(repr=False)
    terms: Terms = field(repr=False)
    filled_wh: Sequence[int] = field(repr=False)
    energy_price_micro: int
    grid_wh: int
    price_parts: Mapping[int, BusPrice] = field(default_factory=dict, repr=False)
    binding: tuple[str, ...] = ()
    flow: Flow | None = field(default=None, repr=False)
    deals: Sequence[Deal] = field(default=(), repr=False)

    def price_at(self, bus: int | None) -> BusPrice:
        parts = None if bus is None else self.price_parts.get(bus)
        return parts or BusPrice(self.energy_price_micro)

    @property
    def at_bus_prices(self) -> bool:
        """False where the mechanism prices orders by a rule of its own, for which it has a class of its own."""
        return type(self) is Clearing

    @property
    def carried(self) -> bool:
        """Whether the fills are known to keep the feeder's limits."""
        network = self.terms.network
        return network is None or (self.flow is not None and network.holds(self.flow))

    @cached_property
    def paid_micro(self) -> list[int]:
        """Each order's price: that of its bus, and for a fill never worse than its limit."""
        return [
            order.no_worse_than_limit(self.price_at(order.bus).total) if wh else self.price_at(order.bus).total
            for order, wh in zip(self.orders, self.filled_wh, strict=True)
        ]

    @property
    def fills(self) -> list[Fill]:
        rows = zip(self.orders, self.filled_wh, self.paid_micro, strict=True)
        return [Fill(order.id, to_kwh(wh), from_micro(price)) for order, wh, price in rows]

    @property
    def price(self) -> float:
        """The one price of a uniform auction, or the price at the grid connection."""
        return from_micro(self.energy_price_micro)

    @property
    def bus_prices(self) -> dict[int | str, float]:
        """By each bus's number, or by its name where the feeder gives it one."""
        return {self._label(bus): from_micro(parts.total) for bus, parts in self.price_parts.items()}

    def _label(self, bus: int) -> int | str:
        return self.terms.network.feeder.label_of(bus) if self.terms.network else bus

    @property
    def grid_kwh(self) -> float:
        return to_kwh(self.grid_wh)

    @property
    def welfare(self) -> float:
        return welfare(self.orders, self.filled_wh, self.grid_wh, self.terms)

    def to_dict(self) -> dict[str, Any]:
        """The result as `commonwatt clear --json` prints it."""
        return {
            "fills": [{"id": fill.id, "energy_kwh": fill.energy_kwh, "price": fill.price} for fill in self.fills],
            "price": self.price,
            "bus_prices": {str(bus): price for bus, price in self.bus_prices.items()},
            "price_parts": {
                str(self._label(bus)): {
                    name: from_micro(getattr(parts, name)) for name in ("energy", "losses", "congestion")
                }
                for bus, parts in self.price_parts.items()
            },
            "binding_limits": list(self.binding),
            "grid_kwh": self.grid_kwh,
            "losses_kwh": self.flow and round(self.flow.losses_kw * self.terms.hours, 3),
            "welfare": self.welfare,
        }


def welfare(orders: Sequence[Order], filled_wh: Sequence[int], grid_wh: int, terms: Terms) -> float:
    """The value of filled bids, less the cost of filled offers, less the grid's bill."""
    value = sum(order.sign * wh * order.price_micro for order, wh in zip(orders, filled_wh, strict=True))
    return (value - grid_wh * terms.grid_price_micro(grid_wh)) / (WH_PER_KWH * MICRO)


def node_of(order: Order, feeder: Feeder) -> int:
    if order.bus is None:
        raise InputError(f"order '{order.id}' has no bus. With a feeder, give every order one in a column 'bus'.")
    try:
        return feeder.node_of(order.bus)
    except InputError as error:
        raise InputError(f"order '{order.id}': {error}") from None


def nodes_of(orders: Sequence[Order], feeder: Feeder) -> list[int]:
    nodes = feeder.node_by_bus
    return [nodes[order.bus] if order.bus in nodes else node_of(order, feeder) for order in orders]


def flow_of(orders: Sequence[Order], filled_wh: Sequence[int], feeder: Feeder, hours: float) -> tuple[Flow, int]:
    """The AC power flow of these fills, and the Wh that it draws from the grid."""
    injection = [0j] * feeder.node_count
    for order, node, wh in zip(orders, nodes_of(orders, feeder), filled_wh, strict=True):
        if wh:
            injection[node] += wh * order.injection_kva_per_kw
    flow = solve_flow(feeder, np.array(injection) / (WH_PER_KWH * hours))
    return flow, to_wh(flow.grid_kw * hours)


def at_one_price(orders: Sequence[Order], terms: Terms, filled_wh: Sequence[int], price_micro: int) -> Clearing:
    """These fills at the same price on every bus, before any losses."""
    buses = terms.network.feeder.buses if terms.network else ()
    grid_wh = sum(order.sign * wh for order, wh in zip(orders, filled_wh, strict=True))
    return Clearing(orders, terms, filled_wh, price_micro, grid_wh, {bus.id: BusPrice(price_micro) for bus in buses})


def on_the_feeder(result: Clearing) -> Clearing:
    """The same fills with their power flow and its losses, if there is a feeder."""
    if (network := result.terms.network) is None:
        return result
    flow, grid_wh = flow_of(result.orders, result.filled_wh, network.feeder, result.terms.hours)
    return replace(result, grid_wh=grid_wh, flow=flow)


def middle_of_gap(floors: Sequence[float], ceilings: Sequence[float]) -> float:
    """The price rule: midway between the highest floor and the lowest ceiling, or the one of them that exists."""
    ends = [end(prices) for end, prices in ((max, floors), (min, ceilings)) if len(prices)]
    return sum(ends) / len(ends) if ends else 0.0
