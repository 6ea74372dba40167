"""One microgrid inside a program, under any of the three views of uncertainty."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ems.assets.battery import Battery
from ems.assets.generator import Generator
from ems.assets.utility import Utility
from ems.site.methods.networked.areas import Area
from ems.site.methods.networked.errors import SCENARIOS, draw_errors_kw, error_bounds_kw, with_errors
from ems.site.methods.networked.exactness import Slack, worst_slack
from ems.site.methods.networked.options import Options
from ems.site.methods.networked.robust import Policy, Route, add_policy
from ems.site.model import AssetModels, add_assets, add_network, add_up, network_columns, network_cost_parts
from ems.site.site import Site
from grid.branch_flow import BranchFlow
from grid.expression import Expression
from grid.program import Program, Solution
from grid.units import Floats


@dataclass(frozen=True, eq=False)
class Part:
    """One owner's piece of a schedule."""

    columns: Mapping[str, Floats]
    cost_parts: Mapping[str, float]
    slack: Slack
    emissions_kg: float = 0.0
    factors: Mapping[Route, Floats] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class MicrogridModel:
    """`days` are equally likely, and the first is the forecast. `export_kw` is the same on all of them."""

    area: Area
    export_kw: Expression
    days: Sequence[tuple[AssetModels, BranchFlow]]
    policy: Policy | None

    def part(self, solved: Solution) -> Part:
        """Costs and emissions are expected values. The columns are the base points, which suit the forecast."""
        site, (assets, flows), count = self.area.site, self.days[0], len(self.days)
        columns = assets.columns(solved) | network_columns(site, flows, solved)
        for bus in flows.balance:
            prices = [solved.price(x.balance[bus]) for _, x in self.days]
            columns[f"bus.{bus}.price"] = np.sum(prices, axis=0) / site.horizon.step_hours
        columns[f"area.{self.area.name}.export_kw"] = solved(self.export_kw)
        summed = add_up(x for a, f in self.days for x in (a.cost_parts(solved), network_cost_parts(site, f, solved)))
        costs, factors = {part: cost / count for part, cost in summed.items()}, {}
        if self.policy:
            columns |= {f"{name}.reserve_kw": solved(kw) for name, kw in self.policy.reserves_kw.items()}
            costs["balancing"] = self.policy.cost(solved)
            factors = {route: solved(x) for route, x in self.policy.factors.items()}
        for name, placed in site.assets.items():
            if count > 1 and isinstance(placed.asset, Generator | Battery | Utility):
                kw = np.array([solved(x.models[name].injection_kw) for x, _ in self.days])
                columns[f"{name}.reserve_kw"] = np.abs(kw - kw[0]).max(axis=0)
        slack = max(worst_slack(x, solved) for _, x in self.days)
        return Part(columns, costs, slack, sum(x.emissions_kg(solved) for x, _ in self.days) / count, factors)


def add_microgrid(program: Program, area: Area, options: Options, loss_penalty: float) -> MicrogridModel:
    site, first = area.site, len(program.constraints)
    most_kw = np.inf if area.port else 0.0
    export_kw = program.variables(site.horizon.steps, -most_kw, most_kw)
    bounds_kw, sites = error_bounds_kw(site, options.robustness), [site]
    if options.uncertainty == "stochastic" and bounds_kw:
        drawn = draw_errors_kw(bounds_kw, options.scenarios, options.seed, SCENARIOS)
        sites += [with_errors(site, {name: kw[n] for name, kw in drawn.items()}) for n in range(options.scenarios)]
    days = []
    for day in sites:
        assets = add_assets(program, day, 1 / len(sites))
        p_kw = {**assets.p_kw, area.port: assets.p_kw[area.port] - export_kw} if area.port else assets.p_kw
        priced = with_loss_price(day, (site.network.loss_price + loss_penalty) / len(sites))
        days.append((assets, add_network(program, priced, p_kw, assets.q_kvar)))
    if len(days) > 1:  # No one scenario's powers can explain a shortage in another.
        program.injections.clear()
    forecast = days[0][0]
    for assets, _ in days[1:]:
        for name, model in assets.models.items():
            if "on" in model.columns:  # Commitment is decided before the day is known.
                program.equal(model.columns["on"], forecast.models[name].columns["on"])
    is_robust = options.uncertainty == "robust"
    policy = add_policy(program, forecast, program.constraints[first:], bounds_kw) if is_robust else None
    return MicrogridModel(area, export_kw, days, policy)


def with_loss_price(site: Site, price: float) -> Site:
    return replace(site, network=site.network.model_copy(update={"loss_price": price}))
