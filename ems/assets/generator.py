"""A diesel generator or a microturbine."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import model_validator

from ems.assets.base import Horizon, Model
from ems.assets.levelised import Levelised
from ems.assets.section import Amount, AssetSection, Number, Setting, Size
from grid.expression import Expression
from grid.program import Limit, Program

DEFAULT_KVAR_PER_KW = 0.75  # a machine rated at a power factor of 0.8


@dataclass(frozen=True)
class Generator:
    """An hour at P kW costs  cost_per_kw2 P^2 + cost_per_kwh P + cost_per_hour.

    Without `commitment` it always runs. With it, a start may reach and a stop may leave `min_kw` whatever the ramps.
    Ramps into the first step hold only if `initial_kw` is known.
    """

    max_kw: float
    min_kw: float = 0.0
    cost_per_kw2: float = 0.0
    cost_per_kwh: float = 0.0
    cost_per_hour: float = 0.0
    emissions_kg_per_kwh: float = 0.0
    ramp_up_kw_per_hour: float | None = None
    ramp_down_kw_per_hour: float | None = None
    min_kvar: float = 0.0
    max_kvar: float = 0.0
    commitment: bool = False
    start_cost: float = 0.0
    stop_cost: float = 0.0
    initial_kw: float | None = None
    initially_on: bool = False

    def model(self, program: Program, horizon: Horizon) -> Model:
        steps, hours = horizon.steps, horizon.step_hours
        output_kw = program.variables(steps, upper=self.max_kw)
        kvar = program.variables(steps, min(self.min_kvar, 0), max(self.max_kvar, 0))
        columns, costs = {"generation_kw": output_kw}, {}
        on = Expression.of(np.ones(steps))
        starts = stops = 0.0 * on
        if self.commitment:
            on = columns["on"] = program.variables(steps, upper=1.0, integer=True)
            starts, stops = program.variables(steps, upper=1.0), program.variables(steps, upper=1.0)
            program.equal(starts - stops, on - on.previous(float(self.initially_on)))
            program.within(starts - on, upper=0.0)
            program.within(stops + on, upper=1.0)
            program.within(output_kw - self.max_kw * on, upper=0.0)
            program.within(output_kw - self.min_kw * on, lower=0.0)
            program.within(kvar - self.max_kvar * on, upper=0.0)
            program.within(kvar - self.min_kvar * on, lower=0.0)
            costs["start_stop"] = self.start_cost * starts + self.stop_cost * stops
        elif self.min_kw:
            least = Limit("the output", "kW", "Lower min_kw, or let it stop with commitment = true.")
            program.within(output_kw, lower=self.min_kw, limit=least)
        rise_kw, first = output_kw - output_kw.previous(self.initial_kw or 0.0), int(self.initial_kw is None)
        for way, sign, ramp, switches in (
            ("up", 1, self.ramp_up_kw_per_hour, starts),
            ("down", -1, self.ramp_down_kw_per_hour, stops),
        ):
            if ramp is not None and steps > first:
                change = (sign * rise_kw - max(self.min_kw - ramp * hours, 0) * switches)[first:] / hours
                fix = f"Raise ramp_{way}_kw_per_hour."
                limit = Limit(f"the ramp {way}", "kW an hour", fix, first_step=first, is_excess=self.commitment)
                program.within(change, upper=ramp, limit=limit)
        return Model(
            output_kw,
            columns,
            {"fuel": (self.cost_per_kwh * output_kw + self.cost_per_hour * on) * hours, **costs},
            self.emissions_kg_per_kwh * hours * output_kw,
            kvar,
            {"fuel": (self.cost_per_kw2 * hours, output_kw)} if self.cost_per_kw2 else {},
        )


class GeneratorSection(AssetSection):
    """A `levelised` cost adds to `cost_per_kwh`."""

    max_kw: Size
    min_kw: Amount = 0.0
    cost_per_kw2: Amount = 0.0
    cost_per_kwh: Amount = 0.0
    cost_per_hour: Amount = 0.0
    levelised: Levelised | None = None
    emissions_kg_per_kwh: Amount = 0.0
    ramp_up_kw_per_hour: Amount | None = None
    ramp_down_kw_per_hour: Amount | None = None
    min_kvar: Number | None = None
    max_kvar: Amount | None = None
    commitment: bool = False
    start_cost: Amount = 0.0
    stop_cost: Amount = 0.0
    initial_kw: Amount | None = None
    initially_on: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        if max(self.min_kw, self.initial_kw or 0) > self.max_kw:
            raise ValueError("min_kw and initial_kw cannot be above max_kw.")
        if (self.min_kvar or 0) > 0:
            raise ValueError("min_kvar is the most that it can absorb, so it is zero or negative.")
        if (self.start_cost or self.stop_cost) and not self.commitment:
            raise ValueError("start_cost and stop_cost need commitment = true.")
        return self

    def build(self, setting: Setting) -> Generator:
        given = self.model_dump(exclude={"kind", "bus", "in_service", "levelised"})
        most_kvar = DEFAULT_KVAR_PER_KW * self.max_kw if self.max_kvar is None else self.max_kvar
        given["max_kvar"] = most_kvar * setting.is_ac
        given["min_kvar"] = (-most_kvar if self.min_kvar is None else self.min_kvar) * setting.is_ac
        given["cost_per_kwh"] += self.levelised.cost_per_kwh if self.levelised else 0.0
        given["initially_on"] |= bool(self.initial_kw)
        return Generator(**given)
