"""The exact least-cost schedule of one home."""

import numpy as np

from ems.assets.base import Asset, Horizon
from ems.assets.battery import Battery
from ems.assets.load import Load
from ems.assets.renewable import Renewable
from ems.assets.shiftable import ShiftableLoad
from ems.assets.utility import Utility
from ems.directions import best_flows_kw
from ems.home_series import HomeSeries
from ems.schedule import Schedule
from grid.expression import total
from grid.program import Program


def schedule_home(
    series: HomeSeries, battery: Battery | None, shift_hours: float = 0.0, grid_kg_per_kwh: float = 0.0
) -> Schedule:
    """Shiftable demand may run up to `shift_hours` early or late, at no more than its own peak power."""
    horizon = Horizon(len(series.times), series.step_hours)
    battery_kw, shiftable_kw = battery.power_kw if battery else 0.0, float(series.shiftable_kw.max())
    most_import_kw = series.load_kw + shiftable_kw + battery_kw
    most_export_kw = np.maximum(series.pv_kw + battery_kw - series.load_kw, 0)
    assets: list[Asset] = [Load(series.load_kw), Renewable(series.pv_kw)]
    if shiftable_kw:
        steps = int(shift_hours / series.step_hours + 1e-9)
        assets.append(ShiftableLoad.around(series.shiftable_kw * series.step_hours, steps, steps, shiftable_kw))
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
    if battery and not convex and not shiftable_kw:
        charge_kw, net_kw = best_flows_kw(series, battery)
        for inward, outward, flow_kw in (("charge_kw", "discharge_kw", charge_kw), ("import_kw", "export_kw", net_kw)):
            program.equal(columns[inward][flow_kw <= 0], 0.0)
            program.equal(columns[outward][flow_kw > 0], 0.0)
    solved = program.solve()
    return Schedule(
        series.times,
        {name: solved(column) for name, column in columns.items()},
        {part: float(solved(cost).sum()) for part, cost in costs.items()},
        sum(float(solved(model.emissions_kg).sum()) for model in models if model.emissions_kg is not None),
    )
