"""Who in a pilot holds which contract."""

import re
from dataclasses import dataclass

from grid.errors import InputError, suggest
from grid.units import to_micro, to_wh
from market.demand_response import Kind
from market.response.programmes import programme_of
from market.response.rules import Interruptible, Programme
from pilots.street import Street


@dataclass(frozen=True)
class Enrolled:
    kind: Kind
    terms: Programme
    power_w: int


def enrolled(street: Street) -> dict[int, Enrolled]:
    """By place among the street's members."""
    found: dict[int, Enrolled] = {}
    for index, x in enumerate(street.programmes, start=1):
        kind, key = Kind[x.kind.upper()], f"programmes[{index}]"
        if (terms := programme_of(street.rules.demand_response, kind)) is None:
            raise InputError(f"{key}: the rules offer no such programme. Add [rules.demand_response.{x.kind}].")
        if x.kw > terms.max_kw:
            raise InputError(f"{key}: kw is above the programme's max_kw of {terms.max_kw:g}. Change one of them.")
        everyone = [n for n, member in enumerate(street.members) if member.is_flexible]
        for place in sorted({n for name in x.members for n in _called(street, name, key)}) or everyone:
            if place in found:
                raise InputError(f"{key}: {street.members[place].name} is in another programme. Choose one.")
            found[place] = Enrolled(kind, terms, to_wh(x.kw))
    return found


def daily_penalties(street: Street) -> list[int]:
    """The most, in millionths, that each member's contract can cost it in a day."""
    most = [0] * len(street.members)
    for place, x in enrolled(street).items():
        if isinstance(x.terms, Interruptible):
            most[place] = to_micro(x.terms.penalty * x.power_w / 1000 * x.terms.daily_minutes / 60)
    return most


def daily_payments(street: Street) -> int:
    """More, in millionths, than reservations and the shifting incentive can cost the utility in a day."""
    shifting = street.rules.demand_response.shifting
    shifted = shifting.price * sum(x.equipment.daily_kwh for x in street.members) if shifting else 0.0
    reserved = sum(x.terms.reservation_per_kw_day * x.power_w / 1000 for x in enrolled(street).values())
    return to_micro(shifted + reserved * 25 / 24)  # the longest day


def _called(street: Street, name: str, key: str) -> list[int]:
    """The member of this name, or else the members of the group."""
    names = [x.name for x in street.members]
    if name in names:
        return [names.index(name)]
    if not (places := [n for n, x in enumerate(names) if re.fullmatch(rf"{re.escape(name)} \d+", x)]):
        raise InputError(f"{key}: no member or group is called '{name[:60]}'. {suggest(name, names)}")
    return places
