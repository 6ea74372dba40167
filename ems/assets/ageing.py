"""How temperature and depth of discharge change a lithium-ion battery's capacity and the cost of using it.

The defaults for depth and heat are those of Xu, Oudalov, Ulbig, Andersson and Kirschen, "Modeling of Lithium-Ion
Battery Degradation for Cell Life Assessment". Those for cold and capacity are the negative electrode's in Smith, Saxon,
Keyser and Lundstrom, "Life Prediction Model for Grid-Connected Li-ion Battery Energy Storage System".
"""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from ems.assets.levelised import Investment
from ems.assets.section import Number, Share, SignedSeries, Size
from grid.units import Floats

GAS_CONSTANT = 8.314  # J / (K mol)
KELVIN = 273.15
REFERENCE_K = KELVIN + 25
COLDEST_C, HOTTEST_C = -40, 70


class Ageing(Investment):
    """`cycles` is the life in full cycles at 25 C. At depth d, life is in proportion to k1 d^k2 + k3."""

    temperature_c: SignedSeries
    cycles: Size
    salvage_share: Share = 0.0
    depth_k1: Number = 1.40e5
    depth_k2: float = Field(default=-0.501, ge=-10, le=0)
    depth_k3: Number = -1.23e5
    heat_per_kelvin: float = Field(default=0.0693, ge=0, le=1)
    cold_j_per_mol: float = Field(default=48_260.0, ge=0, le=2e5)
    capacity_j_per_mol: float = Field(default=2224.0, ge=0, le=2e5)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.temperature_c.min() < COLDEST_C or self.temperature_c.max() > HOTTEST_C:
            raise ValueError(f"temperature_c must lie between {COLDEST_C} and {HOTTEST_C} degrees Celsius.")
        if self.depth_k1 < 0 or self.depth_k1 + self.depth_k3 <= 0:
            raise ValueError("depth_k1 and depth_k3 must give a life above zero at every depth.")
        return self

    def capacity_factor(self, temperature_c: Floats) -> Floats:
        return _arrhenius(self.capacity_j_per_mol, temperature_c)

    def life_factor(self, temperature_c: Floats) -> Floats:
        """Cycling wears a cell faster on either side of 25 C."""
        kelvin = temperature_c + KELVIN
        hot = np.exp(-self.heat_per_kelvin * (kelvin - REFERENCE_K) * REFERENCE_K / kelvin)
        return np.where(kelvin > REFERENCE_K, hot, _arrhenius(self.cold_j_per_mol, temperature_c))

    def depth_factor(self, depth: float) -> float:
        """The energy cycled over a life at this depth, against that at full depth."""
        return float(depth * (self.depth_k1 * depth**self.depth_k2 + self.depth_k3) / (self.depth_k1 + self.depth_k3))

    def cost_per_kwh(self, rated_kwh: float, depth: float) -> Floats:
        """For each kWh into or out of the cells: half of the net present cost over the energy cycled in a life."""
        net_cost = self.present_cost - self.salvage_share * self.investment * self.discount(self.years)
        factors = self.capacity_factor(self.temperature_c) * self.life_factor(self.temperature_c)
        return net_cost / (2 * factors * self.depth_factor(depth) * self.cycles * rated_kwh)


def _arrhenius(j_per_mol: float, temperature_c: Floats) -> Floats:
    return np.exp(-j_per_mol / GAS_CONSTANT * (1 / (temperature_c + KELVIN) - 1 / REFERENCE_K))
