"""The affinely adjustable robust counterpart of one microgrid.

Each bus's net forecast error is shared out, by participation factors that add up to one, among the generators,
batteries and utility connections at that bus or one converter away. No line carries any of it, so exchanges stay firm.
A converter moves by exactly its share on the side of the error, and the units behind it answer what arrives, losses
included. The most that a unit may have to move is its reserve, and each of its limits is held with that to spare.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ems.assets.base import Model
from ems.assets.battery import Battery
from ems.assets.converter import Converter
from ems.assets.generator import Generator
from ems.assets.load import Load
from ems.assets.utility import Utility
from ems.site.model import AssetModels
from ems.site.site import Site
from grid.errors import InputError
from grid.expression import Expression, Values, total
from grid.program import Constraint, Limit, Program, Solution
from grid.units import Floats

_COVER = Limit(
    "the cover for the forecast error",
    "%",
    "Lower method.robustness, or add a generator or a battery to that microgrid.",
    weight=1e-3,
    shown=lambda share: 100 * share,
)
MEAN_EXCESS = 3**0.5 / 4  # E max(x, 0) in standard deviations, for a uniform x; a sum of several has less


@dataclass(frozen=True)
class Route:
    """`unit` answers a share of the error at `bus`, through `converter` if it is at another bus."""

    bus: str
    unit: str
    converter: str | None = None


@dataclass(frozen=True, eq=False)
class Policy:
    """`reserves_kw` is the most that each unit may move either way. The rest is the expected cost of moving."""

    factors: Mapping[Route, Expression]
    reserves_kw: Mapping[str, Expression]
    wear: Sequence[Expression]
    squares: Sequence[tuple[Values, Expression]]

    def cost(self, solved: Solution) -> float:
        fuel = sum((weight * solved(x) ** 2).sum() for weight, x in self.squares)
        return float(fuel + sum(solved(x).sum() for x in self.wear))


def add_policy(
    program: Program, assets: AssetModels, own: Sequence[Constraint], bounds: Mapping[str, Floats]
) -> Policy:
    """`own` are the constraints that the assets added, and `bounds` those of their forecast errors."""
    site, hours = assets.site, assets.site.horizon.step_hours
    factors, moves, passed = {}, defaultdict(list), defaultdict(list)
    wear, squares = list[Expression](), list[tuple[Values, Expression]]()
    for bus, parts in _by_bus(site, bounds).items():
        bound_kw, deviation_kw = parts.sum(axis=0), np.sqrt((parts**2).sum(axis=0) / 3)
        routes = list(routes_from(site, bus))
        if not routes:
            raise InputError(
                f"{site.place}: buses.{bus}: no generator, battery or utility is at this bus or one converter away, to "
                "answer its forecast errors. Add one, or set forecast_error = 0 for the assets there."
            )
        for route in routes:
            factor = factors[route] = program.variables(bound_kw.size, upper=np.where(bound_kw > 0, np.inf, 0))
            move = _gain(site, route) * factor
            moves[route.unit].append(bound_kw * move)
            if route.converter:
                passed[route.converter].append((site.circuit.nodes[bus].is_ac, bound_kw * factor, bound_kw * move))
            match site.assets[route.unit].asset:
                case Generator(cost_per_kw2=weight) if weight:  # E (P + b x)^2 = P^2 + b^2 Var x
                    squares.append((weight * hours, deviation_kw * move))
                case Battery() as battery:
                    wear.append(_wear_per_kwh(battery) * hours * MEAN_EXCESS * deviation_kw * move)
        program.place = f"bus {bus}"
        program.equal(total([factors[x] for x in routes]), 1.0 * (bound_kw > 0), _COVER)
    reserves_kw = {name: total(parts) for name, parts in moves.items()}
    for name, reserve_kw in reserves_kw.items():
        program.place = name
        _hold_unit(program, site, name, assets.models[name], reserve_kw, [x for x in own if x.place == name])
    for name, shares in passed.items():
        _hold_converter(program, site.of_type(Converter)[name], assets.models[name], shares)
    program.place = ""
    for cost in wear:
        program.minimise(cost)
    for scale, expression in squares:
        program.minimise_squares(expression, scale)
    return Policy(factors, reserves_kw, wear, squares)


def _by_bus(site: Site, bounds: Mapping[str, Floats]) -> dict[str, Floats]:
    """A row for each uncertain asset at the bus: the bound on what it injects."""
    rows = defaultdict(list)
    for name, kw in bounds.items():
        placed = site.assets[name]
        rows[placed.bus].append(kw * (1 + placed.asset.loss_share) if isinstance(placed.asset, Load) else kw)
    return {bus: np.array(parts) for bus, parts in rows.items()}


def routes_from(site: Site, bus: str) -> Iterator[Route]:
    ways: list[tuple[str | None, str]] = [(None, bus)]
    for name, x in site.assets.items():
        if x.far_bus and bus in (x.bus, x.far_bus):
            ways.append((name, x.far_bus if bus == x.bus else x.bus))
    for converter, at in ways:
        for name, x in site.assets.items():
            if x.bus == at and isinstance(x.asset, Generator | Battery | Utility):
                yield Route(bus, name, converter)


def _gain(site: Site, route: Route) -> float:
    """The most that the far side of a converter moves for a kW on the near side, whichever way the power flows."""
    if route.converter is None:
        return 1.0
    x = site.of_type(Converter)[route.converter]
    return 1 / (x.dc_to_ac_efficiency if site.circuit.nodes[route.bus].is_ac else x.ac_to_dc_efficiency)


def _wear_per_kwh(x: Battery) -> Values:
    """Of a kWh out and a kWh in. It is all extra if the battery was to be idle, and less if not."""
    inward, outward = x.efficiencies
    return x.wear_cost_per_kwh + x.charge_cost_per_kwh + x.cell_cost_per_kwh * (inward + 1 / outward)


def _hold_unit(
    program: Program, site: Site, name: str, model: Model, reserve_kw: Expression, own: Sequence[Constraint]
) -> None:
    output_kw = model.injection_kw
    match site.assets[name].asset:
        case Utility() as x:
            _hold(program, output_kw, reserve_kw, -x.max_export_kw, x.max_import_kw)
        case Generator() as x:
            _hold(program, output_kw, reserve_kw, -np.inf if x.min_kw else 0.0, x.max_kw)
            _hold_constraints(program, own, [(output_kw, reserve_kw)])
        case Battery() as x:
            _hold(program, output_kw, reserve_kw, -x.power_kw, x.power_kw)
            # A kW more or less at the bus changes the cells' power by at most 1 / efficiency, and the changes add up.
            stored_kwh, drift_kwh = model.columns["stored_kwh"], program.variables(len(reserve_kw), -np.inf)
            program.equal(drift_kwh, drift_kwh.previous(0) + reserve_kw * site.horizon.step_hours / x.efficiencies[1])
            _hold(program, stored_kwh, drift_kwh, *x.range_kwh)
            _hold_constraints(program, own, [(stored_kwh, drift_kwh), (model.columns["discharge_kw"], reserve_kw)])
            if x.inverter_kva and model.injection_kvar is not None:
                rating = Expression.of(np.full(len(output_kw), x.inverter_kva))
                for side in (1, -1):
                    program.cone(rating, output_kw + side * reserve_kw, model.injection_kvar)


def _hold_converter(
    program: Program, x: Converter, model: Model, shares: Sequence[tuple[bool, Expression, Expression]]
) -> None:
    """Its rating is on what it takes in, from either side."""
    ac_kw = total([near if from_ac else far for from_ac, near, far in shares])
    dc_kw = total([far if from_ac else near for from_ac, near, far in shares])
    _hold(program, model.columns["from_ac_kw"], ac_kw, -np.inf, x.max_kw)
    _hold(program, model.columns["into_dc_kw"], dc_kw, -x.max_kw, np.inf)


def _hold(
    program: Program, base: Expression, radius: Expression, lower: Values, upper: Values, limit: Limit | None = None
) -> None:
    if np.isfinite(upper).any():
        program.within(base + radius, upper=upper, limit=limit)
    if np.isfinite(lower).any():
        program.within(base - radius, lower=lower, limit=limit)


def _hold_constraints(
    program: Program, own: Sequence[Constraint], radii: Sequence[tuple[Expression, Expression]]
) -> None:
    """Hold an asset's own inequalities while each variable is anywhere within its radius: a x + |a| radius <= b."""
    for x in own:
        if np.array_equal(x.lower, x.upper):
            continue
        parts = []
        for variable, radius in radii:
            step_of = np.full(program.size, -1)
            step_of[variable.columns[:, 0]] = np.arange(len(variable))
            steps = step_of[x.expression.columns]
            sizes = np.abs(x.expression.weights) * (steps >= 0)
            parts += [radius[steps[:, k]] * sizes[:, k] for k in np.flatnonzero(sizes.any(axis=0))]
        if parts:
            _hold(program, x.expression, total(parts), x.lower, x.upper, x.limit)
