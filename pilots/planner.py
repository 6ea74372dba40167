"""The second reference: one central plan with perfect foresight, within the same limits.

Each week is one program over all the households' assets. The network enters through the derivatives of its exact power
flow around the previous plan, beginning with what the market did. Each plan is then played through the same devices
and the same AC flow as the other runs, so its cost is one that could really be had.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from ems.assets.base import Asset, Horizon, Model
from ems.assets.load import Load
from ems.assets.renewable import Renewable
from ems.assets.utility import Utility
from ems.control import SetPoints
from grid.expression import Expression, total
from grid.program import Program
from grid.progress import Progress
from grid.units import Bools, Floats, from_micro
from pilots.calls import Call
from pilots.costs import Costs, retail_bills, stored_value
from pilots.curtailment import carried, hold_limits
from pilots.devices import Devices
from pilots.linear_network import LinearNetwork, linearise
from pilots.street import Street
from pilots.trace import Trace

WINDOW_DAYS = 7
MOST_ROUNDS = 8
SETTLED_SHARE = 5e-4  # of the energy bill's turnover; a round that gains less than this is the last
BREACH_PRICE = 10.0  # times the value of lost load


@dataclass(frozen=True, eq=False)
class _Plan:
    """Set-points in kW, by slot and household."""

    battery: Floats
    appliance: Floats
    curtailed: Floats
    shed: Floats


def run_planner(street: Street, market: Trace, calls: Sequence[Call], progress: Progress) -> tuple[Trace, float]:
    """The planner's run, and what it forfeits of the market's demand-response income.

    It earns that income too, but loses an event's highest price on each kWh that it then imports beyond the market.
    """
    calendar, trace = street.rules.calendar, Trace(street, street.slots)
    devices = [Devices(household, calendar) for household in street.households]
    midnights = [slot for slot in street.slots if slot == calendar.at(calendar.local(slot).date())]
    edges = [*midnights[::WINDOW_DAYS], street.slots.stop]
    for week in progress(range(len(edges) - 1), "Central planner"):
        slots = calendar.slots(edges[week], edges[week + 1])
        _play(street, slots, _best_plan(street, slots, devices, market, calls), devices, trace)
    return trace, _forfeit(trace, market, calls)


def _best_plan(street: Street, slots: range, devices: Sequence[Devices], market: Trace, calls: Sequence[Call]) -> _Plan:
    steps, hours = _steps(market, slots.start, slots.stop), street.rules.calendar.slot_hours
    load_kwh = street.load_kw[street.rows(slots)] * hours
    network, tried = linearise(street, market.net[steps], market.load[steps]), list[tuple[float, _Plan]]()
    for _ in range(MOST_ROUNDS):
        plan, net_kwh = _solve(street, slots, devices, network, market, calls)
        trial = Trace(street, slots)
        _play(street, slots, plan, [copy(x) for x in devices], trial)
        bill = float(retail_bills(street.rules, slots, trial.grid))
        cost = Costs.of(street, trial, bill).total + _forfeit(trial, market, calls)
        turnover = float(np.abs(retail_bills(street.rules, slots, np.abs(trial.net))).sum())
        settled = tried and not trial.broken.any() and min(x for x, _ in tried) - cost < SETTLED_SHARE * turnover
        tried.append((cost, plan))
        if settled:
            break
        network = linearise(street, net_kwh, load_kwh - plan.shed * hours, network)
    return min(tried, key=lambda each: each[0])[1]


def _solve(
    street: Street, slots: range, devices: Sequence[Devices], net: LinearNetwork, market: Trace, calls: Sequence[Call]
) -> tuple[_Plan, Floats]:
    rules, program, horizon = street.rules, Program(), Horizon(len(slots), street.rules.calendar.slot_hours)
    imports, exports = rules.prices(slots)
    homes = [
        [asset.model(program, horizon) for asset in _assets(street, slots, n, x.stored_kwh, net, exports <= 0)]
        for n, x in enumerate(devices)
    ]
    injections = [total([model.injection_kw for model in models]) for models in homes]
    # With export above import the bill would not be convex, so the plan counts an export at no more than an import.
    utility = Utility(imports, np.minimum(exports, imports), np.inf, np.inf).model(program, horizon)
    net.constrain(
        program, injections, utility.injection_kw, BREACH_PRICE * rules.value_of_lost_load * horizon.step_hours
    )
    net.damp(program, injections, np.abs(imports + exports) / 2 * horizon.step_hours)
    for model in (utility, *(model for models in homes for model in models)):
        for cost in model.costs.values():
            program.minimise(cost)
        if "stored_kwh" in model.columns:
            program.minimise(-stored_value(rules) * model.columns["stored_kwh"][-1:])
    for call in (x for x in calls if x.start in slots):
        beyond_kwh = program.variables(1)
        during = slice(slots.index(call.start), (call.end - slots.start) // slots.step)
        allowed_kwh = float(market.grid[_steps(market, call.start, call.end)].sum())
        program.within(utility.injection_kw[during].sum() * horizon.step_hours - beyond_kwh, upper=allowed_kwh)
        program.minimise(from_micro(call.max_price_micro) * beyond_kwh)
    solved = program.solve_relaxed(tolerance=1e-6)

    def column(name: str) -> Floats:
        return np.stack([solved(_column(models, name, len(slots))) for models in homes], axis=1)

    plan = _Plan(
        column("charge_kw") - column("discharge_kw"), *map(column, ("shiftable_kw", "curtailed_kw", "shed_kw"))
    )
    return plan, -np.stack([solved(x) for x in injections], axis=1) * horizon.step_hours


def _assets(street: Street, slots: range, n: int, stored_kwh: float, net: LinearNetwork, unpaid: Bools) -> list[Asset]:
    """PV may be curtailed, and load shed, only in the slots where that could pay. This keeps the program small."""
    household, rows = street.households[n], street.rows(slots)
    load_kw, pv_kw = street.load_kw[rows, n], street.pv_kw[rows, n]
    curtailable_kw = pv_kw * (net.export_limited | unpaid)
    firm = Load(load_kw - pv_kw + curtailable_kw, load_kw * net.import_limited, street.rules.value_of_lost_load)
    assets: list[Asset] = [firm, Renewable(curtailable_kw)]
    if battery := household.battery:
        assets.append(
            replace(battery, initial_share=min(max(stored_kwh / battery.capacity_kwh, 0), 1), final_share=0.0)
        )
    if household.appliance:
        assets.append(household.appliance.over(street.rules.calendar, slots))
    return assets


def _column(models: Sequence[Model], name: str, steps: int) -> Expression:
    return next((x.columns[name] for x in models if name in x.columns), Expression.of(np.zeros(steps)))


def _play(street: Street, slots: range, plan: _Plan, devices: Sequence[Devices], trace: Trace) -> None:
    """What little a plan oversteps a limit by is curtailed, as it would be without a market."""
    hours, rows = street.rules.calendar.slot_hours, street.rows(slots)
    energies = np.stack([plan.battery, plan.appliance, plan.shed], axis=2) * hours
    for slot, points, loads, pvs, cuts in zip(
        slots, energies, street.load_kw[rows], street.pv_kw[rows], plan.curtailed, strict=True
    ):
        wanted = []
        for home, point, load_kw, pv_kw, cut_kw in zip(
            devices, points.tolist(), loads.tolist(), pvs.tolist(), cuts.tolist(), strict=True
        ):
            home.begin(slot)
            operation = home.respond(SetPoints(*point), load_kw, pv_kw)
            wanted.append(operation.with_net_at_least(operation.net_kwh + cut_kw * hours) if cut_kw else operation)
        operations, flow, broken = carried(street, wanted)
        trace.check(slot, flow, broken)
        trace.finish(slot, devices, *hold_limits(street, operations, flow))


def _forfeit(trace: Trace, market: Trace, calls: Sequence[Call]) -> float:
    def imported_kwh(run: Trace, call: Call) -> float:
        return float(run.grid[_steps(run, call.start, call.end)].sum())

    held = (x for x in calls if x.start in trace.slots)
    return sum(max(imported_kwh(trace, x) - imported_kwh(market, x), 0) * from_micro(x.max_price_micro) for x in held)


def _steps(trace: Trace, start: int, end: int) -> slice:
    return slice(trace.slots.index(start), (end - trace.slots.start) // trace.slots.step)
