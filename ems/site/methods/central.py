"""One program over the whole site, replayed through the exact power flow and repaired if that does not bear it out."""

from dataclasses import replace
from importlib import import_module
from time import process_time

from pydantic import Field

from ems.site.diagnosis import solve_or_explain
from ems.site.model import add_assets, add_network, network_columns
from ems.site.nonconvex import load_ipopt, solve_nonconvex
from ems.site.repair import Round, repair
from ems.site.replay import Replay, replay, with_what_is_left_out
from ems.site.result import Chart, Column, SiteSchedule
from ems.site.site import Site
from grid.document import Section
from grid.program import Program, Solution

NOTABLE_GAP = 5e-4


class Options(Section):
    """`max_rounds` limits the repair of an inexact relaxation."""

    max_rounds: int = Field(default=100, ge=1, le=1000, strict=True)


def run(site: Site, options: Options, certify: bool) -> SiteSchedule:
    if not certify:
        return _schedule(site, options)[0]
    load_ipopt()
    import_module("grid.conic")  # Neither side's time includes loading its solver.
    began = process_time()
    result, solved = _schedule(site, options)
    between = process_time()
    reference = solve_nonconvex(site, solved.x)
    seconds, reference_seconds = between - began, process_time() - between
    fixed = "IPOPT cannot search integers, so its commitment and all-or-nothing shedding were fixed at this schedule's."
    notes = [fixed] if reference.integers_fixed else []
    if reference.cost - result.penalty - result.cost > NOTABLE_GAP * abs(reference.cost):
        notes.append("IPOPT finds only a local optimum, and stopped at one that costs more than this schedule.")
    return result.certified(reference.cost).adding(
        notes,
        solve_seconds=seconds,
        reference_seconds=reference_seconds,
        speed_ratio=reference_seconds / max(seconds, 1e-6),
        reference_solver_seconds=reference.solver_seconds,
        reference_iterations=reference.iterations,
        reference_integers_fixed=reference.integers_fixed,
    )


def _schedule(site: Site, options: Options) -> tuple[SiteSchedule, Solution]:
    program = Program()
    assets = add_assets(program, site)
    flows = add_network(program, site, assets.p_kw, assets.q_kvar)
    relaxed = solve_or_explain(program, site, flows=flows if site.network.model == "cone" else None)
    result = SiteSchedule.of(assets, flows, relaxed)
    state = replay(site, result.columns)
    if site.network.model == "linear" and flows.wires:
        return with_what_is_left_out(result.adding(repaired=bool(relaxed.separated)), state), relaxed
    if state.exact:
        return _with_verdict(result, state, relaxed, []), relaxed

    def check(solved: Solution) -> Replay:
        return replay(site, assets.columns(solved) | network_columns(site, flows, solved))

    solved, rounds = repair(program, site, flows, relaxed, check, options.max_rounds)
    result = SiteSchedule.of(assets, flows, solved)
    note = (
        f"The relaxed optimum was not a true power flow. {state.findings[0].text} That was repaired in {len(rounds)} "
        f"rounds, to a local optimum. No schedule can cost less than the relaxed {relaxed.cost - result.penalty:,.2f}."
    )
    return _with_verdict(result.adding([note]), check(solved), relaxed, rounds), solved


def _with_verdict(result: SiteSchedule, state: Replay, relaxed: Solution, rounds: list[Round]) -> SiteSchedule:
    result = result.adding(
        exact=state.exact,
        repaired=bool(rounds or relaxed.separated),
        repair_rounds=len(rounds),
        lower_bound_cost=relaxed.cost - result.penalty,
        replay_mismatch_kw=float(state.mismatch_kw.max()),
    )
    if not rounds:
        return result
    table: dict[str, Column] = {
        "round": list(range(1, len(rounds) + 1)),
        "cost": [x.cost for x in rounds],
        "mismatch_kw": [x.mismatch_kw for x in rounds],
    }
    chart = Chart("Repair: distance from the exact power flow", "repair", "round", ["mismatch_kw"], "kW", log=True)
    return replace(result, tables={"repair": table}, charts=[chart])
