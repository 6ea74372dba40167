"""A converter between an AC bus and a DC bus."""

from dataclasses import dataclass

from ems.assets.base import Horizon, Model
from ems.assets.section import Amount, AssetSection, Efficiency, Name, Setting, Size
from grid.program import Program


@dataclass(frozen=True)
class Converter:
    """Its own bus is the AC one. `max_kw` limits what it takes in, from either side."""

    max_kw: float
    ac_to_dc_efficiency: float = 1.0
    dc_to_ac_efficiency: float = 1.0
    max_kvar: float = 0.0

    def model(self, program: Program, horizon: Horizon) -> Model:
        steps = horizon.steps
        if self.ac_to_dc_efficiency == self.dc_to_ac_efficiency == 1:
            from_ac_kw = into_dc_kw = program.variables(steps, -self.max_kw, self.max_kw)
        else:
            rectified_kw, inverted_kw = (program.variables(steps, upper=self.max_kw) for _ in range(2))
            program.exclude(rectified_kw, inverted_kw, "ran both ways at once")
            from_ac_kw = rectified_kw - self.dc_to_ac_efficiency * inverted_kw
            into_dc_kw = self.ac_to_dc_efficiency * rectified_kw - inverted_kw
        return Model(
            -from_ac_kw,
            {"from_ac_kw": from_ac_kw, "into_dc_kw": into_dc_kw},
            injection_kvar=program.variables(steps, -self.max_kvar, self.max_kvar) if self.max_kvar else None,
            far_injection_kw=into_dc_kw,
        )


class ConverterSection(AssetSection):
    dc_bus: Name
    max_kw: Size
    ac_to_dc_efficiency: Efficiency = 1.0
    dc_to_ac_efficiency: Efficiency = 1.0
    max_kvar: Amount = 0.0

    def build(self, setting: Setting) -> Converter:
        return Converter(self.max_kw, self.ac_to_dc_efficiency, self.dc_to_ac_efficiency, self.max_kvar)
