"""The incentive for load that leaves a window and comes back in the other hours of the same day."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple, Self

from market.demand_response import Event, Meter, baseline_windows, total_wh
from market.response.baseline import unlike_days
from market.rules import Rules


class Day(NamedTuple):
    slots: range
    window: range

    def split_wh(self, net_wh: Meter) -> tuple[int, int] | None:
        """The net import inside the window and outside it, if the day has all its readings."""
        whole, inside = total_wh(self.slots, net_wh), total_wh(self.window, net_wh)
        return None if whole is None or inside is None else (inside, whole - inside)


@dataclass(frozen=True)
class Shift:
    """A day against the plain mean of earlier ones. Taking the highest would favour one half of the comparison."""

    today: Day
    earlier: Sequence[Day]

    @classmethod
    def of(cls, rules: Rules, window: range, event_days: Collection[date], first_slot: int) -> Self:
        """A day on which the clocks change is compared with no other."""
        calendar = rules.calendar
        day = calendar.local(window.start).date()
        slots, skipped = calendar.day(day), unlike_days(rules, day).union(event_days)
        hours = Event(0, window.start, window.stop, 0, 0)
        windows = baseline_windows(calendar, hours, slots.start, skipped, first_slot, rules.baseline_days)
        earlier = [Day(calendar.day(calendar.local(x.start).date()), x) for x in windows]
        return cls(Day(slots, window), [x for x in earlier if len(x.slots) == len(slots)])

    def wh(self, net_wh: Meter, credited_wh: int = 0) -> int:
        """The lesser of what left and what came back, less what the day's events have credited already."""
        usual = [split for x in self.earlier if (split := x.split_wh(net_wh))]
        if not usual or (today := self.today.split_wh(net_wh)) is None:
            return 0
        inside, outside = (sum(part) // len(usual) for part in zip(*usual, strict=True))
        return max(min(inside - today[0], today[1] - outside) - credited_wh, 0)
