"""PV from irradiance and air temperature."""

import numpy as np
from pydantic import Field

from ems.assets.renewable import WeatherDrivenSection
from ems.assets.section import Amount, Series, SignedSeries
from grid.units import Floats

STANDARD_W_M2, STANDARD_C = 1000.0, 25.0  # the conditions at which a module is rated
NOCT_W_M2, NOCT_AIR_C = 800.0, 20.0  # and those at which its cells reach their nominal operating temperature


class PvSection(WeatherDrivenSection):
    """Irradiance is that on the modules' plane. Each kelvin of cell temperature above 25 C loses `loss_per_kelvin`."""

    rated_kw: Amount
    irradiance_w_m2: Series
    temperature_c: SignedSeries | None = None
    noct_c: float = Field(default=45.0, ge=20, le=80)
    loss_per_kelvin: float = Field(default=0.004, ge=0, le=0.02)

    def potential_kw(self) -> Floats:
        air_c = NOCT_AIR_C if self.temperature_c is None else self.temperature_c
        cell_c = air_c + self.irradiance_w_m2 / NOCT_W_M2 * (self.noct_c - NOCT_AIR_C)
        share = self.irradiance_w_m2 / STANDARD_W_M2 * (1 - self.loss_per_kelvin * (cell_c - STANDARD_C))
        return np.asarray(self.rated_kw * share.clip(min=0))
