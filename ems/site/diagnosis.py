"""Saying when, where and why a site has no schedule."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

from ems.site.site import Site
from grid.branch_flow import ACTIVE_BALANCE, REACTIVE_BALANCE, BranchFlow, close_loops
from grid.elastic import Breach, nearest_miss
from grid.errors import InfeasibleError, SolverError
from grid.program import Program, Solution
from grid.solvers import INTEGER_GAP, TimeLimitError

SOURCES_NAMED = 5
OTHER_LIMITS_NAMED = 2


def solve_or_explain(
    program: Program, site: Site, gap: float = INTEGER_GAP, flows: BranchFlow | None = None
) -> Solution:
    """Given the relaxed `flows`, a failure is explained with their loops closed, as the true flows would have them."""
    try:
        return program.solve(gap)
    except TimeLimitError:
        raise TimeLimitError(
            f"{site.place}: no schedule was proven optimal within the time limit. Use fewer steps, or fewer either-or "
            "choices: commitment, all-or-nothing shedding, or shifting that may not chain."
        ) from None
    except (InfeasibleError, SolverError) as error:
        if flows:
            close_loops(program, flows)
        raise explain(program, site, error) from None


def explain(program: Program, site: Site, error: InfeasibleError | SolverError) -> InfeasibleError | SolverError:
    """The error to raise for a program that failed. A solver can also stall on a problem that is just infeasible."""
    with suppress(InfeasibleError, SolverError):
        breaches, solved = nearest_miss(program)
        if breaches:
            first = breaches[0]
            powers = {key: float(solved(kw)[first.step or 0]) for key, kw in program.injections.items()}
            cause = describe(first, site, powers)
            return InfeasibleError(f"{site.place}: no feasible schedule. {cause}{_others(breaches, site)}")
    return type(error)(f"{site.place}: {error}")


def describe(x: Breach, site: Site, injections_kw: Mapping[tuple[str, str], float] | None = None) -> str:
    """`injections_kw` is by asset and bus, in the breach's step."""
    when = "Over the whole horizon" if x.step is None else f"At {site.when(x.step)}"
    if x.limit not in (ACTIVE_BALANCE, REACTIVE_BALANCE):
        value, bound, unit = x.limit.shown(x.value), x.limit.shown(x.bound), x.limit.unit
        if x.limit.is_excess:
            state = f"{_figure(abs(value - bound))} {unit} past the limit"
        else:
            rule = "its limit is" if value > bound else "must be at least"
            state = f"{_figure(value)} {unit}, but {rule} {_figure(bound)}"
        return f"{when}, {_subject(x)} would be {state}. {x.limit.fix}"
    missing = x.value - x.bound
    amount = f"{_figure(abs(missing))} {x.limit.unit}"
    state = f"is {amount} short" if missing < 0 else f"has {amount} too much"
    if x.limit is REACTIVE_BALANCE:
        return f"{when}, {x.place} {state}. {x.limit.fix}"
    fix = x.limit.fix if missing < 0 else "Let a source be curtailed, or add storage or export."
    return f"{when}, {x.place} {state}{_supply(x, site, injections_kw or {})}. {fix}"


def _supply(x: Breach, site: Site, injections_kw: Mapping[tuple[str, str], float]) -> str:
    """Who draws and who supplies on the lines that reach the bus."""
    island = next((each.nodes for each in site.circuit.islands if x.place.removeprefix("bus ") in each.nodes), {})
    powers = sorted(((kw, name) for (name, bus), kw in injections_kw.items() if bus in island), reverse=True)
    if not powers:
        return ""
    sources = [f"{name} {_figure(kw)}" for kw, name in powers if kw > 5e-4]
    named = ", ".join(sources[:SOURCES_NAMED] + ["and others"] * (len(sources) > SOURCES_NAMED))
    drawn, supplied = -sum(min(kw, 0) for kw, _ in powers), sum(max(kw, 0) for kw, _ in powers)
    supply = f"{'at most' if x.value < x.bound else 'at least'} {_figure(supplied)} kW ({named})"
    where = " there and at the buses that lines join to it" if len(island) > 1 else ""
    return f": {_figure(drawn)} kW is drawn{where}, and the supply is {supply if sources else 'none'}"


def _others(breaches: Sequence[Breach], site: Site) -> str:
    first, others = breaches[0], dict[str, str]()
    for x in breaches:
        if x.limit.what != first.limit.what:
            when = "" if x.step is None else f" at {site.when(x.step)}"
            others.setdefault(x.limit.what, f"{_subject(x)}{when}")
    return f" Also not met: {'; '.join(list(others.values())[:OTHER_LIMITS_NAMED])}." if others else ""


def _subject(x: Breach) -> str:
    return f"{x.limit.what} of {x.place}" if x.place else x.limit.what


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{round(value, 6) + 0.0:.4g}"
