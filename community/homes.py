"""What a member says of its home, and what the community has recorded of it."""

import json
from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from community.ahead.results import price_at
from community.community import Community
from community.gate import open_slot
from community.readings import all_readings, standing
from community.records import MemberResult, Party, SlotResult
from community.records.ahead import Round
from community.records.homes import HomeText
from community.rulebook import RuleBook
from ems.description import Amount, Celsius, HomeAppliance, HomeCar, HomeDescription, HomeHeatPump, Size
from grid.document import Section
from grid.errors import InputError
from grid.nesting import parse_json
from grid.slots import DAY_SECONDS
from grid.units import Floats, from_micro, to_kwh
from market.ahead.hours import day_of, hours_of

HOME_FORMAT = 1
READING_DAYS = 21
PRICE_DAYS = 5
_SECTIONS: dict[str, type[Section]] = {"appliance": HomeAppliance, "ev": HomeCar, "heat_pump": HomeHeatPump}


class HomePv(Section):
    rated_kw: Size


class PresentLevels(Section):
    """Any may be left out."""

    battery_kwh: Amount | None = None
    ev_kwh: Amount | None = None
    appliance_kwh: Amount | None = Field(default=None, description="What it has had of today's energy.")
    indoor_c: Celsius | None = None
    outdoor_c: Celsius | None = None


class HomeAssets(HomeDescription):
    """A home's devices, and where they stand. The shapes of its load and PV are learned from its meter."""

    pv: HomePv | None = None
    levels: PresentLevels = PresentLevels()

    @field_validator("appliance", "ev", "heat_pump", mode="before")
    @classmethod
    def _as_in_a_file(cls, given: object, info: ValidationInfo) -> object:
        """A request is read strictly, which would refuse a section's times as text and its pairs as lists."""
        return _SECTIONS[info.field_name or ""].model_validate(given) if isinstance(given, dict) else given

    @model_validator(mode="after")
    def _check_levels(self) -> Self:
        for name, most_kwh in (
            ("battery", self.battery and self.battery.capacity_kwh),
            ("ev", self.ev and self.ev.capacity_kwh),
            ("appliance", self.appliance and self.appliance.energy_kwh),
        ):
            if (kwh := getattr(self.levels, f"{name}_kwh")) is not None and (not most_kwh or kwh > most_kwh):
                fix = f"Give at most {most_kwh:g}." if most_kwh else f"Describe the {name}, or leave its level out."
                raise ValueError(f"levels.{name}_kwh is more than the home can hold. {fix}")
        return self


@dataclass(frozen=True, eq=False)
class HomeFacts:
    """All that a forecast or a schedule needs, so that either can be worked out without the community.

    `net_kwh` holds the readings of the slots `past`, with NaN where there is none or only an estimate.
    """

    member: Party
    assets: HomeAssets
    described_at: int | None
    books: tuple[RuleBook, ...]
    now: int
    past: range
    coming: range
    net_kwh: Floats
    prices: dict[int, float]
    """At the member's bus, in recent slots that cleared."""
    ahead_prices: dict[int, float]


def describe_home(community: Community, account: int, assets: HomeAssets) -> None:
    text = json.dumps({"format": HOME_FORMAT, "assets": assets.model_dump(mode="json")})
    with community.store.transaction():
        community.store.remove(HomeText, account=account)
        community.store.add([HomeText(account, community.clock(), text)])


def described_home(community: Community, account: int) -> tuple[HomeAssets, int | None]:
    """The assets, and when they were described. A home that never was has none."""
    if (stored := community.store.last(HomeText, account=account)) is None:
        return HomeAssets(), None
    document = parse_json(stored.text)
    if document["format"] > HOME_FORMAT:
        raise InputError(f"the home's description has format {document['format']}, which is newer. Describe it again.")
    return HomeAssets.model_validate(document["assets"]), stored.at


def facts_of(community: Community, member: Party) -> HomeFacts:
    """From the first open slot until the end of the next local day."""
    store, calendar, first = community.store, community.calendar, open_slot(community)
    today = day_of(calendar, first)
    past = calendar.slots(first - READING_DAYS * DAY_SECONDS, first)
    readings = standing(all_readings(store, slot=tuple(past), account=member.account))
    read_kwh = {x.slot: to_kwh(x.net_wh) for x in readings.values() if not x.estimated}
    return HomeFacts(
        member,
        *described_home(community, member.account),
        tuple(community.books),
        community.clock(),
        past,
        calendar.slots(first, day_of(calendar, today.stop).stop),
        np.array([read_kwh.get(slot, np.nan) for slot in past]),
        _recent_prices(community, member, past[-PRICE_DAYS * calendar.slots_per_day :]),
        {
            slot: from_micro(price_at(result, member.bus))
            for x in store.find(Round, day=(today.start, today.stop))
            for hour, result in zip(hours_of(calendar, x.day), x.hours, strict=True)
            for slot in (() if result.fallback else hour)
        },
    )


def _recent_prices(community: Community, member: Party, slots: range) -> dict[int, float]:
    # A fallback has no price and no exchange. Asking only for such slots spares reading every bus's price of the rest.
    idle = community.store.find(SlotResult, slot=slots, energy_price_micro=0, grid_wh=0)
    fallbacks = {x.slot for x in idle if x.fallback}
    results = community.store.find(MemberResult, slot=tuple(slots), account=member.account)
    return {x.slot: from_micro(x.bus_price_micro) for x in results if x.slot not in fallbacks}
