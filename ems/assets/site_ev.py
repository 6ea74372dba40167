"""A car in a site file."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import time, timedelta
from typing import Self

import numpy as np
from pydantic import field_validator, model_validator

from ems.assets.base import Horizon, Model
from ems.assets.ev import Charger, minute_of, plugged_in
from ems.assets.section import Amount, AssetSection, Efficiency, Setting, Share, Size
from ems.assets.store import Store
from ems.assets.targeted import PENALTY, Targeted, unbounded
from grid.expression import Expression
from grid.program import Program
from grid.units import Bools, Floats

NOTABLE_KWH = 0.005
EARLIER_FIRST = 0.1  # so that it gains nothing by missing today's target for the sake of tomorrow's


@dataclass(frozen=True, eq=False)
class SiteEv(Targeted):
    """`due` marks the steps whose floor is a target: the last of each stay, and of the horizon."""

    charger: Charger
    plugged: Bools
    due: Bools

    def model(self, program: Program, horizon: Horizon) -> Model:
        model = self.store.model(program, horizon) if self.miss_price is None else self._yielding(program, horizon)
        return replace(model, columns=model.columns | {"plugged_in": Expression.of(self.plugged.astype(float))})

    def _yielding(self, program: Program, horizon: Horizon) -> Model:
        """What the site cannot supply by a departure is charged elsewhere, so the next stay begins as it would have."""
        best = self.store.attainable()
        model = unbounded(best).model(program, horizon)
        missed_kwh = program.variables(len(best), upper=self.due * best.floor_kwh)
        elsewhere_kwh = program.variables(len(best))
        program.equal(elsewhere_kwh, elsewhere_kwh.previous(0.0) + missed_kwh)
        made_up_kwh = model.columns["stored_kwh"] + elsewhere_kwh
        level_kwh = made_up_kwh - missed_kwh
        program.within(level_kwh, lower=self._reserve_kwh(best))
        program.within(made_up_kwh, np.where(self.due, best.floor_kwh, -np.inf), best.ceiling_kwh)
        price = (self.miss_price or 0.0) / best.gain * (1 + np.linspace(EARLIER_FIRST, 0, len(best)))
        costs = model.costs | {PENALTY: price * missed_kwh}
        return Model(model.injection_kw, model.columns | {"stored_kwh": level_kwh}, costs)

    def _reserve_kwh(self, best: Store) -> Floats:
        """It never feeds back from its reserve, but need not fill a reserve that it came home without."""
        idle_kwh, levels = best.level_kwh, []
        for step, due in enumerate(self.due.tolist()):
            levels.append(best.level_after(step, idle_kwh, 0.0))
            idle_kwh = best.floor_kwh.item(step) if due else levels[-1]
        return np.asarray(np.minimum(levels, self.plugged * self.charger.reserve_kwh))

    def short_kwh(self, stored_kwh: Floats) -> Floats:
        return np.asarray(self.due * (self.store.floor_kwh - stored_kwh).clip(min=0))

    def warnings(self, columns: Mapping[str, Floats], when: Callable[[int], str]) -> Iterator[str]:
        if not self.plugged.any():
            yield "the car is never plugged in for a whole step. Check arrival and departure, or use shorter steps."
        stored_kwh, best_kwh = columns["stored_kwh"], self.store.attainable().floor_kwh
        short_kwh = self.short_kwh(stored_kwh)
        if count := int((short_kwh > NOTABLE_KWH).sum()):
            worst = int(short_kwh.round(3).argmax())
            cause = "Its charger is too slow for the stay. Raise power_kw, or lower target_share."
            if stored_kwh[worst] < best_kwh[worst] - NOTABLE_KWH:
                cause = "The site cannot supply more, so the rest must be charged elsewhere."
            often = f" It falls short {count} times, and this is the worst." if count > 1 else ""
            yield (
                f"at {when(worst)} the car has {stored_kwh[worst]:z.2f} kWh, {short_kwh[worst]:.2f} kWh short of the "
                f"{self.store.floor_kwh[worst]:.2f} kWh that it should have.{often} {cause}"
            )


class EvSection(AssetSection):
    """`initial_share` is its charge as the horizon begins or, if it is away then, as it first arrives."""

    capacity_kwh: Size
    power_kw: Size
    arrival: time
    departure: time
    trip_kwh: Amount | None = None
    initial_share: Share | None = None
    target_share: Share = Charger.target_share
    discharge_kw: Amount = Charger.discharge_kw
    min_share: Share = Charger.min_share
    one_way_efficiency: Efficiency = Charger.one_way_efficiency
    wear_cost_per_kwh: Amount = Charger.wear_cost_per_kwh

    @field_validator("arrival", "departure", mode="before")
    @classmethod
    def _no_number(cls, given: object) -> object:
        """A number would be read as seconds after midnight."""
        if not isinstance(given, time | str):
            raise ValueError("give a time of day, such as 18:00:00.")
        return given

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.arrival.tzinfo or self.departure.tzinfo or minute_of(self.arrival) == minute_of(self.departure):
            raise ValueError("arrival and departure must be two different local times, such as 18:00:00 and 07:00:00.")
        if self.trip_kwh is None and self.initial_share is None:
            raise ValueError("say how much charge it needs. Give trip_kwh, initial_share or both.")
        if (self.trip_kwh or 0.0) > self.target_share * self.capacity_kwh:
            raise ValueError("trip_kwh is more than the car leaves with. Lower it, or raise target_share.")
        if self.discharge_kw and self.min_share > self.target_share:
            raise ValueError("min_share cannot be above target_share.")
        return self

    def build(self, setting: Setting) -> SiteEv:
        """Without `trip_kwh`, each trip brings it back to its initial charge."""
        hours, target_kwh = setting.horizon.step_hours, self.target_share * self.capacity_kwh
        first_kwh = (self.initial_share or 0.0) * self.capacity_kwh
        trip_kwh = max(target_kwh - first_kwh, 0.0) if self.trip_kwh is None else self.trip_kwh
        charger = Charger(
            *(self.capacity_kwh, self.power_kw, trip_kwh, self.target_share),
            *(self.discharge_kw, self.min_share, self.one_way_efficiency, self.wear_cost_per_kwh),
        )
        first_kwh = charger.returning_kwh if self.initial_share is None else first_kwh
        starts = [*setting.times, setting.times[-1] + timedelta(hours=hours)]
        minutes = np.array([minute_of(x.time()) + x.second / 60 for x in starts])
        plugged = plugged_in(minutes, round(60 * hours, 6), self.arrival, self.departure)
        store, now = charger.store(np.append(False, plugged), hours, first_kwh), plugged[:-1]
        floor_kwh = store.floor_kwh.copy()
        if plugged[-2:].all():
            # The stay outlasts the horizon. The car is not sold off, and its target stays within reach.
            steps_left = (minute_of(self.departure) - minutes[-1]) % 1440 // round(60 * hours, 6)
            later_kwh = steps_left * hours * self.power_kw * self.one_way_efficiency
            floor_kwh[-1] = max(floor_kwh[-1], min(first_kwh, charger.returning_kwh), target_kwh - later_kwh)
        due = now & ~np.append(now[1:], False)
        return SiteEv(replace(store, floor_kwh=floor_kwh), None, charger, now, due)
