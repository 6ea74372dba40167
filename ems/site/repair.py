"""Turning an optimum of the cone relaxation that no network would carry into a nearby one that is a true power flow.

The cone holds each squared current l at or above f = (P^2 + Q^2) / v. As f is convex, its tangent at the last round's
flows lies below it, so  l - tangent  is never negative, and is zero only where l = f. Each round puts a price on that
excess, and raises it in the steps that still invent losses: the penalty convex-concave procedure. The angles around AC
loops are linearised at the same flows. Once the flows stand still the price only shifts the cone's own multiplier, so
the bus prices are those of the true network.
"""

from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np

from ems.site.diagnosis import explain, solve_or_explain
from ems.site.model import add_assets, add_network
from ems.site.replay import POWER_TOLERANCE, Replay
from ems.site.site import Site
from grid.branch_flow import BranchFlow, WireFlow
from grid.elastic import nearest_miss
from grid.errors import InfeasibleError, SolverError
from grid.expression import Expression, total
from grid.optimise import optimise, with_integers_fixed
from grid.program import OVERLAP_TOLERANCE, Program, Solution
from grid.solvers import Problem
from grid.units import Bools, Floats

FIRST_PRICE = 0.05  # of the median cost of a variable
HIGHEST_PRICE = 1000.0  # of the largest
PRICE_GROWTH = 4.0
RISES_BETWEEN_SEARCHES = 3
NEWTON_STEPS = 3  # towards the nearest miss of an infeasible site, so that its figures are the true ones
SETTLED = 1e-6  # a change in cost, as a share of it
STALLED = 0.01  # a fall in invented losses at the highest price, as a share of them


@dataclass(frozen=True)
class Round:
    cost: float
    mismatch_kw: float


def repair(
    program: Program,
    site: Site,
    flows: BranchFlow,
    relaxed: Solution,
    check: Callable[[Solution], Replay],
    max_rounds: int,
) -> tuple[Solution, list[Round]]:
    """A local optimum that passes `check`, and the rounds that led there. `program` is left as it was.

    Invented losses may have decided the either-or choices, so they are searched again at the final prices. A search is
    slow, so most rounds before that hold them.
    """
    problem, solved, rounds = program.problem(), relaxed, list[Round]()
    costs = np.abs(problem.cost[problem.cost != 0]) if problem.cost.any() else np.ones(1)
    price, highest = np.full(site.horizon.steps, FIRST_PRICE * np.median(costs)), HIGHEST_PRICE * costs.max()
    invented_kva, search, rises = _invented_kva(flows, solved), False, 1
    shut = np.zeros(program.size, dtype=bool)
    while len(rounds) < max_rounds:
        trial, before, invented_before = deepcopy(program), solved, invented_kva.sum()
        trial.minimise(price * _excess_kva(flows, solved))
        _close_loops(trial, flows, solved)
        if search:
            found, shut, rises = solve_or_explain(trial, site), np.zeros_like(shut), 0
        else:
            shut = shut | _losing_sides(program, solved)
            found = _solve_with_choices_held(trial, site, solved, shut)
        x = found.x[: program.size]
        separated = tuple(dict.fromkeys(solved.separated + found.separated))
        solved = Solution(x, problem.cost_at(x), found.duals, separated)
        state, invented_kva = check(solved), _invented_kva(flows, solved)
        rounds.append(Round(solved.cost, float(np.nan_to_num(state.mismatch_kw).max())))
        apart = all(pair.overlap(x).max() <= OVERLAP_TOLERANCE for pair in program.exclusions)
        if state.exact and apart and not rises and abs(solved.cost - before.cost) <= SETTLED * _turnover(problem, x):
            return solved, rounds
        inventing = invented_kva > POWER_TOLERANCE * site.typical_kw / 2
        if (rising := inventing & (price < highest)).any():
            price, rises = np.where(rising, PRICE_GROWTH * price, price), rises + 1
        elif inventing.any() and not (rises or state.exact) and invented_kva.sum() > (1 - STALLED) * invented_before:
            raise _why_infeasible(site, flows, solved, state)
        search = rises > (RISES_BETWEEN_SEARCHES if rising.any() else 0)
    left = state.findings[0].text if state.findings else f"Its cost still moved by {solved.cost - before.cost:.3g}."
    raise SolverError(
        f"{site.place}: the repair of the relaxed schedule had not settled after round {max_rounds}. {left} "
        "Raise method.max_rounds."
    )


