"""The second reference: one central plan with perfect foresight, within the same limits.

Each week is one program over all the members' assets. The network enters through the derivatives of its exact power
flow around the previous round's plan, beginning with what the market did. Each plan is played through the same devices
and the same AC flow as the other runs, so its cost is one that could really be had, and the cheapest is kept.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from ems.assets.base import Horizon
from ems.assets.utility import Utility
from ems.site_agent.window import ConvexProgram
from grid.expression import Expression, total
from grid.linear_network import LinearNetwork, linearise
from grid.program import Program
from grid.progress import Progress
from grid.spill import copied, pieces, release
from grid.units import Floats
from pilots.calls import Call
from pilots.costs import Costs, charging_price, retail_bills, stored_value, utility_bill
from pilots.delivery import deliver
from pilots.member import Brief, Player
from pilots.response.duties import Duty, duties_of
from pilots.resuming.stages import Stages
from pilots.street import Street
from pilots.trace import Trace

WINDOW_DAYS = 7
MOST_ROUNDS = 5
SETTLED_SHARE = 5e-4  # of the members' metered energy at retail prices; a round that gains less is the last
BREACH_PRICE = 10.0  # times the value of lost load

_Plan = Sequence[Sequence[Any]]  # instructions, by member and slot


@dataclass(eq=False)
class _Round:
    """One round's run so far. `net_kwh`, `load_kwh` and `watched` are what the network is linearised around."""

    number: int
    trace: Trace
    players: Sequence[Player]
    net_kwh: Floats
    load_kwh: Floats
    watched: list[Sequence[int]]
    best: Trace
    least_cost: float = np.inf


def run_planner(
    street: Street,
    traders: Sequence[Player],
    market: Trace,
    calls: Sequence[Call],
    progress: Progress,
    stages: Stages | None = None,
) -> tuple[Trace, float]:
    """The planner's run, and what it forfeits of the demand-response income of the market, whose players are `traders`.

    It earns that income too, but loses an event's highest price on each kWh that it then imports beyond the market.
    """
    rules, calendar, duties = street.rules, street.rules.calendar, duties_of(street, calls)
    midnights = [slot for slot in street.slots if slot == calendar.at(calendar.local(slot).date())]
    weeks = [calendar.slots(*ends) for ends in pairwise([*midnights[::WINDOW_DAYS], street.slots.stop])]
    turnover, stages = _turnover(street, market), stages or Stages()

    def afresh() -> tuple[Trace, list[Player]]:
        return Trace(street, street.slots), [x.restarted() for x in traders]

    x = stages.kept(
        "planner", lambda: _Round(1, *afresh(), copied(market.net), market.load, [()] * len(street.slots), market)
    )
    while True:
        for slots in stages.steps(weeks, f"Central planner {x.number}", progress):
            steps = _steps(market, slots.start, slots.stop)
            net_kw, load_kw = x.net_kwh[steps] / calendar.slot_hours, x.load_kwh[steps] / calendar.slot_hours
            network = linearise(street.connections, net_kw, load_kw, x.watched[steps])
            plan, x.net_kwh[steps] = _solve(street, slots, x.players, network, market, duties)
            x.watched[steps] = network.watched
            _play(street, slots, plan, x.players, x.trace)
            release()
        cost = Costs.of(street, x.trace, utility_bill(rules, street.slots, x.trace.grid)).total
        cost += _forfeit(x.trace, market, duties)
        gain, x.load_kwh = x.least_cost - cost, x.trace.load
        if gain > 0:
            x.best, x.least_cost = x.trace, cost
        if x.number == MOST_ROUNDS or (gain < SETTLED_SHARE * turnover and not x.trace.broken.any()):
            del stages.state["planner"]
            return x.best, _forfeit(x.best, market, duties)
        x.number += 1
        x.trace, x.players = afresh()


def _turnover(street: Street, market: Trace) -> float:
    parts = (retail_bills(street.rules, street.slots[x], np.abs(market.net[x])) for x in pieces(market.net))
    return float(np.abs(sum(parts)).sum())


def _solve(
    street: Street, slots: range, players: Sequence[Player], net: LinearNetwork, market: Trace, duties: Sequence[Duty]
) -> tuple[_Plan, Floats]:
    """The plan, and the net kWh that it gives each member in each slot."""
    rules, program, hours = street.rules, ConvexProgram(), street.rules.calendar.slot_hours
    imports, exports = rules.prices(slots)
    may_curtail, may_shed = net.export_limited | (exports <= 0) | rules.islanded, net.import_limited | rules.islanded
    brief = Brief(slots, may_curtail, may_shed, stored_value(rules), charging_price(rules))
    shares = [x.share(program, brief) for x in players]
    injections, grid_kw = [x.injection_kw for x in shares], _add_utility(program, street, slots)
    net.constrain(program, injections, grid_kw, BREACH_PRICE * rules.value_of_lost_load * hours)
    curvature, flexible = np.abs(street.connections.loss_curvature), [x.is_flexible for x in street.members]
    net.damp(
        program,
        injections,
        np.maximum(curvature @ flexible, curvature.diagonal()),
        np.abs(imports + exports) / 2 * hours,
    )
    if (charges := rules.import_charges(slots).clip(min=0)).any():
        for injection_kw in injections:
            import_kw = program.variables(len(slots))
            program.within(import_kw + injection_kw, lower=0.0)
            program.minimise(charges * hours * import_kw)
    for duty in (x for x in duties if x.start in slots):
        beyond_kwh = program.variables(1)
        during = slice(slots.index(duty.start), (duty.end - slots.start) // slots.step)
        drawn_kw = grid_kw if duty.members is None else -total([injections[n] for n in duty.members])
        program.within(drawn_kw[during].sum() * hours - beyond_kwh, upper=_imported_kwh(market, duty))
        program.minimise(duty.price * beyond_kwh)
    solved = program.solve_relaxed(tolerance=1e-6)
    return [x.read(solved) for x in shares], -hours * np.stack([solved(x) for x in injections], axis=1)


def _add_utility(program: Program, street: Street, slots: range) -> Expression:
    """The import at the grid connection, with its cost."""
    if street.rules.islanded:
        return Expression.of(np.zeros(len(slots)))
    (imports, exports), horizon = street.rules.prices(slots), Horizon(len(slots), street.rules.calendar.slot_hours)
    # With export above import the bill would not be convex, so the plan counts an export at no more than an import.
    utility = Utility(imports, np.minimum(exports, imports), np.inf, np.inf).model(program, horizon)
    program.minimise(utility.costs["grid"])
    return utility.injection_kw


def _play(street: Street, slots: range, plan: _Plan, players: Sequence[Player], trace: Trace) -> None:
    """What little a plan oversteps a limit by is curtailed, as it would be without a market."""
    for slot, instructions in zip(slots, zip(*plan, strict=True), strict=True):
        for x in players:
            x.begin(slot)
        wanted = [x.obey(slot, instruction) for x, instruction in zip(players, instructions, strict=True)]
        deliver(street, slot, players, wanted, trace, curtail=True)


def _forfeit(trace: Trace, market: Trace, duties: Sequence[Duty]) -> float:
    return sum(max(_imported_kwh(trace, x) - _imported_kwh(market, x), 0) * x.price for x in duties)


def _imported_kwh(trace: Trace, duty: Duty) -> float:
    steps = _steps(trace, duty.start, duty.end)
    return float((trace.grid[steps] if duty.members is None else trace.net[steps][:, list(duty.members)]).sum())


def _steps(trace: Trace, start: int, end: int) -> slice:
    return slice(trace.slots.index(start), (end - trace.slots.start) // trace.slots.step)
