"""Demand at a constant power factor, of which a part may shift and a part may be shed."""

import math
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ems.assets.base import Horizon, Model
from ems.assets.section import Amount, AssetSection, Series, Setting, Share
from ems.assets.shiftable import ShiftableLoad
from grid.expression import Expression
from grid.program import Program
from grid.units import Floats


@dataclass(frozen=True, eq=False)
class Load:
    """`load_kw` includes the usual demand of `shifting`. Up to `sheddable_kw` may go unserved, or else all of that.

    Serving a kW draws `loss_share` more, for a network that is not modelled.
    `forecast_error` is the largest share by which `load_kw` may be wrong, for methods that heed it.
    """

    load_kw: Floats
    sheddable_kw: Floats | None = None
    value_of_lost_load: float = 0.0
    all_or_nothing: bool = False
    shifting: ShiftableLoad | None = None
    power_factor: float = 1.0
    loss_share: float = 0.0
    forecast_error: float = 0.0

    def model(self, program: Program, horizon: Horizon) -> Model:
        served_kw = Expression.of(self.load_kw)
        columns, costs = {"load_kw": served_kw}, {}
        if self.shifting:
            shifted = self.shifting.model(program, horizon)
            served_kw = served_kw - self.shifting.usual_kw - shifted.injection_kw
            columns, costs = {"usual_kw": columns["load_kw"], "load_kw": served_kw}, dict(shifted.costs)
        if self.sheddable_kw is not None:
            if self.all_or_nothing:
                shed_kw = self.sheddable_kw * program.variables(
                    horizon.steps, 0, np.sign(self.sheddable_kw), integer=True
                )
            else:
                shed_kw = program.variables(horizon.steps, upper=self.sheddable_kw)
            served_kw, columns["shed_kw"] = served_kw - shed_kw, shed_kw
            costs["lost_load"] = self.value_of_lost_load * horizon.step_hours * shed_kw
            if self.shifting:
                program.within(served_kw, lower=0.0)
        kvar = -math.tan(math.acos(self.power_factor)) * served_kw if self.power_factor < 1 else None
        return Model(-(1 + self.loss_share) * served_kw, columns, costs, injection_kvar=kvar)


class LoadSection(AssetSection):
    """A window that is not given spans the whole horizon. By default shifting may not raise the load's own peak."""

    load_kw: Series
    power_factor: float = Field(default=1.0, ge=0.1, le=1)
    loss_share: Share = 0.0
    forecast_error: Share = 0.0
    shiftable_share: Share = 0.0
    earlier_hours: Amount | None = None
    later_hours: Amount | None = None
    peak_kw: Amount | None = None
    shift_incentive: Amount = 0.0
    islanding_incentive: Amount = 0.0
    may_chain: bool = False
    shedding: Literal["none", "continuous", "all-or-nothing"] = "none"
    sheddable_share: Share = 1.0
    value_of_lost_load: Amount | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.shedding != "none" and self.value_of_lost_load is None:
            raise ValueError("shedding needs a value_of_lost_load, for each kWh that is not served.")
        if self.shedding == "all-or-nothing" and self.shiftable_share:
            raise ValueError("an all-or-nothing load cannot shift. Make its shiftable part a load of its own.")
        if self.peak_kw is not None and self.peak_kw < self.load_kw.max():
            raise ValueError(f"peak_kw cannot be below the load's own peak of {self.load_kw.max():g} kW.")
        return self

    def build(self, setting: Setting) -> Load:
        return Load(
            self.load_kw,
            None if self.shedding == "none" else self.sheddable_share * self.load_kw,
            self.value_of_lost_load or 0.0,
            self.shedding == "all-or-nothing",
            self._shifting(setting) if self.shiftable_share else None,
            self.power_factor if setting.is_ac else 1.0,
            self.loss_share,
            self.forecast_error,
        )

    def _shifting(self, setting: Setting) -> ShiftableLoad:
        horizon, usual_kw = setting.horizon, self.shiftable_share * self.load_kw
        earlier, later = (
            horizon.steps if hours is None else int(hours / horizon.step_hours + 1e-9)
            for hours in (self.earlier_hours, self.later_hours)
        )
        room_kw = (self.load_kw.max() if self.peak_kw is None else self.peak_kw) - self.load_kw
        incentive = self.shift_incentive + np.where(setting.islanded, self.islanding_incentive, 0.0)
        return ShiftableLoad(usual_kw, earlier, later, usual_kw + room_kw, incentive, self.may_chain)
