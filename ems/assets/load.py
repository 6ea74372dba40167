"""Demand that cannot wait."""

from dataclasses import dataclass

from ems.assets.base import Horizon, Model
from grid.expression import Expression
from grid.program import Program
from grid.units import Floats


@dataclass(frozen=True, eq=False)
class Load:
    """Up to `sheddable_kw` may go unserved, at the value of lost load."""

    load_kw: Floats
    sheddable_kw: Floats | None = None
    value_of_lost_load: float = 0.0

    def model(self, program: Program, horizon: Horizon) -> Model:
        load_kw = Expression.of(self.load_kw)
        if self.sheddable_kw is None:
            return Model(-load_kw, {"load_kw": load_kw})
        shed_kw = program.variables(horizon.steps, upper=self.sheddable_kw)
        lost = self.value_of_lost_load * horizon.step_hours * shed_kw
        return Model(shed_kw - load_kw, {"load_kw": load_kw, "shed_kw": shed_kw}, {"lost_load": lost})
