"""What the shared asset models need when a horizon starts from a carried state, and the market may refuse a trade."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ems.assets.base import Asset, Horizon, Model
from ems.assets.load import Load
from ems.assets.shiftable import ShiftableLoad
from grid.program import Program
from grid.units import Floats

LAST_RESORT = 2.0  # times the value of lost load, so that no price in the market tempts a site to drop firm demand


@dataclass(frozen=True, eq=False)
class Exchange:
    """The connection. It also stands for the compensation that keeps the site's reactive power off the feeder."""

    limit_kw: Floats
    is_ac: bool

    def model(self, program: Program, horizon: Horizon) -> Model:
        net_kw = program.variables(horizon.steps, -self.limit_kw, self.limit_kw)
        kvar = program.variables(horizon.steps, -np.inf) if self.is_ac else None
        return Model(net_kw, {}, injection_kvar=kvar)


@dataclass(frozen=True, eq=False, kw_only=True)
class InterruptibleLoad(Load):
    """Whatever its own terms for shedding, the rest is lost at `interruption_cost` when no energy can be had."""

    interruption_cost: float

    def model(self, program: Program, horizon: Horizon) -> Model:
        model, cut_kw = super().model(program, horizon), program.variables(horizon.steps)
        injection_kw = model.injection_kw + (1 + self.loss_share) * cut_kw
        program.within(injection_kw, upper=0.0)
        cost = self.interruption_cost * horizon.step_hours * cut_kw
        program.minimise((LAST_RESORT - 1) * cost)
        kvar = model.injection_kvar
        return replace(
            model,
            injection_kw=injection_kw,
            columns={**model.columns, "cut_kw": cut_kw},
            costs={**model.costs, "lost_load": cost + model.costs.get("lost_load", 0.0)},
            injection_kvar=None if kvar is None else kvar + math.tan(math.acos(self.power_factor)) * cut_kw,
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class CarriedShift(ShiftableLoad):
    """It starts `owed_kwh` behind. The oldest demand is served first, so its windows are bounds on what is owed.

    `after_steps` are those bounds at the end of each step, and `after_slot` at the end of the first `slot_hours`.
    A kWh beyond them costs `miss_cost`.
    """

    owed_kwh: float
    after_steps: tuple[Floats, Floats]
    after_slot: tuple[Floats, Floats]
    slot_hours: float
    miss_cost: float

    def model(self, program: Program, horizon: Horizon) -> Model:
        steps, hours = horizon.steps, horizon.step_hours
        served_kw, owed_kwh = program.variables(steps, upper=self.max_kw), program.variables(steps, *self.after_steps)
        sent_kw = program.variables(steps, upper=self.usual_kw)
        program.within(sent_kw + served_kw, lower=self.usual_kw)
        missed_kw, unused_kw = program.variables(steps), program.variables(steps)
        program.minimise(LAST_RESORT * self.miss_cost * hours * (missed_kw + unused_kw))
        behind_kw = self.usual_kw - served_kw - missed_kw + unused_kw
        program.equal(owed_kwh, owed_kwh.previous(self.owed_kwh) + behind_kw * hours)
        if self.slot_hours < hours:
            program.within(self.owed_kwh + behind_kw[:1] * self.slot_hours, *self.after_slot)
        return Model(-served_kw, {"shiftable_kw": served_kw}, {"shifting": self.incentive * hours * sent_kw})


@dataclass(frozen=True, eq=False)
class Spilling:
    """A source that cannot always turn down, with a dump load for what nobody takes."""

    source: Asset

    def model(self, program: Program, horizon: Horizon) -> Model:
        model, spilled_kw = self.source.model(program, horizon), program.variables(horizon.steps)
        program.within(model.injection_kw - spilled_kw, lower=0.0)
        columns = {**model.columns, "spilled_kw": spilled_kw}
        return replace(model, injection_kw=model.injection_kw - spilled_kw, columns=columns)
