"""A home's local controller: it runs the devices on their set-points, given the load and sun that really come."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

Device = Literal["appliance", "ev", "heat_pump", "battery"]


@dataclass(frozen=True, slots=True)
class SetPoints:
    """Energy for one slot. A device's is positive when it draws; the net is positive when the home imports."""

    drawn_kwh: Mapping[Device, float] = field(default_factory=dict)
    shed_kwh: float = 0.0
    least_net_kwh: float | None = None
    most_net_kwh: float | None = None


@dataclass(frozen=True, slots=True)
class Operation:
    """What the devices did in one slot."""

    load_kwh: float
    shed_kwh: float
    pv_kwh: float
    curtailed_kwh: float
    battery_kwh: float
    appliance_kwh: float
    ev_kwh: float = 0.0
    heat_pump_kwh: float = 0.0

    @staticmethod
    def exchanging(net_kwh: float) -> "Operation":
        """A member of whom only the meter is known. Either direction can be cut back to zero."""
        return Operation(max(net_kwh, 0.0), 0.0, max(-net_kwh, 0.0), 0.0, 0.0, 0.0)

    @property
    def net_kwh(self) -> float:
        return self.load_kwh + self.appliance_kwh + self.battery_kwh + self.ev_kwh + self.heat_pump_kwh - self.pv_kwh

    @property
    def deferrable_kwh(self) -> float:
        return max(self.battery_kwh, 0) + max(self.ev_kwh, 0) + self.appliance_kwh + self.heat_pump_kwh

    def drawn_kwh(self, device: Device) -> float:
        return float(getattr(self, f"{device}_kwh"))

    def with_net_at_least(self, least_kwh: float) -> "Operation":
        """Export less: curtail PV, then discharge less."""
        if (excess_kwh := least_kwh - self.net_kwh) <= 0:
            return self
        pv, ev, battery = _in_turn(excess_kwh, self.pv_kwh, -self.ev_kwh, -self.battery_kwh)
        return Operation(
            *(self.load_kwh, self.shed_kwh, self.pv_kwh - pv, self.curtailed_kwh + pv),
            *(self.battery_kwh + battery, self.appliance_kwh, self.ev_kwh + ev, self.heat_pump_kwh),
        )

    def with_net_at_most(self, most_kwh: float, may_interrupt: bool) -> "Operation":
        """Import less: charge the battery less and then, if it may, pause the other devices and shed load."""
        if (excess_kwh := self.net_kwh - most_kwh) <= 0:
            return self
        battery, ev, appliance, heat_pump, shed = _in_turn(
            excess_kwh, self.battery_kwh, self.ev_kwh, self.appliance_kwh, self.heat_pump_kwh, self.load_kwh
        )
        if not may_interrupt:
            return replace(self, battery_kwh=self.battery_kwh - battery)
        return Operation(
            *(self.load_kwh - shed, self.shed_kwh + shed, self.pv_kwh, self.curtailed_kwh),
            *(self.battery_kwh - battery, self.appliance_kwh - appliance),
            *(self.ev_kwh - ev, self.heat_pump_kwh - heat_pump),
        )


def _in_turn(amount_kwh: float, *available_kwh: float) -> list[float]:
    taken = []
    for most_kwh in available_kwh:
        taken.append(min(amount_kwh, max(most_kwh, 0.0)))
        amount_kwh -= taken[-1]
    return taken


def operate(
    points: SetPoints, load_kwh: float, pv_kwh: float, ranges_kwh: Mapping[Device, tuple[float, float]]
) -> Operation:
    """`ranges_kwh` is the least and the most that each device's own controls let it draw."""
    shed_kwh = min(points.shed_kwh, load_kwh)
    drawn = {x: min(max(points.drawn_kwh.get(x, 0.0), least), most) for x, (least, most) in ranges_kwh.items()}
    operation = Operation(
        *(load_kwh - shed_kwh, shed_kwh, pv_kwh, 0.0, drawn.get("battery", 0.0), drawn.get("appliance", 0.0)),
        *(drawn.get("ev", 0.0), drawn.get("heat_pump", 0.0)),
    )
    if points.least_net_kwh is not None:
        operation = operation.with_net_at_least(points.least_net_kwh)
    if points.most_net_kwh is not None:
        operation = operation.with_net_at_most(points.most_net_kwh, may_interrupt=False)
    return operation
