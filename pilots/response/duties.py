"""What the central planner must match to earn the market's demand-response income."""

from collections.abc import Sequence
from typing import NamedTuple

from grid.units import from_micro
from market.demand_response import Kind
from market.response.area import covers
from pilots.calls import Call
from pilots.street import Street


class Duty(NamedTuple):
    """It loses `price` on each kWh that it imports beyond the market from `start` until `end`.

    That is measured at the meters of `members`, by their places, or with None at the grid connection.
    """

    start: int
    end: int
    price: float
    members: Sequence[int] | None = None


def duties_of(street: Street, calls: Sequence[Call]) -> list[Duty]:
    """An island's members pay for demand response themselves, so it brings no income and no duty."""
    rules, calendar, duties = street.rules.demand_response, street.rules.calendar, list[Duty]()
    if street.rules.islanded:
        return duties
    for call in calls:
        price, area = from_micro(call.max_price_micro), call.area(street.feeder)
        if call.kind == Kind.INTERRUPTIBLE and rules.interruptible:
            price = rules.interruptible.price + rules.interruptible.penalty
        elif call.kind == Kind.DIRECT_CONTROL and rules.direct_control:
            price = rules.direct_control.price
        members = [n for n, x in enumerate(street.members) if covers(area, x.bus)] if area else None
        if members != []:
            duties.append(Duty(call.start, call.end, price, members))
    if shifting := rules.shifting:
        days = sorted({calendar.local(slot).date() for slot in street.slots})
        windows = (shifting.window(calendar, day) for day in days[1:])  # the first day has no baseline
        duties += [Duty(x.start, x.stop, shifting.price) for x in windows if x]
    return duties
