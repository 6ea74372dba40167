"""A battery with conversion losses and wear."""

from dataclasses import dataclass

import numpy as np

from ems.assets.base import Horizon, Model
from grid.program import Program


@dataclass(frozen=True)
class Battery:
    """Power is measured on the bus side, and wear is a cost for each kWh discharged there."""

    capacity_kwh: float
    power_kw: float
    one_way_efficiency: float
    wear_cost_per_kwh: float = 0.0
    initial_share: float = 0.5
    final_share: float = 0.5

    def stored_after(self, stored_kwh: float, charged_kwh: float) -> float:
        """The stored energy after drawing `charged_kwh` from the bus; a negative amount discharges."""
        efficiency = self.one_way_efficiency
        return stored_kwh + (charged_kwh * efficiency if charged_kwh > 0 else charged_kwh / efficiency)

    def room_kwh(self, stored_kwh: float, hours: float) -> tuple[float, float]:
        """The most that it can deliver to the bus, and draw from it, within `hours`."""
        most_kwh, efficiency = self.power_kw * hours, self.one_way_efficiency
        deliver, draw = stored_kwh * efficiency, (self.capacity_kwh - stored_kwh) / efficiency
        return max(min(most_kwh, deliver), 0.0), max(min(most_kwh, draw), 0.0)

    def model(self, program: Program, horizon: Horizon) -> Model:
        steps, hours, efficiency = horizon.steps, horizon.step_hours, self.one_way_efficiency
        charge_kw = program.variables(steps, upper=min(self.power_kw, self.capacity_kwh / efficiency / hours))
        discharge_kw = program.variables(steps, upper=min(self.power_kw, self.capacity_kwh * efficiency / hours))
        least_kwh = np.append(np.zeros(steps - 1), self.final_share * self.capacity_kwh)
        stored_kwh = program.variables(steps, least_kwh, self.capacity_kwh)
        before_kwh = stored_kwh.previous(self.initial_share * self.capacity_kwh)
        program.equal(stored_kwh, before_kwh + (efficiency * charge_kw - discharge_kw / efficiency) * hours)
        program.exclude(charge_kw, discharge_kw)
        return Model(
            discharge_kw - charge_kw,
            {"charge_kw": charge_kw, "discharge_kw": discharge_kw, "stored_kwh": stored_kwh},
            {"wear": self.wear_cost_per_kwh * hours * discharge_kw},
        )
