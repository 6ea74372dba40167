"""A member's assets, the forecast of its meter, and a schedule for its devices."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, Field

from api.routing import Call, Routes
from api.signed_orders import MEMBER, READERS, member_of
from api.wire import OfAccount
from community.home_plan import plan_home
from community.homes import HomeAssets, HomeFacts, describe_home, described_home, facts_of
from community.meter_forecast import forecast_meter
from ems.control import Device
from grid.units import Floats

routes = Routes("Homes")


class AssetsView(BaseModel):
    assets: HomeAssets
    described_at: str | None = Field(description="When the assets and their levels were given, if ever.")


class ForecastSlot(BaseModel):
    slot: str
    net_kwh: float = Field(description="What the meter will read: an import, or an export if negative.")
    low_kwh: float | None = Field(description="With `high_kwh`, a band meant to hold nine readings in ten.")
    high_kwh: float | None


class ForecastView(BaseModel):
    readings: int = Field(description="How many it was learned from.")
    slots: list[ForecastSlot]
    warnings: list[str]


class DeviceStep(BaseModel):
    kwh: float = Field(description="Drawn in the slot, or delivered if negative.")
    level: float = Field(description="As the slot ends: kWh held or had, and for a heat pump °C indoors.")


class ScheduleSlot(BaseModel):
    slot: str
    buy_price: float = Field(description="Expected for an import, with its charges.")
    sell_price: float
    price_from: Literal["day_ahead", "recent_slots", "tariff"]
    other_kwh: float = Field(description="The forecast of load less PV.")
    devices: dict[Device, DeviceStep]
    net_kwh: float
    cost: float = Field(description="Of the slot's import or export, without wear.")


class ScheduleView(BaseModel):
    cost: float
    slots: list[ScheduleSlot]
    warnings: list[str]
    misses: list[str] = Field(description="Those of the warnings that say what a device cannot achieve.")


@routes.add("PUT", "/accounts/<account>/assets", MEMBER)
def describe_assets(call: Call, path: OfAccount, body: HomeAssets) -> AssetsView:
    """Describe the home's PV, battery, car, heat pump and appliance, with their present levels.

    It replaces the earlier description, and bears on no bill.
    """
    describe_home(call.community, path.account, body)
    return show_assets(call, path)


@routes.add("GET", "/accounts/<account>/assets", READERS)
def show_assets(call: Call, path: OfAccount) -> AssetsView:
    """The home as it was last described."""
    assets, at = described_home(call.community, member_of(call, path.account).account)
    return AssetsView(assets=assets, described_at=None if at is None else call.iso(at))


@routes.add("GET", "/accounts/<account>/forecast", READERS)
def show_forecast(call: Call, path: OfAccount) -> Callable[[], ForecastView]:
    """What the member's meter will read, from the next gate until the end of tomorrow."""
    return partial(_forecast_view, facts_of(call.community, member_of(call, path.account)))


@routes.add("GET", "/accounts/<account>/schedule", READERS)
def show_schedule(call: Call, path: OfAccount) -> Callable[[], ScheduleView]:
    """When the home's devices had best run, from the next gate until the end of tomorrow. It places no order."""
    return partial(_schedule_view, facts_of(call.community, member_of(call, path.account)))


def _rounded(values: Floats) -> list[Any]:
    return [None if math.isnan(x) else x for x in (values.round(6) + 0.0).tolist()]


def _forecast_view(facts: HomeFacts) -> ForecastView:
    x, calendar = forecast_meter(facts), facts.books[0].rules.calendar
    columns = map(_rounded, (x.net_kwh, x.net_kwh - x.band_kwh, x.net_kwh + x.band_kwh))
    slots = [
        ForecastSlot(slot=calendar.iso(slot), net_kwh=kwh, low_kwh=low, high_kwh=high)
        for slot, kwh, low, high in zip(facts.coming, *columns, strict=True)
    ]
    unbanded = ["There are too few days of readings to give every slot a band."] if np.isnan(x.band_kwh).any() else []
    return ForecastView(readings=x.readings, slots=slots, warnings=x.doubts + unbanded)


def _schedule_view(facts: HomeFacts) -> ScheduleView:
    plan, calendar, pump = plan_home(facts), facts.books[0].rules.calendar, facts.assets.heat_pump
    seen, steps = {calendar.position(slot) for slot in facts.prices}, {}
    for name, x in plan.devices.items():
        levels = np.array(x.levels_kwh)
        if pump and name == "heat_pump":
            levels = sum(pump.comfort_c) / 2 + levels / pump.heat_capacity_kwh_per_k
        steps[name] = [DeviceStep(kwh=a, level=b) for a, b in zip(_rounded(x.drawn_kwh), _rounded(levels), strict=True)]
    columns = map(_rounded, (plan.buy, plan.sell, plan.other_kwh, plan.net_kwh, plan.cost))
    slots = [
        ScheduleSlot(
            slot=calendar.iso(slot),
            buy_price=buy,
            sell_price=sell,
            price_from=(
                "day_ahead"
                if slot in facts.ahead_prices
                else "recent_slots"
                if calendar.position(slot) in seen
                else "tariff"
            ),
            other_kwh=other_kwh,
            devices={name: each[step] for name, each in steps.items()},
            net_kwh=net_kwh,
            cost=cost,
        )
        for step, (slot, buy, sell, other_kwh, net_kwh, cost) in enumerate(zip(facts.coming, *columns, strict=True))
    ]
    return ScheduleView(cost=round(float(plan.cost.sum()), 6), slots=slots, warnings=plan.warnings, misses=plan.misses)
