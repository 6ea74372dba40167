"""Where the devices stand: as they were last measured, and from there as their set-points have moved them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ems.assets.store import Store
from ems.control import Device
from ems.live.memory import Measurement, Memory
from ems.plan import Home, Levels
from grid.slots import DAY_SECONDS, Calendar

USUAL_OUTDOOR_C = 15.0
LONGEST_GAP_SECONDS = 2 * DAY_SECONDS


class _Course(NamedTuple):
    levels: dict[Device, float]
    drawn_kwh: dict[int, float]


@dataclass(frozen=True)
class Reckoning:
    home: Home
    calendar: Calendar
    memory: Memory

    def slot_at(self, moment: int) -> int:
        midnight = self.calendar.at(self.calendar.local(moment).date())
        return moment - (moment - midnight) % self.calendar.slot_seconds

    def stores(self, slot: int) -> dict[Device, Store]:
        """Over that one slot."""
        past = self.memory.past
        measured = (past[x].mean("outdoor_c") for x in sorted(past, reverse=True)) if self.home.heat_pump else ()
        outdoor_c = np.array([next((x for x in measured if x is not None), USUAL_OUTDOOR_C)])
        slots = self.calendar.slots(slot, slot + 1)
        return {name: x.over(self.calendar, slots, outdoor_c) for name, x in self.home.devices.items()}

    def advance(self, now: int) -> None:
        course = self._course(now)
        for slot, kwh in course.drawn_kwh.items():
            self.memory.of(slot).devices_kwh += kwh
        self.memory.levels, self.memory.at = course.levels, now

    def expected(self, moment: int) -> Levels:
        return self._course(moment).levels

    def measure(self, x: Measurement) -> None:
        """As of the time to which it has advanced."""
        memory, pump = self.memory, self.home.heat_pump
        for quantity in ("load_kw", "pv_kw", "outdoor_c"):
            if (value := getattr(x, quantity)) is not None:
                memory.of(self.slot_at(memory.at)).add(quantity, value)
        levels: dict[Device, float | None] = {"battery": x.battery_kwh, "ev": x.ev_kwh, "appliance": x.appliance_kwh}
        if pump and x.indoor_c is not None:
            levels["heat_pump"] = (x.indoor_c - pump.middle_c) * pump.heat_capacity_kwh_per_k
        memory.levels |= {name: kwh for name, kwh in levels.items() if kwh is not None and name in self.home.devices}

    def _course(self, end: int) -> _Course:
        memory, hours, drawn = self.memory, self.calendar.slot_hours, dict[int, float]()
        moment = max(memory.at, end - LONGEST_GAP_SECONDS) if memory.at else end
        levels = {name: memory.levels.get(name, x.level_kwh) for name, x in self.stores(self.slot_at(moment)).items()}
        while moment < end:
            slot = self.slot_at(moment)
            stop = min(end, slot + self.calendar.slot_seconds)
            share = (stop - moment) / self.calendar.slot_seconds
            for name, store in self.stores(slot).items():
                if moment < memory.until:
                    wanted_kwh = memory.power_kw.get(name, 0.0) * hours
                else:  # Left alone, a battery rests and the others' own controls see to their needs.
                    wanted_kwh = 0.0 if name == "battery" else _needed_kwh(store, levels[name])
                levels[name], drawn_kwh = _moved(store, levels[name], wanted_kwh, share)
                drawn[slot] = drawn.get(slot, 0.0) + drawn_kwh
            moment = stop
        return _Course(levels, drawn)


def _needed_kwh(store: Store, level_kwh: float) -> float:
    """Heat is put in as it is lost. A car or a chore takes all that it can."""
    if store.keep.item(0) < 1:
        return min(store.lacking_kwh(0, store.idle_level_kwh(0, level_kwh)), store.most_in_kwh.item(0))
    return store.most_in_kwh.item(0)


def _moved(store: Store, level_kwh: float, wanted_kwh: float, share: float) -> tuple[float, float]:
    """The level and the energy drawn after a `share` of the slot, at the rate of `wanted_kwh` a slot."""
    idle_kwh = level_kwh + share * (store.idle_level_kwh(0, level_kwh) - level_kwh)
    gain, above, below = store.gain.item(0), store.ceiling_kwh.item(0) - idle_kwh, idle_kwh - store.floor_kwh.item(0)
    if wanted_kwh > 0:
        drawn_kwh = min(share * wanted_kwh, max(above / gain if gain > 0 else below / -gain, 0.0))
        return max(idle_kwh + drawn_kwh * gain, store.empty_kwh), drawn_kwh
    drawn_kwh = max(share * wanted_kwh, -max(below, 0.0) * store.out_efficiency)
    return max(idle_kwh + drawn_kwh / store.out_efficiency, store.empty_kwh), drawn_kwh
