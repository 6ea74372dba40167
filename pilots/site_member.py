"""A simulated site: its agent, its controller and its state. Its series come true, so it has no forecast errors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ems.assets.battery import Battery
from ems.assets.generator import Generator
from ems.assets.renewable import Renewable
from ems.control import Operation
from ems.site_agent.agent import SiteAgent
from ems.site_agent.connection import Connection
from ems.site_agent.controller import Controller
from ems.site_agent.curve import Curve
from ems.site_agent.state import SiteState
from ems.site_agent.window import Setting, add_window
from grid.program import Program
from grid.units import to_kwh
from market.clearing import BusPrice, Terms
from market.demand_response import Award, Event, FlexOffer
from market.orders import Order
from pilots.member import Brief, Equipment, Outcome, Outlook, Share

SITE_KIND = "Site"


@dataclass(frozen=True, eq=False)
class SiteMember:
    name: str
    bus: int
    connection: Connection
    flex_price: float = 0.0

    kind = SITE_KIND
    power_factor = 1.0
    is_flexible = True
    recording = None

    @property
    def equipment(self) -> Equipment:
        site = self.connection.site
        return Equipment(
            renewable_peak_kw=float(np.max(sum(x.available_kw for x in site.of_type(Renewable).values()))),
            battery_kwh=sum(x.capacity_kwh for x in site.of_type(Battery).values()),
            appliance_kwh_a_day=0,
            generator_kw=sum(x.max_kw for x in site.of_type(Generator).values()),
            daily_kwh=24 * float(self.connection.limit_kw.max()),
        )

    def start(self, account: int, perfect: bool) -> "SitePlayer":
        return SitePlayer(self, account, {})


class SitePlayer:
    """`choices` is what ran, by slot. The central planner takes them over from the market's run."""

    _curve: Curve
    _orders: Sequence[Order]
    _controller: Controller

    def __init__(self, member: SiteMember, account: int, choices: dict[int, Mapping[str, float]]) -> None:
        self._member, self._account, self._connection, self._choices = member, account, member.connection, choices
        self._agent = SiteAgent(account, member.connection, member.flex_price)
        self._hours = member.connection.calendar.slot_hours
        self.state = SiteState.initial(member.connection.site)

    def __getstate__(self) -> dict[str, object]:
        """A checkpoint falls between two slots, so it needs none of a slot's programs."""
        return {name: x for name, x in vars(self).items() if name not in ("_curve", "_orders", "_controller")}

    def begin(self, slot: int) -> None:
        """Its state is all that it needs."""

    def orders(self, slot: int) -> Sequence[Order]:
        self._curve = self._agent.curve(slot, self.state)
        self._orders = self._curve.orders(str(self._account), self._member.bus, self._hours)
        return self._orders

    def outlook(self, slot: int) -> Outlook:
        return Outlook()

    def follow(self, slot: int, filled_wh: Sequence[int], price: BusPrice) -> Operation:
        net_kwh = to_kwh(sum(x.sign * wh for x, wh in zip(self._orders, filled_wh, strict=True)))
        return self._decide(slot, self._curve.setting_at(net_kwh, self._hours))

    def alone(self, slot: int, tariff: Terms) -> Operation:
        return self._decide(slot, self._agent.alone(slot, self.state))

    def obey(self, slot: int, instruction: Setting) -> Operation:
        """The network may have cut it back since the plan was made, which leaves it less in hand."""
        self._controller = Controller(self._connection, self.state, slot, instruction)
        wanted_kwh = instruction.net_kw * self._hours
        return Operation.exchanging(min(max(self.nearest_kwh(wanted_kwh), min(wanted_kwh, 0)), max(wanted_kwh, 0)))

    def nearest_kwh(self, net_kwh: float) -> float:
        return self._controller.nearest_kw(net_kwh / self._hours) * self._hours

    def finish(self, slot: int, operation: Operation) -> Outcome:
        x, before = self._controller.run(operation.net_kwh / self._hours), self.state
        self.state, costs = x.state, dict(x.costs)
        return Outcome(
            lost=x.lost_kwh,
            curtailed=x.curtailed_kwh,
            stored=sum(x.state.stored_kwh.values()),
            gained=x.state.held_kwh - before.held_kwh,
            battery=x.battery_kwh,
            renewable=x.renewable_kwh,
            fuelled=x.fuelled_kwh,
            emissions_kg=x.emissions_kg,
            wear_cost=costs.pop("wear", 0.0),
            lost_load_cost=costs.pop("lost_load", 0.0),
            fuel_cost=costs.pop("fuel", 0.0) + costs.pop("start_stop", 0.0),
            emissions_cost=costs.pop("emissions", 0.0),
            other_cost=sum(costs.values()),
        )

    def observe(self, slot: int, net_kwh: float, price: float | None) -> None:
        self._agent.observe(slot, net_kwh, price)

    def flex_offer(self, slot: int, event: Event, baseline_wh: int) -> FlexOffer | None:
        return self._agent.flex_offer(slot, self.state, event, baseline_wh)

    def accept(self, event: Event, award: Award, baseline_wh: int) -> None:
        self._agent.accept(event, award, baseline_wh)

    def pause(self, slot: int, window: range) -> bool:
        """A site's loads are run by its own controller."""
        return False

    def share(self, program: Program, brief: Brief) -> Share:
        slots = brief.slots
        choices = {name: np.array([self._choices[slot][name] for slot in slots]) for name in self._connection.choices}
        window = add_window(program, self._connection, self.state, slots, choices, closed=False)
        behind_kwh = window.behind_kw.sum() * self._hours
        program.minimise(brief.stored_value * (behind_kwh - window.summed("stored_kwh")[-1:]))
        return Share(-window.net_kw, lambda solved: window.settings(solved, len(slots)))

    def restarted(self) -> Self:
        return type(self)(self._member, self._account, dict(self._choices))

    def _decide(self, slot: int, setting: Setting) -> Operation:
        self._controller, self._choices[slot] = Controller(self._connection, self.state, slot, setting), setting.choices
        return Operation.exchanging(setting.net_kw * self._hours)
