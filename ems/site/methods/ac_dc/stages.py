"""The order in which the loops run, so that neither the penalty nor the integers trap them."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ems.site.methods.ac_dc.loops import Loops, Plans, State
from ems.site.methods.ac_dc.messages import Terms
from ems.site.methods.ac_dc.search import Search
from grid.errors import InfeasibleError, SolverError

COLD_STIFFNESS = 10.0  # With no prices yet, their scale is far too small.
MIXED_STIFFNESS = 0.25
TIGHTEST_TOLERANCE = 1e-9


def agree(loops: Loops, steps: int) -> int:
    """Leave both sides with schedules that meet at the converters. Give the number of improvements to their plans."""
    zero, improvements = np.zeros((len(loops.rating_kw), steps)), 0
    terms = loops.with_stiffness(Terms(zero, zero, zero), COLD_STIFFNESS)
    while True:
        state = loops.converge(terms, "relaxed")
        loops.rescale(state.terms.flow_kw)
        terms = loops.with_stiffness(state.terms, 1.0)
        if (loops.scale_kw < loops.rating_kw).any():
            state = loops.converge(terms, "relaxed")
        if loops.ac.has_choices or loops.dc.has_choices:
            state = _commit(loops, state)
            if loops.options.improve:
                search = Search(loops, state, loops.plans)
                search.run()
                state, improvements = search.best, improvements + search.improvements
        if _finish(loops, state):
            return improvements
        if not loops.ac.enforce_overlaps() | loops.dc.enforce_overlaps():
            raise loops.failure()


def _commit(loops: Loops, relaxed: State) -> State:
    """The paper's iteration, from the relaxed prices. Once a pair of plans comes up again, converge under it."""
    terms, seen = loops.with_stiffness(relaxed.terms, MIXED_STIFFNESS), list[Plans]()
    for _ in range(loops.options.max_outer_iterations):
        state = loops.iterate(terms, "mixed-integer", choosing=True)
        if seen.count(loops.plans) == 1:
            with suppress(SolverError):
                return loops.converge(loops.with_stiffness(state.terms, 1.0), "committed")
        if loops.is_hopeless(state):
            break
        seen.append(loops.plans)
        terms = replace(state.terms, beta=loops.options.gamma * terms.beta)  # (5)
    raise loops.failure()


def _finish(loops: Loops, best: State) -> bool:
    """Part what may not overlap, and close the last mismatch. Fail if parting costs something."""
    state, cutoff, tolerance = loops.converge(best.terms, "final"), np.inf, loops.options.tolerance
    while tolerance >= TIGHTEST_TOLERANCE:
        if _shut_overlaps(loops):
            cutoff = best.cost + best.margin
        elif not loops.settle(state):
            tolerance /= 10
        elif not _shut_overlaps(loops):
            return True
        try:
            state = loops.converge(state.terms, "final", cutoff, tolerance)
        except (InfeasibleError, SolverError):
            return False
        if max(state.cost, state.bound) >= cutoff:
            return False
    return False


def _shut_overlaps(loops: Loops) -> bool:
    return loops.ac.shut_overlaps() | loops.dc.shut_overlaps()
