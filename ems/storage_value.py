"""What a kWh in a battery is worth at each coming step, by exact dynamic programming.

With buying prices at or above selling prices, and neither below zero, the value of stored energy is concave and
piecewise linear. One step back in time merges that step's own slopes into the list and trims both ends, so a day
costs well under a millisecond, and yields the whole curve that bids are read from.
"""

from bisect import bisect_right
from dataclasses import dataclass

from ems.assets.battery import Battery
from grid.units import Floats

Tranche = tuple[float, float]  # (kWh, value or price per kWh)


@dataclass(frozen=True, slots=True)
class ValueCurve:
    """The battery from full down to empty, in layers of rising value."""

    values: list[float]
    widths_kwh: list[float]

    def between(self, low_kwh: float, high_kwh: float) -> list[Tranche]:
        """The layers between two levels of charge, from the bottom up."""
        layers, bottom = [], 0.0
        for value, width in zip(reversed(self.values), reversed(self.widths_kwh), strict=True):
            inside = min(bottom + width, high_kwh) - max(bottom, low_kwh)
            if inside > 1e-9:
                layers.append((inside, value))
            bottom += width
            if bottom >= high_kwh:
                break
        return layers

    def level_kwh(self, value: float) -> float:
        """The charge up to which a stored kWh is worth more than `value`."""
        return sum(self.widths_kwh[bisect_right(self.values, value) :])


@dataclass(frozen=True, eq=False)
class StoragePlan:
    """`curves[t]` values what is stored at the end of step t."""

    battery: Battery
    curves: list[ValueCurve]
    _options: list[tuple[list[Tranche], list[Tranche]]]

    def levels_kwh(self, stored_kwh: float) -> list[float]:
        """The best charge at the end of each step, if the forecasts come true."""
        levels = []
        for curve, (charges, discharges) in zip(self.curves, self._options, strict=True):
            for width, cost in charges:
                stored_kwh += min(width, max(curve.level_kwh(cost) - stored_kwh, 0))
            for width, gain in discharges:
                stored_kwh -= min(width, max(stored_kwh - curve.level_kwh(gain - 1e-12), 0))
            levels.append(stored_kwh)
        return levels


def plan_storage(
    battery: Battery, step_hours: float, net_load_kwh: Floats, buy: Floats, sell: Floats, final_value: float
) -> StoragePlan:
    """Plan against the home's other net load. Energy left at the end is worth `final_value` a kWh."""
    efficiency, wear, most_kwh = battery.one_way_efficiency, battery.wear_cost_per_kwh, battery.power_kw * step_hours
    values, widths = [final_value], [battery.capacity_kwh]
    curves, options = [], []
    for net_kwh, buy_at, sell_at in zip(*(x[::-1].tolist() for x in (net_load_kwh, buy, sell)), strict=True):
        curves.append(ValueCurve(values, widths))
        values, widths = values.copy(), widths.copy()
        spare_kwh, needed_kwh = (0.0, min(net_kwh, most_kwh)) if net_kwh > 0 else (min(-net_kwh, most_kwh), 0.0)
        charges = [
            (spare_kwh * efficiency, sell_at / efficiency),
            ((most_kwh - spare_kwh) * efficiency, buy_at / efficiency),
        ]
        discharges = [
            (needed_kwh / efficiency, (buy_at - wear) * efficiency),
            ((most_kwh - needed_kwh) / efficiency, (sell_at - wear) * efficiency),
        ]
        options.append((charges, discharges))
        for width, value in charges + discharges:
            if width:
                at = bisect_right(values, value)
                if at and values[at - 1] == value:
                    widths[at - 1] += width
                else:
                    values.insert(at, value)
                    widths.insert(at, width)
        _trim(values, widths, most_kwh * efficiency, end=-1)
        _trim(values, widths, most_kwh / efficiency, end=0)
    return StoragePlan(battery, curves[::-1], options[::-1])


def _trim(values: list[float], widths: list[float], amount_kwh: float, end: int) -> None:
    while len(widths) > 1 and widths[end] <= amount_kwh + 1e-12:
        amount_kwh -= widths.pop(end)
        values.pop(end)
    widths[end] -= amount_kwh
