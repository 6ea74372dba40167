"""What a kWh in a store is worth at each coming step, by exact dynamic programming.

With buying prices at or above selling prices, and neither below zero, the value of stored energy is concave and
piecewise linear. One step back in time merges that step's own slopes into the list and trims both ends, so a day
costs well under a millisecond, and yields the whole curve that bids are read from.
"""

from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from math import inf
from typing import NamedTuple

import numpy as np

from ems.assets.store import Store
from grid.units import Floats

Tranche = tuple[float, float]  # (kWh, value or price per kWh)

SLIVER_KWH = 1e-9


class ValueCurve(NamedTuple):
    """The levels from which every later bound can be met: from the top down to `bottom_kwh`, in layers of rising value.

    Below them a kWh is worth any price, and above them so is being rid of one.
    """

    values: list[float]
    widths_kwh: list[float]
    bottom_kwh: float = 0.0

    def between(self, low_kwh: float, high_kwh: float) -> list[Tranche]:
        """The layers between two levels, from the bottom up."""
        bottom = self.bottom_kwh
        layers = [(min(bottom, high_kwh) - low_kwh, inf)]
        for value, width in zip(reversed(self.values), reversed(self.widths_kwh), strict=True):
            if bottom + width > low_kwh:
                layers.append((min(bottom + width, high_kwh) - max(bottom, low_kwh), value))
            bottom += width
            if bottom >= high_kwh:
                break
        layers.append((high_kwh - max(bottom, low_kwh), -inf))
        return [x for x in layers if x[0] > SLIVER_KWH]

    def level_kwh(self, value: float) -> float:
        """The level up to which a stored kWh is worth more than `value`."""
        return self.bottom_kwh + sum(self.widths_kwh[bisect_right(self.values, value) :])


@dataclass(frozen=True, eq=False)
class StoragePlan:
    """`curves[t]` values the level at the end of step t.

    `_moves[t]` are the ways to change the level in that step, in kWh upwards, and what each kWh upwards costs.
    """

    store: Store
    curves: list[ValueCurve]
    _moves: list[list[Tranche]]

    @cached_property
    def _course(self) -> tuple[list[float], Floats]:
        store, level_kwh, levels, changes = self.store, self.store.level_kwh, [], []
        for step, (curve, moves) in enumerate(zip(self.curves, self._moves, strict=True)):
            idle_kwh = level_kwh = store.idle_level_kwh(step, level_kwh)
            for width, cost in moves:
                if width > 0:
                    level_kwh += min(width, max(curve.level_kwh(cost) - level_kwh, 0))
                else:
                    level_kwh -= min(-width, max(level_kwh - curve.level_kwh(cost - 1e-12), 0))
            changes.append(level_kwh - idle_kwh)
            level_kwh = max(level_kwh, store.empty_kwh)
            levels.append(level_kwh)
        change_kwh = np.array(changes)
        return levels, np.where(change_kwh * store.gain > 0, change_kwh / store.gain, change_kwh * store.out_efficiency)

    @property
    def levels_kwh(self) -> list[float]:
        """The best level at the end of each step, if the forecasts come true."""
        return self._course[0]

    @property
    def drawn_kwh(self) -> Floats:
        """What that takes from the bus in each step."""
        return self._course[1]


def plan_storage(store: Store, other_kwh: Floats, buy: Floats, sell: Floats, final_value: float) -> StoragePlan:
    """It pays `buy` where it and `other_kwh` together draw energy, and earns `sell` where they give some.

    Each kWh of its level at the end is worth `final_value`.
    """
    floors, ceilings = store.floor_kwh.tolist(), store.ceiling_kwh.tolist()
    keeps, drains, all_moves = store.keep.tolist(), store.drain_kwh.tolist(), _moves(store, other_kwh, buy, sell)
    bottom, top = floors[-1], ceilings[-1]
    values, widths = [final_value], [top - bottom]
    curves = [curve := ValueCurve(values, widths, bottom)]
    for step in range(len(floors) - 1, 0, -1):
        moves, drain, keep = all_moves[step], drains[step], keeps[step]
        floor, ceiling = floors[step - 1], ceilings[step - 1]
        if not (moves or drain) and keep == 1 and floor <= bottom and top <= ceiling:
            curves.append(curve)  # as while a car is away, or a chore is not due
            continue
        values, widths = values[:], widths[:]
        for width, value in moves:
            if width > 0:
                bottom -= width
            else:
                top, width = top - width, -width
            at = bisect_right(values, value)
            if at and values[at - 1] == value:
                widths[at - 1] += width
            else:
                values.insert(at, value)
                widths.insert(at, width)
        bottom, top = bottom + drain, top + drain
        if keep != 1:
            bottom, top = bottom / keep, top / keep
            values, widths = [x * keep for x in values], [x / keep for x in widths]
        if bottom < floor:
            _trim(values, widths, floor - bottom, -1)
        if top > ceiling:
            _trim(values, widths, top - ceiling, 0)
        # Where a later bound is out of reach, this leaves the one level that comes nearest.
        bottom = floor if bottom < floor else ceiling if bottom > ceiling else bottom
        top = floor if top < floor else ceiling if top > ceiling else top
        curves.append(curve := ValueCurve(values, widths, bottom))
    return StoragePlan(store, curves[::-1], all_moves)


def _moves(store: Store, other_kwh: Floats, buy: Floats, sell: Floats) -> list[list[Tranche]]:
    spare_kwh = np.minimum(np.maximum(-other_kwh, 0), store.most_in_kwh)
    widths = [spare_kwh * store.gain, (store.most_in_kwh - spare_kwh) * store.gain]
    costs = [sell / store.gain, buy / store.gain]
    if store.most_out_kwh.any():
        efficiency, wear = store.out_efficiency, store.wear_cost_per_kwh
        needed_kwh = np.minimum(np.maximum(other_kwh, 0), store.most_out_kwh)
        widths += [-needed_kwh / efficiency, (needed_kwh - store.most_out_kwh) / efficiency]
        costs += [(buy - wear) * efficiency, (sell - wear) * efficiency]
    by_step = np.array(widths).T
    possible = by_step != 0
    moves = list(zip(by_step[possible].tolist(), np.array(costs).T[possible].tolist(), strict=True))
    return [moves[first:end] for first, end in pairwise([0, *possible.sum(axis=1).cumsum().tolist()])]


def _trim(values: list[float], widths: list[float], amount_kwh: float, end: int) -> None:
    while widths and widths[end] <= amount_kwh + 1e-12:
        amount_kwh -= widths.pop(end)
        values.pop(end)
    if widths:
        widths[end] -= amount_kwh
