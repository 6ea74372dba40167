"""From the value of energy to orders, and from fills back to set-points."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from ems.assets.battery import Battery
from ems.control import SetPoints
from ems.storage_value import Tranche, ValueCurve
from grid.units import to_kwh, to_micro, to_wh
from market.clearing import BusPrice
from market.orders import Order, Side

Device = Literal["load", "pv", "battery", "appliance", "site"]


@dataclass(frozen=True, eq=False)
class Bids:
    """A member's whole position for one slot, and the device behind each order."""

    participant: str
    bus: int
    orders: list[Order] = field(default_factory=list)
    devices: list[Device] = field(default_factory=list)

    def add(self, device: Device, side: Side, tranches: Sequence[Tranche], power_factor: float = 1.0) -> None:
        for energy_kwh, price in tranches:
            if (energy_wh := to_wh(energy_kwh)) > 0:
                order_id = f"{self.participant}.{len(self.orders)}"
                order = Order(order_id, self.participant, side, energy_wh, to_micro(price), self.bus, power_factor)
                self.orders.append(order)
                self.devices.append(device)

    def set_points(self, filled_wh: Sequence[int], price: BusPrice | None = None) -> SetPoints:
        """Where the `price` shows that a limit binds, the home also holds its meter to the cleared position."""
        drawn = {"load": 0, "pv": 0, "battery": 0, "appliance": 0}
        refused = drawn.copy()
        for order, device, wh in zip(self.orders, self.devices, filled_wh, strict=True):
            drawn[device] += order.sign * wh
            refused[device] += order.energy_wh - wh
        position_kwh = to_kwh(sum(drawn.values()))
        too_much_supply = refused["pv"] or (price is not None and (price.congestion < 0 or price.total <= 0))
        too_much_demand = refused["load"] or (price is not None and price.congestion > 0)
        return SetPoints(
            battery_kwh=to_kwh(drawn["battery"]),
            appliance_kwh=to_kwh(drawn["appliance"]),
            shed_kwh=to_kwh(refused["load"]),
            least_net_kwh=position_kwh if too_much_supply else None,
            most_net_kwh=position_kwh if too_much_demand else None,
        )


def battery_tranches(
    battery: Battery, curve: ValueCurve, stored_kwh: float, hours: float
) -> tuple[list[Tranche], list[Tranche]]:
    """Bids to charge, dearest first, and offers to discharge, cheapest first, each at its break-even price."""
    efficiency = battery.one_way_efficiency
    deliver_kwh, draw_kwh = battery.room_kwh(stored_kwh, hours)
    above = curve.between(stored_kwh, battery.stored_after(stored_kwh, draw_kwh))
    below = curve.between(battery.stored_after(stored_kwh, -deliver_kwh), stored_kwh)[::-1]
    # A millionth keeps the cheapest offer above the dearest bid, so that the battery never trades with itself.
    margin = battery.wear_cost_per_kwh + 1e-6
    bids = [(kwh / efficiency, max(value, 0) * efficiency) for kwh, value in above]
    offers = [(kwh * efficiency, max(value, 0) / efficiency + margin) for kwh, value in below]
    return _two_steps(bids), _two_steps(offers)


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


def appliance_tranches(
    left_kwh: float, most_kwh: float, later_prices: Sequence[float], urgent_price: float
) -> list[Tranche]:
    """Running now is worth the price of the dearest later slot that it saves; what cannot wait is urgent."""
    needed, waiting_kwh = [], left_kwh
    for price in sorted(later_prices):
        if waiting_kwh <= 0:
            break
        needed.append((min(most_kwh, waiting_kwh), price))
        waiting_kwh -= most_kwh
    if waiting_kwh > 0:
        needed.append((waiting_kwh, urgent_price))
    return split(needed[::-1], most_kwh)[0]


def split(tranches: Sequence[Tranche], first_kwh: float) -> tuple[list[Tranche], list[Tranche]]:
    """The first `first_kwh` of the tranches, and the rest."""
    first, rest = [], []
    for kwh, price in tranches:
        taken_kwh = min(kwh, max(first_kwh, 0))
        first_kwh -= taken_kwh
        first += [(taken_kwh, price)] if taken_kwh else []
        rest += [(kwh - taken_kwh, price)] if kwh > taken_kwh else []
    return first, rest


def repriced(tranches: Sequence[Tranche], change: float) -> list[Tranche]:
    return [(kwh, price + change) for kwh, price in tranches]
