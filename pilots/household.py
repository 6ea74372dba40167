"""A simulated household: the load and sun that really come, its devices, and its energy management system."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ems.agent import Agent, Home, Status
from ems.assets.appliance import Appliance
from ems.assets.base import Asset, Horizon
from ems.assets.battery import Battery
from ems.assets.load import Load
from ems.assets.renewable import Renewable
from ems.bids import Bids
from ems.control import Operation, SetPoints
from ems.forecast import Forecast, LoadForecast, SolarForecast
from grid.expression import total
from grid.program import Program, Solution
from grid.units import Floats
from market.auction import run_auction
from market.clearing import BusPrice, Terms
from market.demand_response import Award, Event, FlexOffer
from market.orders import Order
from market.rules import Rules
from pilots.devices import Devices
from pilots.member import Brief, Equipment, Outcome, Outlook, Share
from pilots.recording import Recording


@dataclass(frozen=True, eq=False)
class Span:
    """`known` reaches beyond the run's `slots` at both ends: back for forecasts to learn from, on for perfect ones."""

    rules: Rules
    slots: range
    known: range

    def rows(self, slots: range) -> slice:
        first = self.known.index(slots.start)
        return slice(first, first + len(slots))


@dataclass(frozen=True, eq=False)
class Household:
    """`load_kw` and `pv_kw` have an entry for each slot that its `span` knows.

    `added_pv_kw` is the part of `pv_peak_kw` that does not come from its `recording`.
    """

    name: str
    bus: int
    power_factor: float
    pv_peak_kw: float
    battery: Battery | None
    appliance: Appliance | None
    flex_price: float
    span: Span
    load_kw: Floats
    pv_kw: Floats
    recording: Recording | None = None
    added_pv_kw: float = 0.0

    @property
    def kind(self) -> str:
        if self.pv_peak_kw:
            return "PV and battery" if self.battery else "PV only"
        return "Battery only" if self.battery else "No PV or battery"

    @property
    def is_flexible(self) -> bool:
        return bool(self.battery or self.appliance)

    @property
    def equipment(self) -> Equipment:
        battery_kwh = self.battery.capacity_kwh if self.battery else 0
        appliance_kwh = self.appliance.energy_kwh if self.appliance else 0
        daily_kwh = 24 * float((self.load_kw + self.pv_kw).max()) + battery_kwh + appliance_kwh
        return Equipment(self.pv_peak_kw, battery_kwh, appliance_kwh, 0, daily_kwh)

    def start(self, account: int, perfect: bool) -> "HomePlayer":
        return HomePlayer(self, account, perfect)


@dataclass(frozen=True, eq=False)
class PerfectForecast:
    """Reads the future from the simulated world."""

    span: Span
    power_kw: Floats

    def observe(self, slot: int, power_kw: float) -> None:
        """There is nothing to learn."""

    def miss(self) -> None:
        """It needs no measurement."""

    def next(self, slot: int) -> float:
        return float(self.power_kw[self.span.known.index(slot)])

    def ahead(self, slots: range) -> Floats:
        return self.power_kw[self.span.rows(slots)]


