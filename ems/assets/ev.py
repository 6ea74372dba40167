"""An electric vehicle that leaves and comes back at the same times each day."""

from dataclasses import dataclass
from datetime import time

import numpy as np

from ems.assets.store import Store
from grid.slots import Calendar
from grid.units import Bools, Floats, Ints

LONGEST_CLOCK_CHANGE_MINUTES = 120


@dataclass(frozen=True)
class Charger:
    """A car on its charger. It should leave with `target_share`, and each trip takes `trip_kwh` from its battery.

    It feeds back up to `discharge_kw`, but never from its last `min_share`.
    """

    capacity_kwh: float
    power_kw: float
    trip_kwh: float
    target_share: float = 0.8
    discharge_kw: float = 0.0
    min_share: float = 0.2
    one_way_efficiency: float = 0.92
    wear_cost_per_kwh: float = 0.0

    def store(self, plugged: Bools, hours: float, level_kwh: float) -> Store:
        """`plugged` has one more entry at each end, for the steps before and after."""
        before, now, after = plugged[:-2], plugged[1:-1], plugged[2:]
        reserve_kwh = now * self.reserve_kwh
        return Store.of(
            *(len(now), level_kwh, now * self.power_kw * hours, self.capacity_kwh),
            most_out_kwh=now * self.discharge_kw * hours,
            gain=self.one_way_efficiency,
            drain_kwh=np.where(before & ~now, self.trip_kwh, 0.0),
            floor_kwh=np.where(now & ~after, self.target_share * self.capacity_kwh, reserve_kwh),
            out_efficiency=self.one_way_efficiency,
            wear_cost_per_kwh=self.wear_cost_per_kwh,
        )

    @property
    def reserve_kwh(self) -> float:
        return self.min_share * self.capacity_kwh * (self.discharge_kw > 0)

    @property
    def returning_kwh(self) -> float:
        return max(self.target_share * self.capacity_kwh - self.trip_kwh, 0.0)


@dataclass(frozen=True)
class Ev:
    """It is plugged in for the whole slots from `arrival` to `departure`. A run begins as after a usual trip."""

    charger: Charger
    arrival: time
    departure: time

    def over(self, calendar: Calendar, slots: range, outdoor_c: Floats) -> Store:
        lead = LONGEST_CLOCK_CHANGE_MINUTES // calendar.slot_minutes  # to see whether the clocks have just gone back
        around = calendar.slots(slots.start - (lead + 1) * slots.step, slots.stop + slots.step)
        minutes = calendar.positions(around) * calendar.slot_minutes
        plugged = plugged_in(minutes, calendar.slot_minutes, self.arrival, self.departure)[lead:]
        leaving_kwh = self.charger.trip_kwh if plugged[0] and not plugged[1] else 0.0  # the first slot takes it
        return self.charger.store(plugged, calendar.slot_hours, self.charger.returning_kwh + leaving_kwh)


def minute_of(clock: time) -> int:
    return 60 * clock.hour + clock.minute


def plugged_in(start_minutes: Floats | Ints, step_minutes: float, arrival: time, departure: time) -> Bools:
    """For consecutive steps that start at these minutes after midnight.

    While an hour repeats, the car stays where it was, so it does not leave or arrive twice.
    """
    jumps = (start_minutes[1:] - start_minutes[:-1] - step_minutes + 720) % 1440 - 720
    if jumps.any():
        start_minutes = np.maximum.accumulate(start_minutes[0] + np.append(0, (step_minutes + jumps).cumsum()))
    arrives, leaves = minute_of(arrival), minute_of(departure)
    return np.asarray((start_minutes - arrives) % 1440 + step_minutes <= (leaves - arrives) % 1440)
