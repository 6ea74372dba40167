"""Which way a home's battery and meter should run in each step, when prices make that a discrete choice.

Where export pays more than import, or a price is negative, the cost is not convex. Branch and bound then stalls on the
many equally good patterns of charging, but the only state is the stored energy, so dynamic programming is exact: the
cost to go is piecewise linear in it, and is carried back step by step as its breakpoints.
"""

from dataclasses import dataclass

import numpy as np

from ems.assets.battery import Battery
from ems.home_series import HomeSeries
from grid.units import Floats

SAME_KWH = 1e-9
STRAIGHT_COST = 1e-8  # a breakpoint that bends the cost by less than this is dropped


@dataclass(frozen=True, eq=False)
class _Curve:
    kwh: Floats
    cost: Floats

    def __call__(self, kwh: Floats) -> Floats:
        inside = (kwh >= self.kwh[0] - SAME_KWH) & (kwh <= self.kwh[-1] + SAME_KWH)
        return np.where(inside, np.interp(kwh, self.kwh, self.cost), np.inf)


def best_flows_kw(series: HomeSeries, battery: Battery) -> tuple[Floats, Floats]:
    """The optimal power into the battery, and into the home through its meter."""
    steps = [_step_cost(series, battery, t) for t in range(len(series.times))]
    final_kwh = np.unique([battery.final_share * battery.capacity_kwh, battery.capacity_kwh])
    to_go = [_Curve(final_kwh, np.zeros(final_kwh.size))]
    for step in steps[:0:-1]:
        to_go.append(_one_step_back(step, to_go[-1], battery.capacity_kwh))
    stored_kwh, changes = battery.initial_share * battery.capacity_kwh, []
    for step, later in zip(steps, reversed(to_go), strict=True):
        options = np.concatenate((step.kwh, later.kwh - stored_kwh))
        changes.append(options[np.argmin(step(options) + later(stored_kwh + options))])
        stored_kwh += changes[-1]
    change_kw, efficiency = np.array(changes) / series.step_hours, battery.one_way_efficiency
    charge_kw = np.where(change_kw > 0, change_kw / efficiency, change_kw * efficiency)
    return charge_kw, _cheapest_net(series, slice(None), charge_kw)[0]


def _cheapest_net(series: HomeSeries, t: int | slice, charge_kw: Floats) -> tuple[Floats, Floats]:
    """The best net import, and its bill for an hour, when PV may be curtailed: all, none, or just to zero."""
    most_kw = series.load_kw[t] + charge_kw
    least_kw = most_kw - series.pv_kw[t]
    nets = np.array([least_kw, np.clip(0, least_kw, most_kw), most_kw])
    bills = nets * np.where(nets > 0, series.import_price[t], series.export_price[t])
    return bills.argmin(axis=0).choose(nets), bills.min(axis=0)


def _step_cost(series: HomeSeries, battery: Battery, t: int) -> _Curve:
    """One step's cost against the change in stored energy."""
    load, pv, buy, sell = series.load_kw[t], series.pv_kw[t], series.import_price[t], series.export_price[t]
    curtailing_pays_from = -load - sell * pv / (buy - sell) if buy != sell else 0.0
    kinks = [-battery.power_kw, 0, battery.power_kw, pv - load, -load, curtailing_pays_from]
    charge_kw = _distinct(np.clip(kinks, -battery.power_kw, battery.power_kw))
    hourly = _cheapest_net(series, t, charge_kw)[1] + battery.wear_cost_per_kwh * np.maximum(-charge_kw, 0)
    change_kwh = np.array([battery.stored_after(0, kw * series.step_hours) for kw in charge_kw])
    return _Curve(change_kwh, hourly * series.step_hours)


def _one_step_back(step: _Curve, later: _Curve, capacity_kwh: float) -> _Curve:
    """min over d of step(d) + later(e + d), which is reached at a breakpoint of one of the two curves."""
    edges = _distinct(np.clip(np.subtract.outer(later.kwh, step.kwh).ravel(), 0, capacity_kwh))
    left, width = edges[:-1], np.diff(edges)
    # Between neighbouring edges every candidate is a straight line, known by its values at both ends.
    shifted = step.cost[:, None] + later(step.kwh[:, None] + edges)
    lines = [np.stack((values[:-1], values[1:])) for values in shifted]
    reach = later.kwh - (left + width / 2)[:, None]
    for k, slope in enumerate(np.diff(step.cost) / np.diff(step.kwh)):
        reachable = (reach >= step.kwh[k]) & (reach <= step.kwh[k + 1])
        best = np.where(reachable, later.cost + slope * later.kwh, np.inf).min(axis=1)
        lines.append(best + step.cost[k] - slope * (step.kwh[k] + np.stack((left, edges[1:]))))
    ends = np.array(lines)
    usable = np.isfinite(ends).all(axis=1)
    start, end = np.where(usable, ends[:, 0], 1e18), np.where(usable, ends[:, 1], 1e18)
    a, b = np.triu_indices(len(lines), 1)
    gap_start, gap_end = start[a] - start[b], end[a] - end[b]
    crossing = gap_start * gap_end < 0
    cell = np.concatenate((np.arange(left.size), [left.size - 1], np.nonzero(crossing)[1]))
    share = np.concatenate((np.zeros(left.size), [1], gap_start[crossing] / (gap_start - gap_end)[crossing]))
    cost = (start[:, cell] * (1 - share) + end[:, cell] * share).min(axis=0)
    return _simplified(left[cell] + share * width[cell], cost - cost.min())


def _distinct(values: Floats) -> Floats:
    values = np.sort(values)
    return np.asarray(values[np.append(True, np.diff(values) > SAME_KWH)])


def _simplified(kwh: Floats, cost: Floats) -> _Curve:
    points: list[tuple[float, float]] = []
    for x, y in sorted(zip(kwh.tolist(), cost.tolist(), strict=True)):
        if points and x - points[-1][0] <= SAME_KWH:
            continue
        if len(points) > 1:
            (x0, y0), (x1, y1) = points[-2:]
            if abs(y0 + (y - y0) * (x1 - x0) / (x - x0) - y1) < STRAIGHT_COST:
                points.pop()
        points.append((x, y))
    return _Curve(*np.array(points).T)
