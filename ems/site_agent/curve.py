"""What a site would buy or sell at each price, found with a few solves of its plan."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ems.bids import Bids
from ems.site_agent.window import Setting
from grid.units import to_kwh
from market.orders import Order

MOST_SOLVES = 7
NARROWEST_KWH = 1e-3
PRICE_TOLERANCE = 1e-3


@dataclass(frozen=True, eq=False)
class Point:
    """The best plan when `price` falls on each of `drawn_kwh`. `cost` is all else that the plan costs."""

    price: float
    drawn_kwh: float
    cost: float
    setting: Setting


@dataclass(frozen=True, eq=False)
class Curve:
    """Points from the most export to the most import, drawn in an hour, so that their kWh are the slot's kW.

    What the site imports even at the first point is firm, and what it exports even at the last must run.
    """

    points: Sequence[Point]
    firm_price: float
    must_run_price: float

    def orders(self, participant: str, bus: int, hours: float) -> list[Order]:
        bids, first_kw, last_kw = Bids(participant, bus), self.points[0].drawn_kwh, self.points[-1].drawn_kwh
        steps = [(a.drawn_kwh, b.drawn_kwh, step_price(a, b)) for a, b in pairwise(self.points)]
        steps = [(min(first_kw, 0), first_kw, self.firm_price), *steps, (last_kw, max(last_kw, 0), self.must_run_price)]
        bids.add("site", "buy", [((high - max(low, 0)) * hours, price) for low, high, price in steps])
        # A millionth keeps the cheapest offer above the dearest bid, so that the site never trades with itself.
        bids.add("site", "sell", [((min(high, 0) - low) * hours, price + 1e-6) for low, high, price in steps[::-1]])
        return bids.orders

    def setting_at(self, net_kwh: float, hours: float) -> Setting:
        """A mix of the two plans on either side, which is a plan too. At a corner, rounding to whole Wh is undone."""
        nets = [x.drawn_kwh for x in self.points]
        corner_kw = min([0.0, *nets], key=lambda kw: abs(kw * hours - net_kwh))
        rounding_kwh = to_kwh(len(nets) + 1) / 2
        net_kw = corner_kw if abs(corner_kw * hours - net_kwh) <= rounding_kwh else net_kwh / hours
        carried_kw = [
            np.interp(net_kw, nets, kw) for kw in zip(*(x.setting.carried_kw for x in self.points), strict=True)
        ]
        return Setting(net_kw, np.array(carried_kw), self.points[0].setting.choices)


def trace_curve(best_at: Callable[[float], Point], lowest_price: float, highest_price: float) -> list[Point]:
    """Solve at both ends, then at the price of whichever step could hide the largest error, until none can."""
    points = [best_at(highest_price), best_at(lowest_price)]
    for _ in range(MOST_SOLVES - 2):
        doubts = [_doubt(a, b) for a, b in pairwise(points)]
        if not any(doubts):
            break
        worst = int(np.argmax(doubts))
        points.insert(worst + 1, best_at(step_price(points[worst], points[worst + 1])))
    return _convex(points)


def step_price(a: Point, b: Point) -> float:
    """What each kWh between two points is worth."""
    return (a.cost - b.cost) / (b.drawn_kwh - a.drawn_kwh)


def _doubt(a: Point, b: Point) -> float:
    """The true cost lies between the chord and the two tangents. This is the height of that triangle."""
    if b.drawn_kwh - a.drawn_kwh < NARROWEST_KWH:
        return 0.0
    above, below = a.price - step_price(a, b), step_price(a, b) - b.price
    return (b.drawn_kwh - a.drawn_kwh) * above * below / (above + below) if min(above, below) > PRICE_TOLERANCE else 0.0


def _convex(points: Sequence[Point]) -> list[Point]:
    """Without the points that repeat another, or that make no corner."""
    kept: list[Point] = []
    for x in points:
        if not kept or x.drawn_kwh - kept[-1].drawn_kwh >= NARROWEST_KWH:
            while len(kept) > 1 and step_price(kept[-2], kept[-1]) - step_price(kept[-1], x) < PRICE_TOLERANCE / 10:
                kept.pop()
            kept.append(x)
    return kept
