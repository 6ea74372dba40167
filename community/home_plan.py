"""A schedule for a home's devices until the end of tomorrow, from its meter and the prices that it can expect.

It is advice: it places no order and moves no device.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from community.homes import HomeFacts
from community.meter_forecast import forecast_meter
from community.rulebook import book_at
from ems.assets.store import Flexible, Store
from ems.control import Device
from ems.forecast import PriceOutlook
from ems.live.levels import USUAL_OUTDOOR_C
from ems.plan import Home, plan_devices
from ems.storage_value import StoragePlan
from grid.slots import Calendar
from grid.units import Floats
from market.rules import Rules

LEVELS_LAST_HOURS = 2
SLIVER_KWH = 0.01
_NAMES = {"ev": "car", "heat_pump": "heat pump"}
_MISSES = {
    "ev": "The car cannot reach its target by {when}: it will lack {kwh:.1f} kWh.",
    "appliance": "The appliance cannot finish by {when}: it will lack {kwh:.1f} kWh.",
    "heat_pump": "The heat pump cannot hold the comfort band in the slot that ends at {when}.",
    "battery": "The battery will still be below its lowest level at {when}.",
}


@dataclass(frozen=True, eq=False)
class HomePlan:
    """For the coming slots. `other_kwh` is load less PV, and `buy` includes the charges on imports.

    `misses` are those of the `warnings` that say what a device cannot achieve.
    """

    other_kwh: Floats
    buy: Floats
    sell: Floats
    devices: Mapping[Device, StoragePlan]
    warnings: list[str]
    misses: list[str]

    @property
    def net_kwh(self) -> Floats:
        return sum((x.drawn_kwh for x in self.devices.values()), self.other_kwh)

    @property
    def cost(self) -> Floats:
        return self.net_kwh * np.where(self.net_kwh > 0, self.buy, self.sell)


def plan_home(facts: HomeFacts) -> HomePlan:
    calendar, assets = facts.books[0].rules.calendar, facts.assets
    home, levels = assets.home(facts.member.account, facts.member.bus or 0), _levels(facts)
    forecast = forecast_meter(facts, _without_chores(facts, home, calendar))
    outdoor_c = np.full(len(facts.coming), _outdoor_c(facts))
    stores = {name: x.over(calendar, facts.coming, outdoor_c) for name, x in home.devices.items()}
    stores |= {name: replace(stores[name], level_kwh=kwh) for name, kwh in levels.items() if name in stores}
    buy, sell = _prices(facts, calendar)
    devices = plan_devices(stores, forecast.net_kwh, dict.fromkeys(stores, (buy, sell)), None)
    misses = list(_misses(facts, calendar, stores))
    warnings = [*misses, *_doubts(facts, home, levels), *forecast.doubts]
    return HomePlan(forecast.net_kwh, buy, sell, devices, warnings, misses)


def _outdoor_c(facts: HomeFacts) -> float:
    return USUAL_OUTDOOR_C if (stated := facts.assets.levels.outdoor_c) is None else stated


def _levels(facts: HomeFacts) -> dict[Device, float]:
    if facts.described_at is None or facts.now - facts.described_at > LEVELS_LAST_HOURS * 3600:
        return {}
    x, pump = facts.assets.levels, facts.assets.heat_pump
    levels: dict[Device, float | None] = {"battery": x.battery_kwh, "ev": x.ev_kwh, "appliance": x.appliance_kwh}
    if pump and x.indoor_c is not None:
        levels["heat_pump"] = (x.indoor_c - sum(pump.comfort_c) / 2) * pump.heat_capacity_kwh_per_k
    return {name: kwh for name, kwh in levels.items() if kwh is not None}


def _without_chores(facts: HomeFacts, home: Home, calendar: Calendar) -> Floats:
    """The readings hold the car's and the appliance's own energy, which the plan is about to add again.

    So each day's need is taken off the highest readings in the device's hours, but never below the day's median.
    """
    net_kwh, day = facts.net_kwh.copy(), calendar.slots_per_day
    needs: list[tuple[Flexible, float]] = []
    if home.ev:
        needs.append((home.ev, home.ev.charger.trip_kwh / home.ev.charger.one_way_efficiency))
    if home.appliance:
        needs.append((home.appliance, home.appliance.energy_kwh))
    for device, need_kwh in needs:
        most_kwh = device.over(calendar, facts.past, np.zeros(0)).most_in_kwh
        for read, most in zip(net_kwh.reshape(-1, day), most_kwh.reshape(-1, day), strict=True):
            if (known := ~np.isnan(read)).any():
                read[known] -= _peaks(read[known], most[known], need_kwh)
    return net_kwh


def _peaks(read_kwh: Floats, most_kwh: Floats, need_kwh: float) -> Floats:
    above = np.clip(read_kwh - max(float(np.median(read_kwh)), 0.0), 0, most_kwh)
    order = np.argsort(-above, kind="stable")
    taken = np.zeros(len(above))
    taken[order] = np.diff(np.minimum(above[order].cumsum(), need_kwh), prepend=0)
    return taken


def _prices(facts: HomeFacts, calendar: Calendar) -> tuple[Floats, Floats]:
    """The day-ahead round's prices where it has cleared, and else recent days', pulled towards the tariff."""

    def by_book(of: Callable[[Rules, range], Floats]) -> Floats:
        parts = [(book, list(slots)) for book, slots in groupby(facts.coming, lambda x: book_at(facts.books, x))]
        return np.concatenate([of(book.rules, calendar.slots(x[0], x[-1] + 1)) for book, x in parts], axis=-1)

    outlook = PriceOutlook(calendar)
    for slot, price in facts.prices.items():
        outlook.observe(slot, price)
    buy, sell = outlook.ahead(facts.coming, *by_book(lambda rules, slots: np.array(rules.prices(slots))))
    ahead = np.array([facts.ahead_prices.get(slot, np.nan) for slot in facts.coming]).clip(min=0)
    buy, sell = (np.where(np.isnan(ahead), x, ahead) for x in (buy, sell))
    return np.maximum(buy + by_book(Rules.import_charges), sell), sell


def _misses(facts: HomeFacts, calendar: Calendar, stores: Mapping[Device, Store]) -> Iterator[str]:
    for name, store in stores.items():
        short_kwh = store.shortfall_kwh()
        if (steps := np.flatnonzero(short_kwh > SLIVER_KWH)).size:
            step = int(steps[0] if name in ("appliance", "heat_pump") else short_kwh.argmax())
            when = calendar.local(facts.coming[step] + calendar.slot_seconds).strftime("%H:%M on %d %B")
            yield _MISSES[name].format(when=when, kwh=short_kwh[step])


def _doubts(facts: HomeFacts, home: Home, levels: Mapping[Device, float]) -> Iterator[str]:
    if not home.devices:
        yield "No battery, car, heat pump or appliance is described, so there is nothing to plan."
    if unknown := [_NAMES.get(name, name) for name in home.devices if name not in levels]:
        yield f"A usual level is assumed for: {', '.join(unknown)}. A given one counts for {LEVELS_LAST_HOURS} hours."
    if home.heat_pump:
        yield f"There is no weather forecast: it is taken to stay at {_outdoor_c(facts):g} °C outside."
    if home.heat_pump or home.battery:
        yield "A net meter cannot tell a battery or a heat pump from the rest, so their past use counts as other load."