class HomePlayer:
    def __init__(self, household: Household, account: int, perfect: bool) -> None:
        self._home, self._account, self._perfect, self._span = household, account, perfect, household.span
        self._rules, self._hours = household.span.rules, household.span.rules.calendar.slot_hours
        self._devices = Devices(household.battery, household.appliance, self._rules.calendar)
        self._status, self._measured_kw, self._bids = Status(), (0.0, 0.0), Bids(str(account), household.bus)
        self._wanted_kwh = 0.0

    @cached_property
    def _agent(self) -> Agent:
        """It has watched its own load and PV for the days before the run."""
        x, span, calendar = self._home, self._span, self._rules.calendar
        forecasts: tuple[Forecast, Forecast] = LoadForecast(calendar), SolarForecast(calendar)
        if self._perfect:
            forecasts = PerfectForecast(span, x.load_kw), PerfectForecast(span, x.pv_kw)
        home = Home(self._account, x.bus, x.power_factor, x.battery, x.appliance, x.flex_price)
        agent, before = Agent(home, self._rules, *forecasts), calendar.slots(span.known.start, span.slots.start)
        for slot, *power_kw in zip(before, x.load_kw.tolist(), x.pv_kw.tolist(), strict=False):
            agent.observe(slot, *self._if_measured(slot, *power_kw))
        return agent

    def _if_measured(self, slot: int, load_kw: float, pv_kw: float) -> tuple[float | None, float | None]:
        """An estimate draws on later days, so a forecast that learned from it would know of the future."""
        recording = self._home.recording
        return (None, None) if recording and recording.is_estimated(slot) else (load_kw, pv_kw)

    def begin(self, slot: int) -> None:
        row = self._span.known.index(slot)
        self._status = self._devices.begin(slot)
        self._measured_kw = self._home.load_kw.item(row), self._home.pv_kw.item(row)

    def orders(self, slot: int) -> Sequence[Order]:
        self._bids = self._agent.bids(slot, self._status)
        return self._bids.orders

    def outlook(self, slot: int) -> Outlook:
        return Outlook()

    def follow(self, slot: int, filled_wh: Sequence[int], price: BusPrice) -> Operation:
        return self._respond(self._bids.set_points(filled_wh, price))

    def alone(self, slot: int, tariff: Terms) -> Operation:
        """Without a market nothing is promised ahead, so it follows its measured load and PV against its tariff."""
        bids = self._agent.bids(slot, self._status, self._measured_kw)
        return self._respond(bids.set_points(run_auction(bids.orders, tariff).filled_wh))

    def obey(self, slot: int, instruction: Floats) -> Operation:
        *points_kwh, curtailed_kwh = instruction.tolist()
        operation = self._respond(SetPoints(*points_kwh))
        return operation.with_net_at_least(operation.net_kwh + curtailed_kwh) if curtailed_kwh else operation

    def nearest_kwh(self, net_kwh: float) -> float:
        """Its devices keep their set-points for the whole slot."""
        return self._wanted_kwh

    def finish(self, slot: int, operation: Operation) -> Outcome:
        before_kwh, battery = self._devices.stored_kwh, self._home.battery
        lost_kwh, stored_kwh = self._devices.finish(slot, operation), self._devices.stored_kwh
        wear = max(-operation.battery_kwh, 0.0) * battery.wear_cost_per_kwh if battery else 0.0
        return Outcome(
            *(lost_kwh, operation.curtailed_kwh, stored_kwh, stored_kwh - before_kwh),
            *(operation.battery_kwh, operation.pv_kwh, wear, lost_kwh * self._rules.value_of_lost_load),
        )

    def observe(self, slot: int, net_kwh: float, price: float | None) -> None:
        self._agent.observe(slot, *self._if_measured(slot, *self._measured_kw), net_kwh, price)

    def flex_offer(self, slot: int, event: Event, baseline_wh: int) -> FlexOffer | None:
        return self._agent.flex_offer(slot, self._status, event, baseline_wh)

    def accept(self, event: Event, award: Award, baseline_wh: int) -> None:
        self._agent.accept(event, award, baseline_wh)

    def share(self, program: Program, brief: Brief) -> Share:
        horizon = Horizon(len(brief.slots), self._hours)
        models = [asset.model(program, horizon) for asset in self._assets(brief)]
        columns = {name: column for model in models for name, column in model.columns.items()}
        for cost in (cost for model in models for cost in model.costs.values()):
            program.minimise(cost)
        if "stored_kwh" in columns:
            program.minimise(-brief.stored_value * columns["stored_kwh"][-1:])

        def read(solved: Solution) -> list[Floats]:
            names = "charge_kw", "discharge_kw", "shiftable_kw", "shed_kw", "curtailed_kw"
            charge, discharge, *rest = (solved(columns[x]) if x in columns else np.zeros(horizon.steps) for x in names)
            return list(np.stack([charge - discharge, *rest], axis=1) * self._hours)

        return Share(total([model.injection_kw for model in models]), read)

    def restarted(self) -> Self:
        return type(self)(self._home, self._account, self._perfect)

    def _respond(self, points: SetPoints) -> Operation:
        operation = self._devices.respond(points, *self._measured_kw)
        self._wanted_kwh = operation.net_kwh
        return operation

    def _assets(self, brief: Brief) -> list[Asset]:
        """PV may be curtailed, and load shed, only in the slots where that could pay. This keeps the program small."""
        home, rows = self._home, self._span.rows(brief.slots)
        load_kw, pv_kw = home.load_kw[rows], home.pv_kw[rows]
        curtailable_kw = pv_kw * brief.may_curtail
        firm = Load(load_kw - pv_kw + curtailable_kw, load_kw * brief.may_shed, self._rules.value_of_lost_load)
        assets: list[Asset] = [firm, Renewable(curtailable_kw)]
        if battery := home.battery:
            share = min(max(self._devices.stored_kwh / battery.capacity_kwh, 0), 1)
            assets.append(replace(battery, initial_share=share, final_share=0.0))
        if home.appliance:
            assets.append(home.appliance.over(self._rules.calendar, brief.slots))
        return assets
