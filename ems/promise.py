"""A demand-response award that a member still has to honour."""

from dataclasses import dataclass, replace
from typing import Self

from grid.units import from_micro, to_kwh
from market.demand_response import Award, Event


@dataclass(frozen=True)
class Promise:
    """An award, as the net energy that the member may still draw during the rest of the event."""

    event: Event
    price: float
    allowance_kwh: float

    @classmethod
    def of(cls, event: Event, award: Award, baseline_wh: int) -> Self:
        return cls(event, from_micro(award.price_micro), to_kwh(baseline_wh - award.reduction_wh))

    def after(self, slot: int, slot_seconds: int, net_kwh: float) -> Self | None:
        """What is left of it once the meter has read this slot."""
        if slot < self.event.start:
            return self
        over = slot + slot_seconds >= self.event.end
        return None if over else replace(self, allowance_kwh=self.allowance_kwh - net_kwh)
