"""Generation that follows the weather and may be curtailed."""

from dataclasses import dataclass

from ems.assets.base import Horizon, Model
from grid.program import Program
from grid.units import Floats


@dataclass(frozen=True, eq=False)
class Renewable:
    available_kw: Floats

    def model(self, program: Program, horizon: Horizon) -> Model:
        output_kw = program.variables(horizon.steps, upper=self.available_kw)
        return Model(output_kw, {"generation_kw": output_kw, "curtailed_kw": self.available_kw - output_kw})
