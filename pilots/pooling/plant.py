"""A battery or PV plant that the community owns."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ems.assets.battery import Battery
from ems.control import Operation
from grid.errors import InputError, suggest
from grid.pv import PvArray, pv_output_kw
from grid.slots import DAY_SECONDS
from grid.units import Floats
from grid.weather import Weather
from pilots import profiles
from pilots.household import HomePlayer, Household, Span
from pilots.member import Member, Outcome
from pilots.pooling.section import PlantPv, PlantSection
from pilots.scenario import Scenario
from pilots.sources import Sources, naming
from pilots.street import ONE_BUS

PLANT_KIND = "Shared plant"


class Plant(Household):
    """A member without load. Outside the pool it bids, or acts against the tariff, as a home would."""

    @property
    def kind(self) -> str:
        return PLANT_KIND

    def start(self, account: int, perfect: bool) -> "PlantPlayer":
        return PlantPlayer(self, account, perfect)


class PlantPlayer(HomePlayer):
    def __init__(self, household: Household, account: int, perfect: bool) -> None:
        super().__init__(household, account, perfect)
        self._plant, battery = household, household.battery
        self._level_kwh = battery.initial_share * battery.capacity_kwh if battery else 0.0

    def finish(self, slot: int, operation: Operation) -> Outcome:
        outcome = super().finish(slot, operation)
        self._level_kwh = outcome.stored
        return outcome

    def balance(self, slot: int, alone: Operation, others_kwh: float) -> Operation:
        """Store the community's surplus and cover its deficit, where the next day's tariff pays for losses and wear.

        `alone` is what it would do against the tariff, and `others_kwh` the net import of everyone else.
        """
        battery, rules = self._plant.battery, self._plant.span.rules
        if battery is None:
            return alone
        day = rules.calendar.slots(slot, slot + DAY_SECONDS)
        imports, exports = rules.prices(day)
        # For each kWh charged: what it later saves the community, and what it costs in export forgone and in charges.
        saved = battery.one_way_efficiency**2 * (imports - battery.wear_cost_per_kwh)
        spent = exports + rules.import_charges(day)
        deliver_kwh, draw_kwh = battery.room_kwh(self._level_kwh, rules.calendar.slot_hours)
        least_kwh = -deliver_kwh if saved[0] > spent.min() else 0.0
        most_kwh = draw_kwh if saved.max() > spent[0] else 0.0
        return replace(alone, battery_kwh=min(max(alone.pv_kwh - others_kwh, least_kwh), most_kwh))


def plants(scenario: Scenario, span: Span, sources: Sources, path: Path) -> list[Member]:
    members: list[Member] = []
    for index, section in enumerate(scenario.plants, start=1):
        with naming(f"{path}: plants[{index}]."):
            members.append(_plant(section, span, sources))
    return members


def _plant(x: PlantSection, span: Span, sources: Sources) -> Plant:
    bus, nothing_kw = ONE_BUS.buses[0].id, np.zeros(len(span.known))
    if sources.feeder:
        with naming("bus: "):
            if x.bus is None:
                raise InputError("with a feeder, a plant needs a bus. Add it.")
            bus = sources.feeder.bus_called(x.bus)
    peak_kw, pv_kw = (x.pv.peak_kw, _output_kw(x.pv, span, sources.weather)) if x.pv else (0.0, nothing_kw)
    battery = Battery(**x.battery.model_dump()) if x.battery else None
    return Plant(x.name, bus, 1.0, peak_kw, battery, None, 0.0, span, nothing_kw, pv_kw)


def _output_kw(x: PlantPv, span: Span, weather: Weather | None) -> Floats:
    if weather:
        array = PvArray(peak_kw=x.peak_kw).changed("pv", tilt=x.tilt, azimuth=x.azimuth)
        return pv_output_kw(weather, array, span.known)
    if x.tilt is not None or x.azimuth is not None:
        raise InputError("pv: tilt and azimuth need [weather]. Add it, or give a profile in their place.")
    if x.profile not in (known := profiles.profile_names("pv")):
        raise InputError(f"pv.profile: name one, or add [weather] to the scenario. {suggest(x.profile or '', known)}")
    return profiles.pv_kw(str(x.profile), x.peak_kw, span.rules.calendar, span.known)
