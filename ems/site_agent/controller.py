"""A site's local controller: it runs the assets through one slot, at the exchange that was settled for it."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import time

import numpy as np

from ems.assets.battery import Battery
from ems.assets.generator import Generator
from ems.assets.load import Load
from ems.assets.renewable import Renewable
from ems.site.model import add_up, network_cost_parts
from ems.site_agent.agent import possible_choices
from ems.site_agent.connection import Connection
from ems.site_agent.repricing import Repricing
from ems.site_agent.state import SiteState
from ems.site_agent.window import ConvexProgram, Setting, Window, add_window
from grid.errors import InfeasibleError
from grid.expression import Expression
from grid.program import Constraint, Program, Solution

# What a controller gives up first, as multiples of the value of lost load. Dropping firm demand stands at 2.
STRAYING = 0.3  # a battery or a shiftable load leaves its plan
PURSUING = 1.4  # an exchange that was only asked for is missed
SPILLING = 1.6
WASTING = 1.8
INSISTING = 10.0  # an exchange that the feeder's balance rests on is missed
TOLERANCE_KW = 1e-3


@dataclass(frozen=True, eq=False)
class Dispatch:
    """What a site did in one slot. `battery_kwh` is positive for charging, and `costs` are by part."""

    state: SiteState
    costs: Mapping[str, float]
    emissions_kg: float
    fuelled_kwh: float
    renewable_kwh: float
    battery_kwh: float
    curtailed_kwh: float
    lost_kwh: float


class Controller:
    """Batteries and shiftable loads keep to the `setting` while generators and renewables can make up the rest."""

    def __init__(self, connection: Connection, state: SiteState, slot: int, setting: Setting) -> None:
        self._connection, self._state, self._slot = connection, state, slot
        self._hours, self._dearest = connection.calendar.slot_hours, connection.rules.value_of_lost_load
        self._worth = self._dearest * self._hours
        self._program, slots = ConvexProgram(), connection.calendar.slots(slot, slot + 1)
        choices = possible_choices(connection, state, setting.choices)
        self._window = add_window(self._program, connection, state, slots, choices, closed=False)
        for power_kw, wanted_kw in zip(self._window.carried_kw, setting.carried_kw.tolist(), strict=True):
            self._program.minimise(STRAYING * self._worth * self._distance(power_kw, wanted_kw)[0])
        self._missed_kw, self._exchange = self._distance(self._window.net_kw, 0.0)
        self._plans = Repricing(self._program, self._window.site)
        self._latest: Solution | None = None

    def nearest_kw(self, net_kw: float) -> float:
        """The net import closest to this that it can hold without dropping firm demand or spilling."""
        self._latest = self._solve(net_kw, PURSUING * self._worth)
        return self._net_kw(self._latest)

    def run(self, net_kw: float) -> Dispatch:
        """To hold `net_kw` it drops firm demand or spills, if it must."""
        solved, site = self._latest, self._window.site
        if solved is None or abs(self._net_kw(solved) - net_kw) > TOLERANCE_KW / 100:
            loads = [x.value_of_lost_load * self._hours for x in site.of_type(Load).values()]
            solved = self._solve(net_kw, INSISTING * max([self._worth, *loads]))
        if abs(self._net_kw(solved) - net_kw) > TOLERANCE_KW * max(1.0, abs(net_kw) / 10):
            when, missed_kw = self._connection.calendar.iso(self._slot), abs(self._net_kw(solved) - net_kw)
            raise InfeasibleError(
                f"{site.place}: at {when} it falls {missed_kw:.3g} kW short of the exchange that the feeder needs, "
                "even with all its own load shed. Give it a generator, or raise its limits."
            )
        return self._dispatch(self._window, solved)

    def _distance(self, power_kw: Expression, wanted_kw: float) -> tuple[Expression, Constraint]:
        over_kw, under_kw = self._program.variables(1), self._program.variables(1)
        return over_kw + under_kw, self._program.equal(power_kw - over_kw + under_kw, wanted_kw)

    def _solve(self, net_kw: float, price: float) -> Solution:
        """Each kW off `net_kw` costs `price`. If that is met by wasting energy, waste is made dearer than straying."""
        window, missed, moved = self._window, price * self._missed_kw, (self._exchange, net_kw)
        solved = self._plans.solve(missed, moved=moved)
        if _wasted_kw(self._program, window, solved) > TOLERANCE_KW:
            waste = self._worth * (WASTING * window.lost_kw + SPILLING * window.summed("spilled_kw"))
            solved = self._plans.solve(missed, waste, moved=moved)
        return solved

    def _net_kw(self, solved: Solution) -> float:
        return float(solved(self._window.net_kw)[0])

    def _dispatch(self, window: Window, solved: Solution) -> Dispatch:
        columns = {name: float(x[0]) for name, x in window.assets.columns(solved).items()}

        def kwh(column: str, kind: type = object) -> float:
            return sum(columns.get(f"{name}.{column}", 0.0) for name in window.site.of_type(kind)) * self._hours

        state, missed_kwh = self._state_after(columns)
        loads = window.site.of_type(Load)
        missed = sum(x * max(self._dearest, loads[name].value_of_lost_load) for name, x in missed_kwh.items())
        costs = [window.assets.cost_parts(solved), network_cost_parts(window.site, window.flows, solved)]
        return Dispatch(
            state,
            add_up([*costs, {"lost_load": missed}]),
            window.assets.emissions_kg(solved),
            fuelled_kwh=kwh("injection_kw", Generator),
            renewable_kwh=kwh("injection_kw", Renewable),
            battery_kwh=-kwh("injection_kw", Battery),
            curtailed_kwh=kwh("curtailed_kw") + kwh("spilled_kw"),
            lost_kwh=kwh("shed_kw") + kwh("cut_kw") + sum(missed_kwh.values()),
        )

    def _state_after(self, columns: Mapping[str, float]) -> tuple[SiteState, dict[str, float]]:
        """With the demand of each load that has now waited too long."""
        connection, before, end = self._connection, self._state, self._slot + self._connection.calendar.slot_seconds
        stored_kwh = {name: columns[f"{name}.stored_kwh"] for name in before.stored_kwh}
        same_day = connection.calendar.local(end).time() != time(0)
        cycled_kwh = {
            x: same_day * (kwh + abs(stored_kwh[x] - before.stored_kwh[x])) for x, kwh in before.cycled_kwh.items()
        }
        running = {name: columns.get(f"{name}.on", 1.0) > 0.5 for name in before.running}
        output_kw = {name: on * columns[f"{name}.generation_kw"] for name, on in running.items()}
        owed_kwh, missed_kwh = {}, {}
        for name in connection.shifting:
            least_kwh, most_kwh = connection.owed_range_kwh(name, range(end, end + 1))
            behind_kw = columns[f"{name}.usual_kw"] - columns[f"{name}.load_kw"]
            behind_kwh = before.owed_kwh.get(name, 0.0) + behind_kw * self._hours
            owed_kwh[name] = float(np.clip(behind_kwh, least_kwh[0], most_kwh[0]))
            missed_kwh[name] = max(behind_kwh - owed_kwh[name], 0.0)
        return SiteState(stored_kwh, cycled_kwh, output_kw, running, owed_kwh), missed_kwh


def _wasted_kw(program: Program, window: Window, solved: Solution) -> float:
    """What is spilled, what runs both ways at once, and what the lines lose beyond r (P^2 + Q^2) / V^2."""
    wasted_kw = solved(window.summed("spilled_kw")) + sum(x.overlap(solved.x) for x in program.exclusions)
    for x in window.flows.wires.values():
        apparent = solved(x.p_kw) ** 2 + solved(x.q_kvar) ** 2
        true_kw = x.impedance.real * apparent / solved(window.flows.v_squared[x.wire.start])
        wasted_kw = wasted_kw + (solved(x.loss_kw) - true_kw).clip(min=0)
    return float(wasted_kw[0])
