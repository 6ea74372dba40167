"""The exact least-cost schedule of one home."""

from dataclasses import replace

import numpy as np

from ems.assets.base import Asset, Horizon
from ems.assets.battery import Battery
from ems.assets.load import Load
from ems.assets.renewable import Renewable
from ems.assets.shiftable import ShiftableLoad
from ems.assets.utility import Utility
from ems.directions import SAME_KWH, best_flows_kw
from ems.home_series import HomeSeries
from ems.schedule import Schedule
from grid.expression import total
from grid.program import Program
from grid.solvers import TimeLimitError

SEARCH_GAP = 5e-4
SEARCH_LIMIT_S = 60.0


def schedule_home(
    series: HomeSeries, battery: Battery | None, shift_hours: float = 0.0, grid_kg_per_kwh: float = 0.0
) -> Schedule:
    """Shiftable demand may run up to `shift_hours` early or late, at no more than its own peak power.

    Demand that shifts under non-convex prices is a second state beside the battery's, so it needs branch and bound.
    That stops within `SEARCH_GAP` of the optimum, or fails after `SEARCH_LIMIT_S`.
    """
    horizon = Horizon(len(series.times), series.step_hours)
    battery_kw, shiftable_kw = battery.power_kw if battery else 0.0, float(series.shiftable_kw.max())
    most_import_kw = series.load_kw + shiftable_kw + battery_kw
    most_export_kw = np.maximum(series.pv_kw + battery_kw - series.load_kw, 0)
    assets: list[Asset] = [Load(series.load_kw), Renewable(series.pv_kw)]
    steps = min(int(shift_hours / series.step_hours + 1e-9), horizon.steps) if shiftable_kw else 0
    if shiftable_kw:
        assets.append(ShiftableLoad(series.shiftable_kw, steps, steps, shiftable_kw))
    if battery:
        assets.append(battery)
    assets.append(Utility(series.import_price, series.export_price, most_import_kw, most_export_kw, grid_kg_per_kwh))

    program = Program()
    models = [asset.model(program, horizon) for asset in assets]
    program.equal(total([model.injection_kw for model in models]), 0.0)
    costs = {part: cost for model in models for part, cost in model.costs.items()}
    for cost in costs.values():
        program.minimise(cost)
    columns = {name: column for model in models for name, column in model.columns.items()}
    convex = (series.export_price >= 0).all() and (series.import_price >= series.export_price).all()
    if battery and battery.capacity_kwh > 100 * SAME_KWH and not convex and not steps:
        charge_kw, net_kw = best_flows_kw(replace(series, load_kw=series.load_kw + series.shiftable_kw), battery)
        for inward, outward, flow_kw in (("charge_kw", "discharge_kw", charge_kw), ("import_kw", "export_kw", net_kw)):
            program.equal(columns[inward][flow_kw <= 0], 0.0)
            program.equal(columns[outward][flow_kw > 0], 0.0)
    try:
        # Under convex prices no flow was fixed, and presolving costs more than it saves.
        solved = program.solve(SEARCH_GAP, SEARCH_LIMIT_S, presolve=not convex)
    except TimeLimitError:
        why = "Negative prices, or export above import, make shifting demand a search among either-or choices. "
        fix = f"{why}Schedule fewer days at a time, or shift by 0 hours." if steps and not convex else "Use fewer rows."
        raise TimeLimitError(f"no schedule was proven optimal within the time limit. {fix}") from None
    return Schedule(
        series.times,
        {name: solved(column) for name, column in columns.items()},
        {part: float(solved(cost).sum()) for part, cost in costs.items()},
        sum(float(solved(model.emissions_kg).sum()) for model in models if model.emissions_kg is not None),
    )
