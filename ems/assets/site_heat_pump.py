"""A heat pump in a site file."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from ems.assets.base import Horizon, Model
from ems.assets.heat_pump import HeatPump, Mode
from ems.assets.section import Amount, AssetSection, Setting, SignedSeries, Size
from ems.assets.targeted import PENALTY, Targeted, unbounded
from grid.expression import Expression
from grid.program import Program
from grid.units import Floats

NOTABLE_K = 0.005
COLDEST_C, HOTTEST_C = -90, 60

Celsius = Annotated[float, Field(ge=COLDEST_C, le=HOTTEST_C, strict=True)]


@dataclass(frozen=True, eq=False)
class SiteHeatPump(Targeted):
    pump: HeatPump
    outdoor_c: Floats

    @property
    def initial_c(self) -> float:
        return self.pump.middle_c + self.store.level_kwh / self.pump.heat_capacity_kwh_per_k

    def model(self, program: Program, horizon: Horizon) -> Model:
        model = self.store.model(program, horizon) if self.miss_price is None else self._yielding(program, horizon)
        indoor_c = self.pump.middle_c + model.columns["stored_kwh"] / self.pump.heat_capacity_kwh_per_k
        shown = {"power_kw": -model.injection_kw, "indoor_c": indoor_c, "outdoor_c": Expression.of(self.outdoor_c)}
        return replace(model, columns=shown)

    def _yielding(self, program: Program, horizon: Horizon) -> Model:
        """Only the bound that it works towards gives way, so it never overheats the house ahead of a shortage."""
        best = self.store.attainable()
        model, heats = unbounded(best).model(program, horizon), best.gain > 0
        level_kwh, missed_kwh = model.columns["stored_kwh"], program.variables(len(best))
        _, *idle_kwh = accumulate(range(len(best)), lambda x, n: best.idle_level_kwh(n, x), initial=best.level_kwh)
        program.within(
            level_kwh + np.sign(best.gain) * missed_kwh,
            np.where(heats, best.floor_kwh, -np.inf),
            np.where(heats, np.inf, best.ceiling_kwh),
        )
        program.within(
            level_kwh,
            np.where(heats, -np.inf, np.minimum(best.floor_kwh, idle_kwh)),
            np.where(heats, np.maximum(best.ceiling_kwh, idle_kwh), np.inf),
        )
        price = (self.miss_price or 0.0) * horizon.step_hours / np.abs(best.gain)
        return replace(model, costs={PENALTY: price * missed_kwh})

    def outside_k(self, indoor_c: Floats) -> Floats:
        """Negative below the comfort band, and positive above it."""
        return np.asarray(indoor_c - indoor_c.clip(*self.pump.comfort_c))

    def warnings(self, columns: Mapping[str, Floats], when: Callable[[int], str]) -> Iterator[str]:
        pump, best, indoor_c = self.pump, self.store.attainable(), columns["indoor_c"]
        for sign, side, verb, best_kwh in (
            (-1, "below", "heat", best.floor_kwh),
            (1, "above", "cool", best.ceiling_kwh),
        ):
            miss_k = sign * self.outside_k(indoor_c)
            if not (count := int((miss_k > NOTABLE_K).sum())):
                continue
            worst = int(miss_k.round(4).argmax())
            if sign * (indoor_c[worst] - pump.middle_c - best_kwh[worst] / pump.heat_capacity_kwh_per_k) > NOTABLE_K:
                cause = "The site cannot supply more."
            elif sign * best.gain[worst] < 0:
                cause = f"Even at full power it cannot {verb} enough. Raise power_kw, or widen comfort_c."
            else:
                cause = f'It does not {verb} then, with mode = "{pump.mode}".'
            yield (
                f"at {when(worst)} it is {indoor_c[worst]:z.2f} °C indoors, {miss_k[worst]:.2f} K {side} the comfort "
                f"band. It is {side} in {count} of {len(miss_k)} steps, and this is the worst. {cause}"
            )


class HeatPumpSection(AssetSection):
    power_kw: Size
    loss_kw_per_k: float = Field(ge=0.001, le=1e4, strict=True)
    heat_capacity_kwh_per_k: float = Field(ge=0.001, le=1e6, strict=True)
    outdoor_c: SignedSeries
    comfort_c: tuple[Celsius, Celsius] = HeatPump.comfort_c
    initial_c: Celsius | None = None
    cop: float = Field(default=HeatPump.cop, ge=1, le=10, strict=True)
    gains_kw: Amount = HeatPump.gains_kw
    mode: Mode = HeatPump.mode

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.comfort_c[0] >= self.comfort_c[1]:
            raise ValueError("comfort_c must be [lowest, highest], such as [20, 24].")
        if self.loss_kw_per_k > 2 * self.heat_capacity_kwh_per_k:
            raise ValueError("the building would cool within half an hour. Raise heat_capacity_kwh_per_k.")
        for step in np.flatnonzero((self.outdoor_c < COLDEST_C) | (self.outdoor_c > HOTTEST_C))[:1]:
            raise ValueError(
                f"value {step + 1} of outdoor_c is {self.outdoor_c[step]:g}. Give {COLDEST_C} to {HOTTEST_C}, in °C."
            )
        return self

    def build(self, setting: Setting) -> SiteHeatPump:
        pump = HeatPump(
            self.power_kw,
            self.loss_kw_per_k,
            self.heat_capacity_kwh_per_k,
            self.comfort_c,
            self.cop,
            self.gains_kw,
            self.mode,
        )
        warmer_k = 0.0 if self.initial_c is None else self.initial_c - pump.middle_c
        store = pump.store(self.outdoor_c, setting.horizon.step_hours)
        return SiteHeatPump(
            replace(store, level_kwh=warmer_k * self.heat_capacity_kwh_per_k), None, pump, self.outdoor_c
        )
