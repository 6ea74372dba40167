"""A battery with conversion losses and wear."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import model_validator

from ems.assets.ageing import Ageing
from ems.assets.base import Horizon, Model, inverter_kvar
from ems.assets.section import Amount, AssetSection, Efficiency, Setting, Share, Size
from ems.assets.store import Store
from grid.expression import Values
from grid.program import Limit, Program
from grid.slots import Calendar
from grid.units import Floats


@dataclass(frozen=True)
class Battery:
    """Power is measured on the bus side, as are `wear_cost_per_kwh` discharged and `charge_cost_per_kwh`.

    `cell_cost_per_kwh` falls on each kWh into or out of the cells. The battery ends with at least `final_share`, or
    if it is `cyclic` with exactly that. A cycle is its usable capacity once in and once out.
    """

    capacity_kwh: float
    power_kw: float
    one_way_efficiency: float
    wear_cost_per_kwh: float = 0.0
    initial_share: float = 0.5
    final_share: float = 0.5
    min_share: float = 0.0
    max_share: float = 1.0
    cyclic: bool = False
    discharge_efficiency: float | None = None
    charge_cost_per_kwh: float = 0.0
    cell_cost_per_kwh: Values = 0.0
    max_cycles_per_day: float | None = None
    inverter_kva: float | None = None

    @property
    def efficiencies(self) -> tuple[float, float]:
        """Into the cells, and out of them."""
        return self.one_way_efficiency, self.discharge_efficiency or self.one_way_efficiency

    @property
    def range_kwh(self) -> tuple[float, float]:
        return self.min_share * self.capacity_kwh, self.max_share * self.capacity_kwh

    def stored_after(self, stored_kwh: float, charged_kwh: float) -> float:
        """The stored energy after drawing `charged_kwh` from the bus; a negative amount discharges."""
        inward, outward = self.efficiencies
        return stored_kwh + (charged_kwh * inward if charged_kwh > 0 else charged_kwh / outward)

    def room_kwh(self, stored_kwh: float, hours: float) -> tuple[float, float]:
        """The most that it can deliver to the bus, and draw from it, within `hours`."""
        most_kwh, (inward, outward), (empty, full) = self.power_kw * hours, self.efficiencies, self.range_kwh
        deliver, draw = (stored_kwh - empty) * outward, (full - stored_kwh) / inward
        return max(min(most_kwh, deliver), 0.0), max(min(most_kwh, draw), 0.0)

    def over(self, calendar: Calendar, slots: range, outdoor_c: Floats) -> Store:
        """A home's battery, which has no final charge, cycle limit or inverter rating to heed."""
        most_kwh, (inward, outward), (empty, full) = (
            self.power_kw * calendar.slot_hours,
            self.efficiencies,
            self.range_kwh,
        )
        return Store.of(
            *(len(slots), self.initial_share * self.capacity_kwh, most_kwh, full),
            most_out_kwh=most_kwh,
            gain=inward,
            floor_kwh=empty,
            out_efficiency=outward,
            wear_cost_per_kwh=self.wear_cost_per_kwh,
        )

    def model(self, program: Program, horizon: Horizon) -> Model:
        steps, hours, (inward, outward), (empty, full) = (
            horizon.steps,
            horizon.step_hours,
            self.efficiencies,
            self.range_kwh,
        )
        charge_kw = program.variables(steps, upper=min(self.power_kw, (full - empty) / inward / hours))
        discharge_kw = program.variables(steps, upper=min(self.power_kw, (full - empty) * outward / hours))
        stored_kwh = program.variables(steps, empty, full)
        in_kwh, out_kwh = inward * hours * charge_kw, hours / outward * discharge_kw
        program.equal(stored_kwh, stored_kwh.previous(self.initial_share * self.capacity_kwh) + in_kwh - out_kwh)
        program.exclude(charge_kw, discharge_kw, "charged while it discharged")
        final_kwh = self.final_share * self.capacity_kwh
        final = Limit("the final charge", "kWh", "Change final_share, or add supply.", first_step=steps - 1)
        program.within(stored_kwh[-1:], final_kwh, final_kwh if self.cyclic else np.inf, final)
        if self.max_cycles_per_day is not None:
            cycles = (in_kwh + out_kwh).sum() / (2 * (full - empty) * steps * hours / 24)
            limit = Limit("the use", "cycles a day", "Raise max_cycles_per_day.", first_step=None, weight=full - empty)
            program.within(cycles, upper=self.max_cycles_per_day, limit=limit)
        wear = (self.wear_cost_per_kwh * discharge_kw + self.charge_cost_per_kwh * charge_kw) * hours
        return Model(
            discharge_kw - charge_kw,
            {"charge_kw": charge_kw, "discharge_kw": discharge_kw, "stored_kwh": stored_kwh},
            {"wear": wear + self.cell_cost_per_kwh * (in_kwh + out_kwh)},
            injection_kvar=inverter_kvar(program, discharge_kw - charge_kw, self.inverter_kva),
        )


class BatterySection(AssetSection):
    capacity_kwh: Size
    power_kw: Size
    one_way_efficiency: Efficiency = 0.95
    discharge_efficiency: Efficiency | None = None
    min_share: Share = 0.0
    max_share: Share = 1.0
    initial_share: Share | None = None
    final_share: Share | None = None
    cyclic: bool = False
    wear_cost_per_kwh: Amount = 0.0
    charge_cost_per_kwh: Amount = 0.0
    max_cycles_per_day: Amount | None = None
    inverter_kva: Size | None = None
    ageing: Ageing | None = None

    @model_validator(mode="after")
    def _check_shares(self) -> Self:
        if self.min_share >= self.max_share:
            raise ValueError("min_share must be below max_share.")
        for key, share in (("initial_share", self.initial_share), ("final_share", self.final_share)):
            if share is not None and not self.min_share <= share <= self.max_share:
                raise ValueError(f"{key} must lie between min_share and max_share.")
        if self.cyclic and self.final_share is not None:
            raise ValueError("a cyclic battery ends as it began. Drop final_share or cyclic.")
        return self

    def build(self, setting: Setting) -> Battery:
        """With ageing, the capacity is that at the horizon's mean temperature."""
        initial = (self.min_share + self.max_share) / 2 if self.initial_share is None else self.initial_share
        capacity_kwh, cell_cost = self.capacity_kwh, np.zeros(setting.horizon.steps)
        if self.ageing:
            capacity_kwh *= float(self.ageing.capacity_factor(self.ageing.temperature_c.mean(keepdims=True))[0])
            cell_cost = self.ageing.cost_per_kwh(self.capacity_kwh, self.max_share - self.min_share)
        return Battery(
            capacity_kwh,
            min(self.power_kw, self.inverter_kva or np.inf),
            self.one_way_efficiency,
            self.wear_cost_per_kwh,
            initial_share=initial,
            final_share=initial if self.final_share is None else self.final_share,
            min_share=self.min_share,
            max_share=self.max_share,
            cyclic=self.cyclic,
            discharge_efficiency=self.discharge_efficiency,
            charge_cost_per_kwh=self.charge_cost_per_kwh,
            cell_cost_per_kwh=cell_cost,
            max_cycles_per_day=self.max_cycles_per_day,
            inverter_kva=self.inverter_kva if setting.is_ac else None,
        )
