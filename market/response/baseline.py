"""What a member would have drawn without an event: the highest X of Y days, with a capped same-day adjustment."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Self

from grid.units import MICRO, share_pro_rata, to_micro
from market.demand_response import BASELINE_SEARCH_DAYS, Event, Meter, baseline_wh, baseline_windows, total_wh
from market.rules import Rules

SATURDAY = 5


def unlike_days(rules: Rules, day: date) -> set[date]:
    """The earlier days that say nothing about `day`: holidays or, with weekends apart, days of the other type."""
    earlier = [day - timedelta(days=back) for back in range(1, BASELINE_SEARCH_DAYS + 1)]
    if not rules.demand_response.baseline.weekends_apart:
        return set(filter(rules.is_holiday, earlier))

    def is_free(x: date) -> bool:
        return x.weekday() >= SATURDAY or rules.is_holiday(x)

    return {x for x in earlier if is_free(x) != is_free(day)}


@dataclass(frozen=True)
class Baseline:
    """The hours that one member's baseline reads. All were over at the call, so hearing of it changes nothing.

    `earlier` is the event's `window` on other days, latest first, and `recent` the hours just before the call.
    """

    rules: Rules
    window: range
    earlier: Sequence[range]
    recent: range

    @classmethod
    def of(cls, rules: Rules, event: Event, called_at: int, event_days: Collection[date], first_slot: int) -> Self:
        """`event_days` are those of the member's earlier events. On one of them it was warned, so nothing adjusts."""
        calendar = rules.calendar
        day = calendar.local(event.start).date()
        skipped = unlike_days(rules, day).union(event_days)
        earlier = baseline_windows(calendar, event, called_at, skipped, first_slot, rules.baseline_days)
        until = called_at - (called_at - event.start) % calendar.slot_seconds
        hours = 0 if day in event_days else rules.demand_response.baseline.adjustment_hours
        recent = calendar.slots(max(calendar.at(day), until - hours * 3600), until)
        return cls(rules, calendar.slots(event.start, event.end), earlier, recent)

    @property
    def spans(self) -> list[range]:
        """Every slot whose reading `wh` may ask for."""
        return [x for x in (*self.earlier, self.recent, *map(self._recent_before, self.earlier)) if x]

    def wh(self, net_wh: Meter) -> int | None:
        """None if no earlier day has all its readings."""
        chosen = self._chosen(net_wh)
        usual = baseline_wh(chosen, net_wh)
        return None if usual is None else usual + self._adjustment_wh(chosen, net_wh)

    def by_slot(self, net_wh: Meter) -> list[int] | None:
        """For showing: each slot's mean, with the adjustment spread evenly. Only their sum decides a payment."""
        if (total := self.wh(net_wh)) is None:
            return None
        chosen = self._chosen(net_wh)
        means = [sum(net_wh(slot) or 0 for slot in slots) // len(chosen) for slots in zip(*chosen, strict=True)]
        return [a + b for a, b in zip(means, share_pro_rata(total - sum(means), [1] * len(means)), strict=True)]

    def _chosen(self, net_wh: Meter) -> list[range]:
        """With fewer than Y days, the same share X / Y of them counts."""
        totals = {x: total for x in self.earlier if (total := total_wh(x, net_wh)) is not None}
        days = self.rules.baseline_days
        count = -(-len(totals) * (self.rules.demand_response.baseline.highest or days) // days)
        return sorted(totals, key=lambda x: -totals[x])[:count]

    def _recent_before(self, window: range) -> range:
        back = self.window.start - window.start
        return range(self.recent.start - back, self.recent.stop - back, self.recent.step)

    def _adjustment_wh(self, chosen: Sequence[range], net_wh: Meter) -> int:
        """The change in mean power is added. A ratio would explode near zero, and turn the wrong way below it.

        For the same reason the cap rests on the energy through the meter in either direction.
        """
        if not self.recent or (usual := baseline_wh([self._recent_before(x) for x in chosen], net_wh)) is None:
            return 0
        through = sum(abs(net_wh(slot) or 0) for x in chosen for slot in x) // len(chosen)
        cap = through * to_micro(self.rules.demand_response.baseline.adjustment_cap) // MICRO
        if (today := total_wh(self.recent, net_wh)) is None:
            return -cap  # these readings may still be due at the call, and holding one back must not pay
        return max(-cap, min((today - usual) * len(self.window) // len(self.recent), cap))
