"""One asset alone against given prices."""

import numpy as np

from ems.assets.base import Horizon
from ems.assets.kinds import KINDS
from ems.assets.section import Setting
from grid.document import check_document
from grid.program import Program


def build(kind, steps=1, hours=1.0, islanded=None, **keys):
    """The asset of a site file's table."""
    setting = Setting(Horizon(steps, hours), {}, np.array(islanded or [False] * steps))
    return check_document(KINDS[kind], {"kind": kind, **keys}, "site", context=setting).build(setting)


def respond(asset, prices, hours=1.0, kvar_price=0.0):
    """What the asset does when its injection is paid these prices: its columns, and its costs by part."""
    program = Program()
    model = asset.model(program, Horizon(len(prices), hours))
    for cost in (*model.costs.values(), -np.array(prices) * hours * model.injection_kw):
        program.minimise(cost)
    for weight, expression in model.squared_costs.values():
        program.minimise_squares(expression, weight)
    if kvar_price:
        program.minimise(-kvar_price * hours * model.injection_kvar)
    solved = program.solve()
    shown = {**model.columns, "kw": model.injection_kw, "kvar": model.injection_kvar, "kg": model.emissions_kg}
    costs = {part: solved(cost).sum() for part, cost in model.costs.items()}
    for part, (weight, expression) in model.squared_costs.items():
        costs[part] += (weight * solved(expression) ** 2).sum()
    return {name: solved(column) for name, column in shown.items() if column is not None} | costs
