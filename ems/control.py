"""A home's local controller: it runs the devices on their set-points, given the load and sun that really come."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class SetPoints:
    """Energy for one slot. The battery's is positive when it charges; the net is positive when the home imports."""

    battery_kwh: float = 0.0
    appliance_kwh: float = 0.0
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

    @staticmethod
    def exchanging(net_kwh: float) -> "Operation":
        """A member of whom only the meter is known. Either direction can be cut back to zero."""
        return Operation(max(net_kwh, 0.0), 0.0, max(-net_kwh, 0.0), 0.0, 0.0, 0.0)

    @property
    def net_kwh(self) -> float:
        return self.load_kwh + self.appliance_kwh + self.battery_kwh - self.pv_kwh

    def with_net_at_least(self, least_kwh: float) -> "Operation":
        """Export less: curtail PV, then discharge less."""
        excess_kwh = max(least_kwh - self.net_kwh, 0)
        pv = min(excess_kwh, self.pv_kwh)
        battery = min(excess_kwh - pv, max(-self.battery_kwh, 0))
        return Operation(
            *(self.load_kwh, self.shed_kwh, self.pv_kwh - pv, self.curtailed_kwh + pv),
            *(self.battery_kwh + battery, self.appliance_kwh),
        )

    def with_net_at_most(self, most_kwh: float, may_interrupt: bool) -> "Operation":
        """Import less: charge less and then, if it may, pause the appliance and shed load."""
        excess_kwh = max(self.net_kwh - most_kwh, 0)
        battery = min(excess_kwh, max(self.battery_kwh, 0))
        appliance = min(excess_kwh - battery, self.appliance_kwh) * may_interrupt
        shed = min(excess_kwh - battery - appliance, self.load_kwh) * may_interrupt
        return Operation(
            *(self.load_kwh - shed, self.shed_kwh + shed, self.pv_kwh, self.curtailed_kwh),
            *(self.battery_kwh - battery, self.appliance_kwh - appliance),
        )


def operate(points: SetPoints, load_kwh: float, pv_kwh: float, battery_room_kwh: tuple[float, float]) -> Operation:
    shed_kwh = min(points.shed_kwh, load_kwh)
    battery_kwh = min(max(points.battery_kwh, -battery_room_kwh[0]), battery_room_kwh[1])
    operation = Operation(load_kwh - shed_kwh, shed_kwh, pv_kwh, 0.0, battery_kwh, points.appliance_kwh)
    if points.least_net_kwh is not None:
        operation = operation.with_net_at_least(points.least_net_kwh)
    if points.most_net_kwh is not None:
        operation = operation.with_net_at_most(points.most_net_kwh, may_interrupt=False)
    return operation
