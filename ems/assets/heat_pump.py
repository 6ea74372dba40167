"""A heat pump or air conditioner in a building of one temperature.

    heat capacity * dT/dt = loss * (outdoor - T) + gains +- COP * power

is solved exactly for each step. The stored energy is the heat in the building, from the middle of the comfort band.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ems.assets.store import Store
from grid.slots import Calendar
from grid.units import Floats

Mode = Literal["heating", "cooling", "both"]

# The outdoor temperatures at which `cop` is rated, and the temperatures of the indoor coil.
RATED_HEATING_C, CONDENSER_C = 7.0, 45.0
RATED_COOLING_C, EVAPORATOR_C = 35.0, 5.0


@dataclass(frozen=True)
class HeatPump:
    """`power_kw` is electric. `gains_kw` is the heat of people, appliances and sun."""

    power_kw: float
    loss_kw_per_k: float
    heat_capacity_kwh_per_k: float
    comfort_c: tuple[float, float] = (20.0, 24.0)
    cop: float = 3.0
    gains_kw: float = 0.5
    mode: Mode = "both"

    @property
    def middle_c(self) -> float:
        return sum(self.comfort_c) / 2

    def over(self, calendar: Calendar, slots: range, outdoor_c: Floats) -> Store:
        return self.store(outdoor_c, calendar.slot_hours)

    def store(self, outdoor_c: Floats, hours: float) -> Store:
        """It may heat while the building, left alone, tends below the middle of the band, and else it may cool."""
        capacity, decay = self.heat_capacity_kwh_per_k, hours * self.loss_kw_per_k / self.heat_capacity_kwh_per_k
        keep, tends_c = math.exp(-decay), outdoor_c + self.gains_kw / self.loss_kw_per_k
        heats = np.where(self.mode == "both", tends_c < self.middle_c, self.mode == "heating")
        half_band_kwh = capacity * (self.comfort_c[1] - self.middle_c)
        return Store.of(
            *(len(outdoor_c), 0.0, self.power_kw * hours, half_band_kwh),
            gain=np.where(heats, 1, -1) * self._cop(outdoor_c, heats) * (1 - keep) / decay,
            keep=keep,
            drain_kwh=(1 - keep) * capacity * (self.middle_c - tends_c),
            floor_kwh=-half_band_kwh,
            empty_kwh=-math.inf,
        )

    def _cop(self, outdoor_c: Floats, heats: Floats) -> Floats:
        """As Carnot's, it falls with the lift between the coil and the air. It stays between 1 and twice its rating."""
        rated_lift = np.where(heats, CONDENSER_C - RATED_HEATING_C, RATED_COOLING_C - EVAPORATOR_C)
        lift = np.where(heats, CONDENSER_C - outdoor_c, outdoor_c - EVAPORATOR_C)
        return np.asarray(np.maximum(self.cop * rated_lift / np.maximum(lift, rated_lift / 2), 1.0))
