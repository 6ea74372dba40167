"""Made-up homes, and a plain mixed-integer program as the independent optimum."""

from datetime import UTC, datetime, timedelta

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from ems.home_series import HomeSeries


def home(load, buy, sell=0.0, pv=0.0, shiftable=0.0, hours=1.0):
    columns = [np.array(each, dtype=float) for each in np.broadcast_arrays(load, pv, buy, sell, shiftable)]
    start = datetime(2026, 6, 1, tzinfo=UTC)
    return HomeSeries([start + timedelta(hours=hours * t) for t in range(len(columns[0]))], hours, *columns)


def plain_optimum(series, battery, shift_steps=0):
    """A binary for the battery and one for the meter in every step; shifting as bounds on the running total."""
    n, hours, eta, big = len(series.times), series.step_hours, battery.one_way_efficiency, 100.0
    pv, charge, discharge, buy, sell, shifted, charging, buying = np.split(np.eye(8 * n), 8)
    so_far = np.tril(np.ones((n, n)))
    usual = np.concatenate(([0], np.cumsum(series.shiftable_kw)))
    due = usual[np.clip(np.arange(1, n + 1) - shift_steps, 0, n)]
    due[-1] = usual[-1]
    half = battery.capacity_kwh / 2
    constraints = [
        LinearConstraint(pv + discharge + buy - charge - sell - shifted, series.load_kw, series.load_kw),
        LinearConstraint(so_far @ (eta * charge - discharge / eta) * hours, [-half] * (n - 1) + [0], half),
        LinearConstraint(so_far @ shifted, due, usual[np.clip(np.arange(1, n + 1) + shift_steps, 0, n)]),
        LinearConstraint(charge - battery.power_kw * charging, ub=0),
        LinearConstraint(discharge + battery.power_kw * charging, ub=battery.power_kw),
        LinearConstraint(buy - big * buying, ub=0),
        LinearConstraint(sell + big * buying, ub=big),
    ]
    upper = np.concatenate((series.pv_kw, np.repeat([big, big, big, big, series.shiftable_kw.max(), 1, 1], n)))
    cost = series.import_price @ buy - series.export_price @ sell + battery.wear_cost_per_kwh * discharge.sum(axis=0)
    integer = (charging + buying).sum(axis=0)
    options = {"mip_rel_gap": 0}
    return milp(
        cost * hours, constraints=constraints, bounds=Bounds(0, upper), integrality=integer, options=options
    ).fun
