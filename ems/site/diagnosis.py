"""Saying when, where and why a site has no schedule."""

from contextlib import suppress

from ems.site.site import Site
from grid.branch_flow import ACTIVE_BALANCE, REACTIVE_BALANCE
from grid.elastic import Breach, nearest_miss
from grid.errors import InfeasibleError, SolverError
from grid.program import Program, Solution
from grid.solvers import INTEGER_GAP, TimeLimitError


def solve_or_explain(program: Program, site: Site, gap: float = INTEGER_GAP) -> Solution:
    try:
        return program.solve(gap)
    except TimeLimitError:
        raise TimeLimitError(
            f"{site.place}: no schedule was proven optimal within the time limit. Use fewer steps, or fewer either-or "
            "choices: commitment, all-or-nothing shedding, or shifting that may not chain."
        ) from None
    except (InfeasibleError, SolverError) as error:
        raise explain(program, site, error) from None


def explain(program: Program, site: Site, error: InfeasibleError | SolverError) -> InfeasibleError | SolverError:
    """The error to raise for a program that failed. A solver can also stall on a problem that is just infeasible."""
    with suppress(InfeasibleError, SolverError):
        breaches, _ = nearest_miss(program)
        if breaches:
            return InfeasibleError(f"{site.place}: no feasible schedule. {describe(breaches[0], site)}")
    return type(error)(f"{site.place}: {error}")


def describe(x: Breach, site: Site) -> str:
    when = "Over the whole horizon" if x.step is None else f"At {site.when(x.step)}"
    if x.limit in (ACTIVE_BALANCE, REACTIVE_BALANCE):
        way = "short" if x.value < 0 else "over"
        return f"{when}, {x.place} is {abs(x.value):.3g} {x.limit.unit} {way}. {x.limit.fix}"
    value, bound = x.limit.shown(x.value), x.limit.shown(x.bound)
    return f"{when}, {x.limit.what} of {x.place} would be {value:.4g} {x.limit.unit}, past {bound:.4g}. {x.limit.fix}"
