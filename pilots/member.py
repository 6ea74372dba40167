"""What a pilot asks of a member, whether it is a home or a site."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, Self

from ems.control import Operation
from grid.expression import Expression
from grid.program import Program, Solution
from grid.units import Bools
from market.clearing import BusPrice, Terms
from market.demand_response import Award, Event, FlexOffer
from market.orders import Order
from pilots.recording import Recording


class Outcome(NamedTuple):
    """One member's slot, in kWh and in money. `battery` is positive for charging.

    `stored` is the batteries' level after the slot, and `gained` the rise in it less any rise in demand still owed.
    `charged_ahead` is the rise in a car's charge, as the energy that its charger draws for it.
    """

    lost: float
    curtailed: float
    stored: float
    gained: float
    battery: float
    renewable: float
    wear_cost: float
    lost_load_cost: float
    fuelled: float = 0.0
    emissions_kg: float = 0.0
    fuel_cost: float = 0.0
    emissions_cost: float = 0.0
    other_cost: float = 0.0
    charged_ahead: float = 0.0
    ev: float = 0.0
    heat_pump: float = 0.0


class Outlook(NamedTuple):
    """What a member says beside its orders: the error bands of its load and its PV, and its renewable supply."""

    load_band_wh: int = 0
    pv_band_wh: int = 0
    renewable_wh: int = 0


@dataclass(frozen=True)
class Equipment:
    """`daily_kwh` is more than passes its meter in any day."""

    renewable_peak_kw: float
    battery_kwh: float
    appliance_kwh_a_day: float
    generator_kw: float
    daily_kwh: float
    ev_kwh: float = 0.0
    heat_pump_kw: float = 0.0


@dataclass(frozen=True, eq=False)
class Brief:
    """What the central planner tells a member: its slots, and those in which curtailing or shedding could pay."""

    slots: range
    may_curtail: Bools
    may_shed: Bools
    stored_value: float
    charging_price: float = 0.0


@dataclass(frozen=True, eq=False)
class Share:
    """A member in the central planner's program. `read` gives one instruction for each slot, for `Player.obey`."""

    injection_kw: Expression
    read: Callable[[Solution], Sequence[Any]]


class Player(Protocol):
    """A member in one run. In each slot: `begin`; then `orders` and `follow`, or `alone`, or `obey`; then `finish`.

    The three in the middle say what it would do. The network may cut that back before `finish` carries it out.
    """

    def begin(self, slot: int) -> None: ...

    def orders(self, slot: int) -> Sequence[Order]: ...

    def outlook(self, slot: int) -> Outlook:
        """Asked after `orders`."""

    def follow(self, slot: int, filled_wh: Sequence[int], price: BusPrice) -> Operation: ...

    def alone(self, slot: int, tariff: Terms) -> Operation: ...

    def obey(self, slot: int, instruction: Any) -> Operation: ...

    def nearest_kwh(self, net_kwh: float) -> float:
        """The net import closest to this to which it could still move in the slot, without dropping firm demand."""

    def finish(self, slot: int, operation: Operation) -> Outcome: ...

    def observe(self, slot: int, net_kwh: float, price: float | None) -> None: ...

    def flex_offer(self, slot: int, event: Event, baseline_wh: int) -> FlexOffer | None: ...

    def accept(self, event: Event, award: Award, baseline_wh: int) -> None: ...

    def pause(self, slot: int, window: range) -> bool:
        """Direct load control: keep its flexible loads off in the window, or say False to opt out."""

    def share(self, program: Program, brief: Brief) -> Share:
        """Add its assets and their costs to the central planner's program."""

    def restarted(self) -> Self:
        """The same member as at the start of the run, for a planner who may draw on what this one did."""


class Member(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def bus(self) -> int: ...

    @property
    def kind(self) -> str: ...

    @property
    def power_factor(self) -> float:
        """Of its firm load."""

    @property
    def is_flexible(self) -> bool: ...

    @property
    def equipment(self) -> Equipment: ...

    @property
    def recording(self) -> Recording | None:
        """Its meter data, if it comes from files."""

    def start(self, account: int, perfect: bool) -> Player:
        """`perfect` gives it forecasts that are never wrong."""