def _turnover(problem: Problem, x: Floats) -> float:
    """The scale of the cost, even where income cancels it."""
    return max(abs(problem.cost_at(x)), float(np.abs(problem.cost) @ np.abs(x)), 1e-2)


def _tangent(flows: BranchFlow, wire: WireFlow, around: Solution) -> Expression:
    """Of (P^2 + Q^2) / v, in the units of `current_squared`."""
    v = flows.v_squared[wire.wire.start]
    p, q = around(wire.p_kw) / around(v), around(wire.q_kvar) / around(v)
    return (2 * p * wire.p_kw + 2 * q * wire.q_kvar - (p**2 + q**2) * v) / flows.base_kva**2


def _excess_kva(flows: BranchFlow, around: Solution) -> Expression:
    """In each step, what the wires take beyond the tangents of their true losses."""
    parts = [
        abs(x.impedance) * flows.base_kva**2 * (x.current_squared - _tangent(flows, x, around))
        for x in flows.wires.values()
    ]
    return total([0.0 * flows.losses_kw, *parts])


def _invented_kva(flows: BranchFlow, solved: Solution) -> Floats:
    return solved(_excess_kva(flows, solved))


def _close_loops(program: Program, flows: BranchFlow, around: Solution) -> None:
    """Give each bus of a meshed AC island an angle. Across a wire it is atan2(twist, v - drop), to first order."""
    steps = len(flows.losses_kw)
    for island in flows.circuit.islands:
        first, *others = island.nodes.values()
        if not (first.is_ac and island.is_meshed):
            continue
        # Angles are tiny. In units of that which a typical flow makes, the solver's tolerance means a tiny flow too.
        unit = flows.base_kva * float(np.median([abs(island.impedance(wire)) for wire in island.wires]))
        angle = {node.name: program.variables(steps, -np.inf) for node in others}
        angle[first.name] = Expression.of(np.zeros(steps))
        for wire in island.wires:
            x = flows.wires[wire.name]
            along = flows.v_squared[wire.start] - x.drop
            real, imaginary = around(along), around(x.twist)
            turn = (real * x.twist - imaginary * along) / (real**2 + imaginary**2)
            program.equal(angle[wire.start] - angle[wire.end], (turn + np.arctan2(imaginary, real)) / unit)


def _losing_sides(program: Program, solved: Solution) -> Bools:
    """The smaller variable of each either-or pair that is in use."""
    losing = np.zeros(program.size, dtype=bool)
    for pair in program.exclusions:
        used = np.maximum(solved(pair.first), solved(pair.second)) > OVERLAP_TOLERANCE
        losing[pair.smaller_columns(solved.x, used)] = True
    return losing


def _solve_with_choices_held(trial: Program, site: Site, held: Solution, shut: Bools) -> Solution:
    added = (0, trial.size - shut.size)
    problem = with_integers_fixed(trial.problem(), np.pad(held.x, added))
    try:
        optimum = optimise(replace(problem, upper=np.where(np.pad(shut, added), 0.0, problem.upper)))
    except (InfeasibleError, SolverError):
        return solve_or_explain(trial, site)
    return Solution(optimum.x, duals=optimum.duals)


def _why_infeasible(site: Site, flows: BranchFlow, solved: Solution, state: Replay) -> InfeasibleError | SolverError:
    """With each current tied to its tangent no loss can be invented, so the nearest miss names the limit at fault."""
    with suppress(InfeasibleError, SolverError):
        for _ in range(NEWTON_STEPS):
            program = _tied_program(site, flows.base_kva, solved)
            _, solved = nearest_miss(program)
            while program.enforce_exclusions(solved):  # or a battery would burn the surplus instead
                _, solved = nearest_miss(program)
    stalled = SolverError(
        f"the repair of the relaxed schedule stalled. {state.findings[0].text} Let a source be curtailed or stopped."
    )
    return explain(program, site, stalled)


def _tied_program(site: Site, base_kva: float, around: Solution) -> Program:
    """Its assets and flows are numbered as in the relaxed program, so `around` may be a solution of either."""
    program = Program()
    assets = add_assets(program, site)
    flows = add_network(program, site, assets.p_kw, assets.q_kvar, relax=False, base_kva=base_kva)
    for x in flows.wires.values():
        program.equal(x.current_squared, _tangent(flows, x, around))
    _close_loops(program, flows, around)
    return program
