"""From the value of energy to orders, and from fills back to set-points."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import inf
from typing import Literal

from ems.control import Device, SetPoints
from ems.storage_value import StoragePlan, Tranche
from grid.units import to_kwh, to_micro, to_wh
from market.clearing import BusPrice
from market.orders import Order, Side

Source = Literal[Device, "load", "pv", "site"]


@dataclass(frozen=True, eq=False)
class Bids:
    """A member's whole position for one slot, and the device behind each order."""

    participant: str
    bus: int
    orders: list[Order] = field(default_factory=list)
    devices: list[Source] = field(default_factory=list)

    def add(self, device: Source, side: Side, tranches: Sequence[Tranche], power_factor: float = 1.0) -> None:
        for energy_kwh, price in tranches:
            if (energy_wh := to_wh(energy_kwh)) > 0:
                order_id = f"{self.participant}.{len(self.orders)}"
                order = Order(order_id, self.participant, side, energy_wh, to_micro(price), self.bus, power_factor)
                self.orders.append(order)
                self.devices.append(device)

    def set_points(self, filled_wh: Sequence[int], price: BusPrice | None = None, leeway_kwh: float = 0) -> SetPoints:
        """Where the `price` shows that a limit binds, the home also holds its meter to the cleared position.

        `leeway_kwh` is the export beyond it for which the network's safety margin has kept room.
        """
        drawn_kwh, position_wh, shed_wh, unsold_wh = dict[Device, float](), 0, 0, 0
        for order, device, wh in zip(self.orders, self.devices, filled_wh, strict=True):
            position_wh += order.sign * wh
            if device == "load":
                shed_wh += order.energy_wh - wh
            elif device == "pv":
                unsold_wh += order.energy_wh - wh
            elif device != "site":
                drawn_kwh[device] = drawn_kwh.get(device, 0.0) + to_kwh(order.sign * wh)
        too_much_supply = unsold_wh or (price is not None and (price.congestion < 0 or price.total <= 0))
        too_much_demand = shed_wh or (price is not None and price.congestion > 0)
        leeway_kwh *= price is not None and price.congestion < 0 and price.energy > 0
        return SetPoints(
            drawn_kwh,
            shed_kwh=to_kwh(shed_wh),
            least_net_kwh=to_kwh(position_wh) - leeway_kwh if too_much_supply else None,
            most_net_kwh=to_kwh(position_wh) if too_much_demand else None,
        )


def break_even(plan: StoragePlan, step: int, level_kwh: float) -> tuple[float, list[Tranche], list[Tranche]]:
    """What a device must draw in a step; its bids for more, dearest first; and its offers, cheapest first."""
    store, curve = plan.store, plan.curves[step]
    most_in_kwh, most_out_kwh = store.most_in_kwh.item(step), store.most_out_kwh.item(step)
    if not (most_in_kwh or most_out_kwh):
        return 0.0, [], []
    idle_kwh, gain = store.idle_level_kwh(step, level_kwh), store.gain.item(step)
    moved_kwh = idle_kwh + gain * most_in_kwh
    layers = curve.between(idle_kwh, moved_kwh) if gain > 0 else curve.between(moved_kwh, idle_kwh)[::-1]
    wanted = [(kwh / abs(gain), value * gain) for kwh, value in layers]
    urgent_kwh = sum(kwh for kwh, price in wanted if price == inf)
    if not most_out_kwh:
        return urgent_kwh, _two_steps([x for x in wanted if 0 < x[1] < inf]), []
    efficiency = store.out_efficiency
    # A millionth keeps the cheapest offer above the dearest bid, so that a battery never trades with itself.
    margin = store.wear_cost_per_kwh + 1e-6
    below = curve.between(idle_kwh - most_out_kwh / efficiency, idle_kwh)[::-1]
    bids = [(kwh, max(price, 0)) for kwh, price in wanted if abs(price) < inf]
    offers = [(kwh * efficiency, max(value, 0) / efficiency + margin) for kwh, value in below if value < inf]
    return urgent_kwh, _two_steps(bids), _two_steps(offers)


def _two_steps(tranches: list[Tranche]) -> list[Tranche]:
    """Merge a sorted staircase into at most two steps, keeping its largest jump in price."""
    if len(tranches) < 3:
        return tranches
    cut = max(range(1, len(tranches)), key=lambda i: abs(tranches[i][1] - tranches[i - 1][1]))
    steps = []
    for part in (tranches[:cut], tranches[cut:]):
        energy_kwh = sum(kwh for kwh, _ in part)
        steps.append((energy_kwh, sum(kwh * price for kwh, price in part) / energy_kwh))
    return steps


def repriced(tranches: Sequence[Tranche], first_kwh: float, first_change: float, rest_change: float) -> list[Tranche]:
    """Change the price of the first `first_kwh` of the tranches by one amount, and of the rest by another."""
    if first_change == rest_change:
        return [(kwh, price + rest_change) for kwh, price in tranches]
    parts = []
    for kwh, price in tranches:
        taken_kwh = min(kwh, max(first_kwh, 0))
        first_kwh -= taken_kwh
        parts += [(taken_kwh, price + first_change), (kwh - taken_kwh, price + rest_change)]
    return [part for part in parts if part[0]]
