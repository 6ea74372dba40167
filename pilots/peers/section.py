"""What a scenario says of preferences and contracts."""

from collections.abc import Sequence
from datetime import date, time
from typing import Annotated, Self

from pydantic import Field, model_validator

from grid.document import Section
from grid.errors import InputError, nearest
from grid.feeder import some
from market.p2p.deals import MOST_NEIGHBOURS
from pilots.keys import Amounts, LocalTime, Share, Size

_Day = Annotated[date, Field(ge=date(1980, 1, 1), le=date(2200, 1, 1))]


class PreferenceSection(Section):
    """For a `share` of `members`, who are groups or names, or else everyone. Each draws from any range."""

    members: tuple[str, ...] = ()
    share: Share = 1.0
    local_premium: Amounts | None = None
    renewable_premium: Amounts | None = None
    neighbours: tuple[str, ...] = Field(default=(), max_length=MOST_NEIGHBOURS)
    neighbour_premium: Amounts | None = None
    buy_limit: Amounts | None = None
    sell_limit: Amounts | None = None

    @model_validator(mode="after")
    def _check_neighbours(self) -> Self:
        if bool(self.neighbours) != (self.neighbour_premium is not None):
            raise ValueError("neighbours and neighbour_premium need each other. Give both, or neither.")
        return self


class ContractSection(Section):
    """Up to `power_kw` from `start` to `end` of each day. Without them it holds all day, and without days all along."""

    seller: str
    buyer: str
    power_kw: Size
    price: float = Field(ge=-1e5, le=1e5, strict=True)
    start: LocalTime = time(0)
    end: LocalTime = time(0)
    first_day: _Day | None = None
    last_day: _Day | None = None

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.seller == self.buyer:
            raise ValueError("seller and buyer are the same. Name two members.")
        if self.first_day and self.last_day and self.last_day < self.first_day:
            raise ValueError("last_day is before first_day. Swap them.")
        return self


class PeersSection(Section):
    """Only the mechanism `p2p` heeds it. A later table of preferences overrides the keys that it states."""

    preferences: tuple[PreferenceSection, ...] = Field(default=(), max_length=1000)
    contracts: tuple[ContractSection, ...] = Field(default=(), max_length=1000)

    def check(self, names: Sequence[str], value_of_lost_load: float) -> None:
        """Against the members' names, which are known only once they are drawn."""
        for number, x in enumerate(self.preferences, start=1):
            key = f"peers.preferences[{number}]"
            for label in x.members:
                places_of(label, names, f"{key}.members")
            for label in x.neighbours:
                place_of(label, names, f"{key}.neighbours")
            for name, span in x:
                if name.endswith(("_premium", "_limit")) and span and span[1] > value_of_lost_load:
                    raise InputError(f"{key}.{name}: give at most {value_of_lost_load:g}, the value of lost load.")
        for number, contract in enumerate(self.contracts, start=1):
            place_of(contract.seller, names, f"peers.contracts[{number}].seller")
            place_of(contract.buyer, names, f"peers.contracts[{number}].buyer")


def places_of(label: str, names: Sequence[str], key: str = "peers") -> list[int]:
    """A group's members are called by its name and a number."""
    groups = [group if number.isdigit() else name for name in names for group, _, number in [name.rpartition(" ")]]
    if places := [place for place, own in enumerate(zip(names, groups, strict=True)) if label in own]:
        return places
    meant = nearest(label, [*groups, *names])
    hint = f"Did you mean '{meant}'?" if meant else f"The members are {some(names)}."
    raise InputError(f"{key}: no member or group is called '{label[:60]}'. {hint}")


def place_of(label: str, names: Sequence[str], key: str = "peers") -> int:
    place, *others = places_of(label, names, key)
    if others:
        raise InputError(f"{key}: '{label}' is several members. Name one, such as '{names[place]}'.")
    return place
