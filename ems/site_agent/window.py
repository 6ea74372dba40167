"""A connected site inside a program, from a given state on."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property

import numpy as np

from ems.assets.base import Asset
from ems.assets.battery import Battery
from ems.assets.generator import Generator
from ems.assets.load import Load
from ems.assets.renewable import Renewable
from ems.site.model import AssetModels, add_assets, add_network
from ems.site.site import Placed, Site
from ems.site_agent.connection import Connection
from ems.site_agent.rolling_assets import CarriedShift, Exchange, InterruptibleLoad, Spilling
from ems.site_agent.state import SiteState
from grid.branch_flow import BranchFlow
from grid.expression import Expression, Values, total
from grid.program import Program, Solution
from grid.units import Floats

EXCHANGE = "site"  # no asset of a user's can have this name
NUDGE = 1e-3  # of money per kWh: it ranks curtailing before spilling, and spilling before inventing losses

Choices = Mapping[str, Floats]


class ConvexProgram(Program):
    """A program in which a choice is either fixed or may be taken in part."""

    def variables(self, count: int, lower: Values = 0.0, upper: Values = np.inf, integer: bool = False) -> Expression:
        return super().variables(count, lower, upper)


@dataclass(frozen=True, eq=False)
class Setting:
    """What a plan asks of one slot: the net import, the power of whatever carries energy on, and the choices."""

    net_kw: float
    carried_kw: Floats
    choices: Mapping[str, float]


@dataclass(frozen=True, eq=False)
class Window:
    """`site` has the series of these steps. `floor_price` is below the cost of curtailing any of its sources."""

    site: Site
    assets: AssetModels
    flows: BranchFlow
    floor_price: float

    @property
    def net_kw(self) -> Expression:
        return self.assets.models[EXCHANGE].injection_kw

    def columns(self, column: str) -> dict[str, Expression]:
        return {name: x.columns[column] for name, x in self.assets.models.items() if column in x.columns}

    def summed(self, column: str) -> Expression:
        return total([Expression.of(np.zeros(self.site.horizon.steps)), *self.columns(column).values()])

    @cached_property
    def carried_kw(self) -> list[Expression]:
        """Each battery's injection, and each shiftable load's demand."""
        models = self.assets.models
        batteries = [models[name].injection_kw for name in self.columns("stored_kwh")]
        return batteries + [models[name].columns["load_kw"] for name in self.columns("usual_kw")]

    @property
    def behind_kw(self) -> Expression:
        """The usual demand of the loads that shift, less what they are served."""
        served = [-self.assets.models[name].columns["load_kw"] for name in self.columns("usual_kw")]
        return total([self.summed("usual_kw"), *served])

    @cached_property
    def lost_kw(self) -> Expression:
        """What lines, batteries and converters lose. A relaxed model can overstate it, to be rid of energy."""
        models, parts = self.assets.models, [self.flows.losses_kw]
        for name, battery in self.site.of_type(Battery).items():
            (inward, outward), columns = battery.efficiencies, models[name].columns
            parts += [(1 - inward) * columns["charge_kw"], (1 / outward - 1) * columns["discharge_kw"]]
        parts += [-x.injection_kw - x.far_injection_kw for x in models.values() if x.far_injection_kw is not None]
        return total(parts)

    @cached_property
    def deterrent(self) -> Expression:
        """A cost that nobody pays, which makes waste dearer than curtailing."""
        spill_price, hours = NUDGE - self.floor_price, self.site.horizon.step_hours
        return (spill_price * self.summed("spilled_kw") + (spill_price + NUDGE) * self.lost_kw) * hours

    def choices(self, solved: Solution) -> dict[str, Floats]:
        """In each step, 1 for a generator that runs and for an all-or-nothing load that is shed."""
        loads, shed = self.site.of_type(Load), self.columns("shed_kw")
        chosen = {name: solved(on) > 0.5 for name, on in self.columns("on").items()}
        chosen |= {name: solved(kw) > 1e-6 for name, kw in shed.items() if loads[name].all_or_nothing}
        return {name: x.astype(float) for name, x in chosen.items()}

    def settings(self, solved: Solution, steps: int) -> list[Setting]:
        net_kw, choices = solved(self.net_kw), self.choices(solved)
        carried_kw = np.array([solved(x) for x in self.carried_kw]).reshape(-1, net_kw.size)
        return [
            Setting(float(net_kw[step]), carried_kw[:, step], {name: float(x[step]) for name, x in choices.items()})
            for step in range(steps)
        ]


def add_window(
    program: Program, connection: Connection, state: SiteState, starts: range, choices: Choices, closed: bool = True
) -> Window:
    """Add the site and its costs, but no price for its exchange. `choices` fix as many of the first steps as they have.

    The first step keeps the limits of one slot, however long it is. A `closed` window ends with no demand owed.
    """
    site, limit_kw = connection.over(starts)
    rolling = {
        name: _rolling(name, x.asset, connection, state, starts, choices, closed) for name, x in site.assets.items()
    }
    joined = site.with_assets(rolling)
    exchange = Placed(Exchange(limit_kw, site.circuit.nodes[connection.bus].is_ac), "utility", connection.bus)
    assets = add_assets(program, replace(joined, assets={**joined.assets, EXCHANGE: exchange}))
    flows = add_network(program, site, assets.p_kw, assets.q_kvar, base_kva=float(connection.limit_kw.max()) / 4 or 1.0)
    penalty = max((x.curtailment_penalty for x in site.of_type(Renewable).values()), default=0.0)
    window = Window(site, assets, flows, -penalty - NUDGE)
    program.minimise(window.deterrent)
    _fix(program, window, choices)
    _limit_cycles(program, window, state)
    if starts.step > connection.calendar.slot_seconds:
        _ramp_within_slot(program, window, state, choices, connection.calendar.slot_hours)
    return window


def may_stop_from_kw(generator: Generator, hours: float) -> float:
    ramp = generator.ramp_down_kw_per_hour
    return generator.max_kw if ramp is None else max(generator.min_kw, ramp * hours)


def _rolling(
    name: str, asset: Asset, connection: Connection, state: SiteState, starts: range, choices: Choices, closed: bool
) -> Asset:
    match asset:
        case Battery():
            share = state.stored_kwh[name] / asset.capacity_kwh
            return replace(asset, initial_share=share, final_share=0.0, cyclic=False, max_cycles_per_day=None)
        case Generator():
            running, output_kw = state.running[name], state.output_kw[name]
            if output_kw is not None and running:
                output_kw = max(output_kw, asset.min_kw)
                if name in choices and not choices[name][0]:
                    output_kw = min(output_kw, may_stop_from_kw(asset, connection.calendar.slot_hours))
            generator = replace(asset, initial_kw=output_kw, initially_on=running)
            return Spilling(generator) if asset.min_kw or asset.ramp_down_kw_per_hour is not None else generator
        case Renewable(curtailable=False):
            return Spilling(asset)
        case Load():
            cost = max(connection.rules.value_of_lost_load, asset.value_of_lost_load)
            shifting = _carried(name, asset, connection, state, starts, closed, cost)
            return InterruptibleLoad(**{**vars(asset), "shifting": shifting}, interruption_cost=cost)
    return asset


def _carried(
    name: str, load: Load, connection: Connection, state: SiteState, starts: range, closed: bool, cost: float
) -> CarriedShift | None:
    if load.shifting is None:
        return None
    calendar, step = connection.calendar, starts.step
    least_kwh, most_kwh = connection.owed_range_kwh(name, range(starts.start + step, starts.stop + step, step))
    if closed:
        least_kwh[-1] = most_kwh[-1] = 0.0
    slot_ends = starts.start + calendar.slot_seconds
    return CarriedShift(
        **vars(load.shifting),
        owed_kwh=state.owed_kwh.get(name, 0.0),
        after_steps=(least_kwh, most_kwh),
        after_slot=connection.owed_range_kwh(name, range(slot_ends, slot_ends + 1)),
        slot_hours=calendar.slot_hours,
        miss_cost=cost,
    )


def _fix(program: Program, window: Window, choices: Choices) -> None:
    for name, chosen in choices.items():
        asset, columns, first = window.site.assets[name].asset, window.assets.models[name].columns, slice(chosen.size)
        if isinstance(asset, Load) and asset.sheddable_kw is not None:
            program.equal(columns["shed_kw"][first], asset.sheddable_kw[first] * chosen)
        else:
            program.equal(columns["on"][first], chosen)


def _limit_cycles(program: Program, window: Window, state: SiteState) -> None:
    """Each local day has its own allowance, of which today's is partly used."""
    hours, today = window.site.horizon.step_hours, window.site.times[0].date()
    days = np.array([(x.date() - today) // timedelta(days=1) for x in window.site.times])
    for name, battery in window.site.of_type(Battery).items():
        if battery.max_cycles_per_day is not None:
            (inward, outward), (empty, full) = battery.efficiencies, battery.range_kwh
            columns, allowed_kwh = window.assets.models[name].columns, 2 * (full - empty) * battery.max_cycles_per_day
            cycled_kwh = (inward * columns["charge_kw"] + columns["discharge_kw"] / outward) * hours
            for day in np.unique(days).tolist():
                left_kwh = allowed_kwh if day else max(allowed_kwh - state.cycled_kwh[name], 0.0)
                program.within(cycled_kwh[days == day].sum(), upper=left_kwh)


def _ramp_within_slot(program: Program, window: Window, state: SiteState, choices: Choices, hours: float) -> None:
    for name, x in window.site.of_type(Generator).items():
        if (before_kw := state.output_kw[name]) is not None and (name not in choices or choices[name][0]):
            up, down = (np.inf if ramp is None else ramp for ramp in (x.ramp_up_kw_per_hour, x.ramp_down_kw_per_hour))
            output_kw = window.assets.models[name].columns["generation_kw"][:1]
            program.within(
                output_kw, max(before_kw - down * hours, 0.0), np.clip(before_kw + up * hours, x.min_kw, x.max_kw)
            )
