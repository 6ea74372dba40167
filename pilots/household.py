"""A simulated household: the load and sun that really come, its devices, and its energy management system."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ems.agent import Agent
from ems.ahead import Negotiator
from ems.assets.appliance import Appliance
from ems.assets.base import Horizon
from ems.assets.battery import Battery
from ems.assets.ev import Ev
from ems.assets.heat_pump import HeatPump
from ems.assets.load import Load
from ems.assets.renewable import Renewable
from ems.assets.store import Store
from ems.bids import Bids
from ems.control import Device, Operation, SetPoints
from ems.forecast import Forecast, LoadForecast, SolarForecast
from ems.plan import Home
from grid.expression import total
from grid.program import Program, Solution
from grid.spill import release, side_by_side
from grid.units import Floats, to_wh
from market.ahead.steps import Steps
from market.auction import run_auction
from market.clearing import BusPrice, Terms
from market.demand_response import Award, Event, FlexOffer
from market.orders import Order
from market.rules import Rules
from pilots.devices import NEGLIGIBLE_KWH, Devices
from pilots.member import Brief, Equipment, Outcome, Outlook, Share
from pilots.recording import Recording


@dataclass(frozen=True, eq=False)
class Span:
    """`known` reaches beyond the run's `slots` at both ends: back for forecasts to learn from, on for perfect ones.

    `outdoor_c` has an entry for each known slot, if the scenario has weather or a climate.
    """

    rules: Rules
    slots: range
    known: range
    outdoor_c: Floats = field(default_factory=lambda: np.zeros(0))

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
    ev: Ev | None = None
    heat_pump: HeatPump | None = None

    @property
    def kind(self) -> str:
        if self.pv_peak_kw:
            return "PV and battery" if self.battery else "PV only"
        return "Battery only" if self.battery else "No PV or battery"

    @property
    def is_flexible(self) -> bool:
        return bool(self.battery or self.appliance or self.ev or self.heat_pump)

    @cached_property
    def equipment(self) -> Equipment:
        battery_kwh = self.battery.capacity_kwh if self.battery else 0
        appliance_kwh = self.appliance.energy_kwh if self.appliance else 0
        ev_kwh = self.ev.charger.capacity_kwh if self.ev else 0
        heat_pump_kw = self.heat_pump.power_kw if self.heat_pump else 0
        daily_kwh = (
            24 * (float((self.load_kw + self.pv_kw).max()) + heat_pump_kw) + battery_kwh + appliance_kwh + ev_kwh
        )
        release()
        return Equipment(self.pv_peak_kw, battery_kwh, appliance_kwh, 0, daily_kwh, ev_kwh, heat_pump_kw)

    def home(self, account: int) -> Home:
        return Home(
            account, self.bus, self.power_factor, self.battery, self.appliance, self.flex_price, self.ev, self.heat_pump
        )

    def _wishes(self) -> dict[Device, Store]:
        span = self.span
        outdoor_c = span.outdoor_c[span.rows(span.slots)]
        return {name: x.over(span.rules.calendar, span.slots, outdoor_c) for name, x in self.home(0).devices.items()}

    @cached_property
    def stores(self) -> dict[Device, Store]:
        """Its devices over the run, with no target that they could not reach even on an unlimited connection."""
        return {name: _stowed(x if name == "battery" else x.attainable()) for name, x in self._wishes().items()}

    def warnings(self) -> Iterator[str]:
        """The targets that are out of reach."""
        for name, store in self._wishes().items() if self.ev or self.heat_pump else ():
            if name in ("ev", "heat_pump") and (short_kwh := store.shortfall_kwh()).max() > NEGLIGIBLE_KWH:
                when = self.span.rules.calendar.iso(self.span.slots[int(short_kwh.argmax())])
                if self.heat_pump and name == "heat_pump":
                    miss_k = short_kwh.max() / self.heat_pump.heat_capacity_kwh_per_k
                    what = f"the heat pump misses its comfort band by up to {miss_k:.1f} K"
                else:
                    what = f"the car misses its target by up to {short_kwh.max():.1f} kWh"
                yield f"{self.name}: even at full power, {what}, at {when}. It does the best that it can."

    def start(self, account: int, perfect: bool) -> "HomePlayer":
        return HomePlayer(self, account, perfect)


def _stowed(store: Store) -> Store:
    series: dict[str, Any] = {name: x for name, x in vars(store).items() if isinstance(x, np.ndarray)}
    series.update(zip(list(series), side_by_side(list(series.values())), strict=True))
    return replace(store, **series)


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

    def band(self, slot: int) -> float:
        return 0.0

    def ahead(self, slots: range) -> Floats:
        return self.power_kw[self.span.rows(slots)]


class HomePlayer:
    def __init__(self, household: Household, account: int, perfect: bool) -> None:
        self._home, self._account, self._perfect, self._span = household, account, perfect, household.span
        self._rules, self._hours = household.span.rules, household.span.rules.calendar.slot_hours
        self._devices = Devices(household.stores)
        self._step, self._measured_kw, self._bids = 0, (0.0, 0.0), Bids(str(account), household.bus)
        self._wanted_kwh = self._leeway_kwh = 0.0

    @cached_property
    def _agent(self) -> Agent:
        """It has watched its own load, PV and thermometer for the days before the run."""
        x, span, calendar = self._home, self._span, self._rules.calendar
        forecasts: tuple[Forecast, Forecast] = LoadForecast(calendar), SolarForecast(calendar)
        weather = PerfectForecast(span, span.outdoor_c) if self._perfect else None
        if self._perfect:
            forecasts = PerfectForecast(span, x.load_kw), PerfectForecast(span, x.pv_kw)
        agent = Agent(x.home(self._account), self._rules, *forecasts, weather)
        before = calendar.slots(span.known.start, span.slots.start)
        for slot, *power_kw in zip(before, *(kw[: len(before)].tolist() for kw in (x.load_kw, x.pv_kw)), strict=False):
            agent.observe(slot, *self._if_measured(slot, *power_kw))
        for slot, outdoor_c in zip(before, span.outdoor_c[: len(before)].tolist() if x.heat_pump else (), strict=False):
            agent.weather.observe(slot, outdoor_c)
        return agent

    def _if_measured(self, slot: int, load_kw: float, pv_kw: float) -> tuple[float | None, float | None]:
        """An estimate draws on later days, so a forecast that learned from it would know of the future."""
        recording = self._home.recording
        return (None, None) if recording and recording.is_estimated(slot) else (load_kw, pv_kw)

    def join(self) -> None:
        """It is a member of a community, with that community's incentives."""
        self._agent.is_member = True

    def begin(self, slot: int) -> None:
        row, self._step = self._span.known.index(slot), self._span.slots.index(slot)
        self._measured_kw = self._home.load_kw.item(row), self._home.pv_kw.item(row)

    def negotiator(self, steps: Steps) -> Negotiator:
        return self._agent.negotiator(steps, self._devices.levels)

    def agree(self, steps: Steps, price: Floats, negotiator: Negotiator) -> None:
        self._agent.agree(steps, price, negotiator)

    def orders(self, slot: int) -> Sequence[Order]:
        self._bids = self._agent.bids(slot, self._devices.levels)
        return self._bids.orders

    def outlook(self, slot: int) -> Outlook:
        load_kwh, pv_kwh = self._agent.bands_kwh(slot) if self._rules.safety_margin else (0.0, 0.0)
        self._leeway_kwh = self._rules.safety_margin * pv_kwh
        offered = zip(self._bids.orders, self._bids.devices, strict=True)
        return Outlook(to_wh(load_kwh), to_wh(pv_kwh), sum(x.energy_wh for x, device in offered if device == "pv"))

    def follow(self, slot: int, filled_wh: Sequence[int], price: BusPrice) -> Operation:
        return self._respond(self._bids.set_points(filled_wh, price, self._leeway_kwh))

    def alone(self, slot: int, tariff: Terms) -> Operation:
        """Without a market nothing is promised ahead, so it follows its measured load and PV against its tariff."""
        bids = self._agent.bids(slot, self._devices.levels, self._measured_kw)
        return self._respond(bids.set_points(run_auction(bids.orders, tariff).filled_wh))

    def obey(self, slot: int, instruction: Floats) -> Operation:
        shed_kwh, curtailed_kwh, *drawn_kwh = instruction.tolist()
        operation = self._respond(SetPoints(dict(zip(self._devices.stores, drawn_kwh, strict=True)), shed_kwh))
        return operation.with_net_at_least(operation.net_kwh + curtailed_kwh)

    def nearest_kwh(self, net_kwh: float) -> float:
        """Its devices keep their set-points for the whole slot."""
        return self._wanted_kwh

    def finish(self, slot: int, operation: Operation) -> Outcome:
        stores, levels = self._devices.stores, self._devices.levels
        before_kwh, car_kwh = levels.get("battery", 0.0), levels.get("ev", 0.0)
        lost_kwh, stored_kwh = self._devices.finish(self._step, operation), levels.get("battery", 0.0)
        wear = sum(max(-operation.drawn_kwh(name), 0.0) * x.wear_cost_per_kwh for name, x in stores.items())
        return Outcome(
            *(lost_kwh, operation.curtailed_kwh, stored_kwh, stored_kwh - before_kwh),
            *(operation.battery_kwh, operation.pv_kwh, wear, lost_kwh * self._rules.value_of_lost_load),
            charged_ahead=(levels["ev"] - car_kwh) / stores["ev"].gain.item(0) if "ev" in stores else 0.0,
            ev=operation.ev_kwh,
            heat_pump=operation.heat_pump_kwh,
        )

    def observe(self, slot: int, net_kwh: float, price: float | None) -> None:
        self._agent.observe(slot, *self._if_measured(slot, *self._measured_kw), net_kwh, price)
        if self._home.heat_pump:
            self._agent.weather.observe(slot, self._span.outdoor_c.item(self._span.known.index(slot)))

    def flex_offer(self, slot: int, event: Event, baseline_wh: int) -> FlexOffer | None:
        return self._agent.flex_offer(slot, self._devices.levels, event, baseline_wh)

    def accept(self, event: Event, award: Award, baseline_wh: int) -> None:
        self._agent.accept(event, award, baseline_wh)

    def pause(self, slot: int, window: range) -> bool:
        return self._agent.pause(slot, self._devices.levels, window)

    def share(self, program: Program, brief: Brief) -> Share:
        """PV may be curtailed, and load shed, only in the slots where that could pay. This keeps the program small."""
        home, rows, horizon = self._home, self._span.rows(brief.slots), Horizon(len(brief.slots), self._hours)
        load_kw, pv_kw, first = home.load_kw[rows], home.pv_kw[rows], self._span.slots.index(brief.slots.start)
        curtailable_kw = pv_kw * brief.may_curtail
        firm = Load(load_kw - pv_kw + curtailable_kw, load_kw * brief.may_shed, self._rules.value_of_lost_load)
        models = [firm.model(program, horizon), Renewable(curtailable_kw).model(program, horizon)]
        for name, store in self._devices.stores.items():
            models.append(
                store.part(slice(first, first + horizon.steps), self._devices.levels[name]).model(program, horizon)
            )
            values = {"battery": brief.stored_value, "ev": brief.charging_price / store.gain.item(0)}
            program.minimise(-values.get(name, 0.0) * models[-1].columns["stored_kwh"][-1:])
        for cost in (cost for model in models for cost in model.costs.values()):
            program.minimise(cost)
        columns = [
            models[0].columns["shed_kw"],
            models[1].columns["curtailed_kw"],
            *(-x.injection_kw for x in models[2:]),
        ]

        def read(solved: Solution) -> list[Floats]:
            return list(np.stack([solved(x) for x in columns], axis=1) * self._hours)

        return Share(total([model.injection_kw for model in models]), read)

    def restarted(self) -> Self:
        return type(self)(self._home, self._account, self._perfect)

    def _respond(self, points: SetPoints) -> Operation:
        load_kw, pv_kw = self._measured_kw
        operation = self._devices.respond(self._step, points, load_kw * self._hours, pv_kw * self._hours)
        self._wanted_kwh = operation.net_kwh
        return operation
