"""The energy and the cost of a day on which the controllers follow their instructions."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from zlib import crc32

import numpy as np

from ems.assets.base import Asset
from ems.site.methods.two_stage.controllers import Instructions
from ems.site.methods.two_stage.island import Island
from ems.site.model import add_assets
from ems.site.result import SiteSchedule
from grid.program import Program, Solution
from grid.units import Floats

SMALLEST_COST = 1e-6


@dataclass(frozen=True, eq=False)
class Conditions:
    """What each source could give, and what each load asks for after any shifting."""

    available_kw: Mapping[str, Floats]
    demand_kw: Mapping[str, Floats]


@dataclass(frozen=True, eq=False)
class Day:
    """Means over each step. `offered_kw` and `asked_kw` are the controllers' references, the latter with its losses.

    What the battery cannot balance is `spilled_kw` by the sources or `unserved_kw` to the loads, pro rata.
    """

    offered_kw: Floats
    asked_kw: Floats
    battery_kw: Floats
    stored_kwh: Floats
    spilled_kw: Floats
    unserved_kw: Floats
    cost: float


def forecast_of(island: Island, plan: SiteSchedule) -> Conditions:
    available_kw = {name: x.available_kw for name, x in island.renewables.items()}
    return Conditions(available_kw, {name: plan.columns[f"{name}.load_kw"] for name in island.loads})


def with_errors(island: Island, forecast: Conditions, seed: int) -> Conditions:
    """Errors are uniform within each asset's bound. Each asset draws by its name, so adding one changes no other."""

    def drawn(name: str, kw: Floats, bound: float) -> Floats:
        return kw * (1 + bound * np.random.default_rng([seed, crc32(name.encode())]).uniform(-1, 1, kw.size))

    return Conditions(
        {name: drawn(name, forecast.available_kw[name], x.forecast_error) for name, x in island.renewables.items()},
        {name: drawn(name, forecast.demand_kw[name], x.forecast_error) for name, x in island.loads.items()},
    )


def play_day(island: Island, plan: SiteSchedule, instructions: Instructions, conditions: Conditions) -> Day:
    """The cost is the objective (2) of what happened. Demand shifts as planned, and so is paid as planned."""
    offers = {name: x.reference_kw(conditions.available_kw[name]) for name, x in instructions.sources.items()}
    asks = {name: x.reference_kw(conditions.demand_kw[name]) for name, x in instructions.loads.items()}
    zero = np.zeros(island.site.horizon.steps)
    offered_kw = sum(offers.values(), zero)
    asked_kw = sum(((1 + island.loads[name].loss_share) * kw for name, kw in asks.items()), zero)
    charge_kw, stored_kwh = _balance(island, offered_kw - asked_kw)
    left_kw = offered_kw - asked_kw - charge_kw
    spilled, unserved = (
        np.divide(np.maximum(kw, 0), whole, out=zero.copy(), where=whole > 0)
        for kw, whole in ((left_kw, offered_kw), (-left_kw, asked_kw))
    )
    happened = {
        **{(name, "generation_kw"): (1 - spilled) * kw for name, kw in offers.items()},
        **{(name, "shed_kw"): conditions.demand_kw[name] - (1 - unserved) * kw for name, kw in asks.items()},
        (island.battery_name, "charge_kw"): np.maximum(charge_kw, 0),
        (island.battery_name, "discharge_kw"): np.maximum(-charge_kw, 0),
    }
    cost = _cost(island, conditions, happened) + plan.cost_parts.get("shifting", 0.0)
    return Day(offered_kw, asked_kw, -charge_kw, stored_kwh, spilled * offered_kw, unserved * sum(asks.values()), cost)


def cost_gap_percent(real_cost: float, estimated_cost: float) -> float | None:
    """Equation (17). A day that cost nothing has no gap to speak of, unless the estimate was nothing too."""
    if abs(real_cost) < SMALLEST_COST:
        return 0.0 if abs(estimated_cost) < SMALLEST_COST else None
    return 100 * abs(real_cost - estimated_cost) / abs(real_cost)


def _balance(island: Island, surplus_kw: Floats) -> tuple[Floats, Floats]:
    """The power that the battery takes of each step's surplus, and the energy that it then holds."""
    battery, hours = island.battery, island.hours
    charged, stored = [], [battery.initial_share * battery.capacity_kwh]
    for surplus_kwh in (surplus_kw * hours).tolist():
        deliver_kwh, draw_kwh = battery.room_kwh(stored[-1], hours)
        charged.append(min(max(surplus_kwh, -deliver_kwh), draw_kwh))
        stored.append(battery.stored_after(stored[-1], charged[-1]))
    return np.array(charged) / hours, np.array(stored[1:])


def _cost(island: Island, conditions: Conditions, happened: Mapping[tuple[str, str], Floats]) -> float:
    """Price these columns by the assets' own models, each set free to take the values that it took."""
    freed: dict[str, Asset] = {}
    for name, source in island.renewables.items():
        freed[name] = replace(source, available_kw=conditions.available_kw[name], curtailable=True)
    for name, load in island.loads.items():
        demand_kw = conditions.demand_kw[name]
        freed[name] = replace(load, load_kw=demand_kw, sheddable_kw=demand_kw, all_or_nothing=False, shifting=None)
    program = Program()
    assets = add_assets(program, island.site.with_assets(freed))
    x = np.zeros(program.size)
    for (name, column), values in happened.items():
        variables = assets.models[name].columns[column]
        is_free = variables.weights[:, 0] != 0
        x[variables.columns[is_free, 0]] = values[is_free]
    return sum(assets.cost_parts(Solution(x)).values())
