"""A site inside a program. Methods differ in how they combine these pieces, never in the assets' own models."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ems.assets.base import Model
from ems.assets.load import Load
from ems.site.site import Site
from grid.branch_flow import BranchFlow, add_branch_flow, close_loops, relax_to_cones
from grid.expression import Expression, total
from grid.program import Limit, Program, Solution
from grid.units import Floats

_LOSSES = Limit("the lines' losses", "kW", "Raise network.max_loss_share.", is_excess=True)


@dataclass(frozen=True, eq=False)
class AssetModels:
    """A site's assets in a program, with what they inject at each bus that has any."""

    site: Site
    models: Mapping[str, Model]
    p_kw: Mapping[str, Expression]
    q_kvar: Mapping[str, Expression]

    def columns(self, solved: Solution) -> dict[str, Floats]:
        """Named `asset.column`."""
        columns: dict[str, Floats] = {}
        for name, model in self.models.items():
            shown = {"injection_kw": model.injection_kw, **model.columns}
            if model.injection_kvar is not None and self.site.circuit.nodes[self.site.assets[name].bus].is_ac:
                shown["injection_kvar"] = model.injection_kvar
            columns |= {f"{name}.{column}": solved(expression) for column, expression in shown.items()}
        return columns

    def cost_parts(self, solved: Solution) -> dict[str, float]:
        parts = [{part: float(solved(cost).sum())} for part, cost in self.linear_costs()]
        for model in self.models.values():
            parts += [{part: float((k * solved(x) ** 2).sum())} for part, (k, x) in model.squared_costs.items()]
        return add_up(parts)

    def emissions_kg(self, solved: Solution) -> float:
        return sum(float(solved(x.emissions_kg).sum()) for x in self.models.values() if x.emissions_kg is not None)

    def linear_costs(self) -> Iterator[tuple[str, Expression]]:
        for model in self.models.values():
            yield from model.costs.items()
            if self.site.emission_price_per_kg and model.emissions_kg is not None:
                yield "emissions", self.site.emission_price_per_kg * model.emissions_kg


def add_assets(program: Program, site: Site, weight: float = 1.0) -> AssetModels:
    """Add every asset, and its costs times `weight`."""
    models, active, reactive = {}, defaultdict(list), defaultdict(list)
    for name, placed in site.assets.items():
        program.place = name
        model = models[name] = placed.asset.model(program, site.horizon)
        active[placed.bus].append(model.injection_kw)
        program.injections[name, placed.bus] = model.injection_kw
        if model.injection_kvar is not None:
            reactive[placed.bus].append(model.injection_kvar)
        if model.far_injection_kw is not None and placed.far_bus:
            active[placed.far_bus].append(model.far_injection_kw)
            program.injections[name, placed.far_bus] = model.far_injection_kw
        for factor, expression in model.squared_costs.values():
            program.minimise_squares(expression, weight * factor)
    program.place = ""
    p_kw, q_kvar = ({bus: total(parts) for bus, parts in by_bus.items()} for by_bus in (active, reactive))
    assets = AssetModels(site, models, p_kw, q_kvar)
    for _, cost in assets.linear_costs():
        program.minimise(weight * cost)
    return assets


def add_network(
    program: Program,
    site: Site,
    p_kw: Mapping[str, Expression],
    q_kvar: Mapping[str, Expression],
    relax: bool = True,
    base_kva: float | None = None,
) -> BranchFlow:
    """Balance these injections by the site's network model. Without `relax`, the caller ties currents to flows."""
    options, lossless = site.network, site.network.model == "linear"
    flows = add_branch_flow(
        program, site.circuit, p_kw, q_kvar, site.horizon.steps, base_kva or site.typical_kw, lossless
    )
    if lossless:
        close_loops(program, flows)
    elif flows.wires:
        if relax:
            relax_to_cones(program, flows)
        program.minimise(options.loss_price * site.horizon.step_hours * flows.losses_kw)
        if options.max_loss_share is not None:
            program.within(flows.losses_kw - most_losses_kw(site), upper=0.0, limit=_LOSSES)
    return flows


def most_losses_kw(site: Site) -> Floats:
    """The limit on losses is a share of the usual demand, before shifting and shedding."""
    demand_kw = sum((x.load_kw for x in site.of_type(Load).values()), np.zeros(site.horizon.steps))
    return (site.network.max_loss_share or 0.0) * demand_kw


def network_columns(site: Site, flows: BranchFlow, solved: Solution) -> dict[str, Floats]:
    """`bus.NAME.price` for each kWh of demand, `bus.NAME.voltage_pu`, `line.NAME.flow_kw` and `site.losses_kw`."""
    columns = {f"bus.{bus}.price": solved.price(row) / site.horizon.step_hours for bus, row in flows.balance.items()}
    columns |= {f"bus.{bus}.voltage_pu": np.sqrt(solved(v)) for bus, v in flows.v_squared.items()}
    columns |= {f"line.{name}.flow_kw": solved(x.p_kw) for name, x in flows.wires.items()}
    return columns | ({"site.losses_kw": solved(flows.losses_kw)} if flows.wires else {})


def network_cost_parts(site: Site, flows: BranchFlow, solved: Solution) -> dict[str, float]:
    cost = site.network.loss_price * site.horizon.step_hours * float(solved(flows.losses_kw).sum())
    return {"losses": cost} if site.network.loss_price else {}


def add_up(parts: Iterable[Mapping[str, float]]) -> dict[str, float]:
    totals: Counter[str] = Counter()
    for each in parts:
        totals.update(each)
    return dict(totals)
