"""Generation that follows the weather and may be curtailed."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from ems.assets.base import Horizon, Model, inverter_kvar
from ems.assets.levelised import Levelised
from ems.assets.section import Amount, AssetSection, Series, Setting, Share, Size
from grid.program import Program
from grid.units import Floats


@dataclass(frozen=True, eq=False)
class Renewable:
    """`forecast_error` is the largest share by which `available_kw` may be wrong, for methods that heed it."""

    available_kw: Floats
    cost_per_kwh: float = 0.0
    curtailment_penalty: float = 0.0
    curtailable: bool = True
    inverter_kva: float | None = None
    forecast_error: float = 0.0

    def model(self, program: Program, horizon: Horizon) -> Model:
        output_kw = program.variables(horizon.steps, 0.0 if self.curtailable else self.available_kw, self.available_kw)
        curtailed_kw = self.available_kw - output_kw
        rates = {"renewables": (self.cost_per_kwh, output_kw), "curtailment": (self.curtailment_penalty, curtailed_kw)}
        return Model(
            output_kw,
            {"generation_kw": output_kw, "curtailed_kw": curtailed_kw},
            {part: rate * horizon.step_hours * kw for part, (rate, kw) in rates.items() if rate},
            injection_kvar=inverter_kvar(program, output_kw, self.inverter_kva),
        )


class WeatherDrivenSection(AssetSection):
    """A `levelised` cost adds to `cost_per_kwh`."""

    cost_per_kwh: Amount = 0.0
    levelised: Levelised | None = None
    curtailment_penalty: Amount = 0.0
    curtailable: bool = True
    inverter_kva: Size | None = None
    forecast_error: Share = 0.0

    @abstractmethod
    def potential_kw(self) -> Floats:
        """What the weather would give, before the inverter clips it."""

    def build(self, setting: Setting) -> Renewable:
        return Renewable(
            np.minimum(self.potential_kw(), self.inverter_kva or np.inf),
            self.cost_per_kwh + (self.levelised.cost_per_kwh if self.levelised else 0.0),
            self.curtailment_penalty,
            self.curtailable,
            self.inverter_kva if setting.is_ac else None,
            self.forecast_error,
        )


class RenewableSection(WeatherDrivenSection):
    """A source whose available power is known already."""

    available_kw: Series

    def potential_kw(self) -> Floats:
        return self.available_kw
