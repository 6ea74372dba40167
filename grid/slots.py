"""Time. A slot is a UTC start in Unix seconds and a length; local time is for tariffs and display."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import cached_property, lru_cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from grid.errors import InputError
from grid.units import Ints

SLOT_MINUTES = (5, 15, 30, 60)
DAY_SECONDS = 86_400


def check_slot_minutes(minutes: int) -> int:
    if minutes not in SLOT_MINUTES:
        raise InputError(f"a slot cannot last {minutes} minutes. Use 5, 15, 30 or 60.")
    return minutes


def check_timezone(name: str) -> str:
    if name not in timezone_names():
        raise InputError(f"unknown time zone '{name}'. Use an IANA name such as 'America/New_York'.")
    return name


@lru_cache(maxsize=1)
def timezone_names() -> frozenset[str]:
    """Listing them walks the zone database, so it is done once."""
    return frozenset(available_timezones())


@dataclass(frozen=True)
class Calendar:
    """The slots of local days, which have 23, 24 or 25 hours."""

    timezone: str
    slot_minutes: int

    @cached_property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    @property
    def slot_seconds(self) -> int:
        return self.slot_minutes * 60

    @property
    def slot_hours(self) -> float:
        return self.slot_minutes / 60

    @property
    def slots_per_day(self) -> int:
        """Positions on the clock face, whatever the length of a given day."""
        return DAY_SECONDS // self.slot_seconds

    def at(self, day: date, clock: time = time(0)) -> int:
        return int(datetime.combine(day, clock, self.zone).timestamp())

    def slots(self, start: int, end: int) -> range:
        return range(start, end, self.slot_seconds)

    def day(self, day: date) -> range:
        return self.slots(self.at(day), self.at(day + timedelta(days=1)))

    def rest_of_day(self, slot: int) -> range:
        """From a slot to the end of its local day: a community's first day may be partial."""
        return self.slots(slot, self.day(self.local(slot).date()).stop)

    def local(self, moment: int) -> datetime:
        return datetime.fromtimestamp(moment, self.zone)

    def iso(self, moment: int) -> str:
        return self.local(moment).isoformat()

    def position(self, slot: int) -> int:
        """Where a slot lies on the local clock face, from 0. The repeated hour of autumn repeats its positions."""
        return _position(self, slot)

    def positions(self, slots: range) -> Ints:
        return _positions(self, slots)


@lru_cache(maxsize=4096)
def _position(calendar: Calendar, slot: int) -> int:
    local = calendar.local(slot)
    return (local.hour * 60 + local.minute) // calendar.slot_minutes


@lru_cache(maxsize=16)
def _positions(calendar: Calendar, slots: range) -> Ints:
    positions = np.array([_position(calendar, slot) for slot in slots], dtype=np.int64)
    positions.flags.writeable = False
    return positions
