"""The order in which the loops run, so that neither the penalty nor the integers trap them."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from ems.site.methods.ac_dc.loops import Loops, State
from ems.site.methods.ac_dc.messages import Terms
from ems.site.methods.ac_dc.side import Plan, Side
from grid.errors import InfeasibleError, SolverError

FIRST_STIFFNESS = 0.25
PROPOSAL_STIFFNESSES = (0.0, 0.1, 1.0)
SMALLEST_GAIN = 5e-5  # as a share of the cost
TIGHTEST_TOLERANCE = 1e-9


@dataclass(eq=False)
class Stages:
    """`tried` holds the pairs of plans, AC then DC, under which the loops have run."""

    loops: Loops
    tried: set[tuple[Plan, Plan]] = field(default_factory=set)
    improvements: int = 0

    def agree(self, steps: int) -> State:
        """Leave both sides with schedules that meet at the converters."""
        loops = self.loops
        zero = np.zeros((len(loops.rating_kw), steps))
        terms = loops.with_stiffness(Terms(zero, zero, zero), 10.0)
        while True:
            state = loops.converge(terms, "relaxed")
            terms = loops.with_stiffness(state.terms, 1.0)
            if loops.ac.has_choices or loops.dc.has_choices:
                state = self._commit(state)
                if loops.options.improve:
                    state = self._improve(state)
            if final := self._finish(state):
                return final
            if not loops.ac.enforce_overlaps() | loops.dc.enforce_overlaps():
                raise loops.failure()
            self.tried.clear()

    @property
    def _plans(self) -> tuple[Plan, Plan]:
        return self.loops.ac.plan, self.loops.dc.plan

    def _hold(self, plans: tuple[Plan, Plan]) -> None:
        self.loops.ac.hold(plans[0])
        self.loops.dc.hold(plans[1])

    def _commit(self, relaxed: State) -> State:
        """The paper's iteration, from the relaxed prices. Once the plans stand still, converge under them."""
        loops, before = self.loops, None
        terms = loops.with_stiffness(relaxed.terms, FIRST_STIFFNESS)
        for _ in range(loops.options.max_outer_iterations):
            state = loops.iterate(terms, "mixed-integer", choosing=True)
            if self._plans == before and self._plans not in self.tried:
                self.tried.add(self._plans)
                with suppress(SolverError):
                    return loops.converge(loops.with_stiffness(state.terms, 1.0), "committed")
            if loops.is_hopeless(state):
                break
            before, terms = self._plans, replace(state.terms, beta=loops.options.gamma * terms.beta)  # (5)
        raise loops.failure()

    def _improve(self, best: State) -> State:
        """Try the plans that either side would prefer at the agreed prices, until none lowers the total cost."""
        while True:
            plans, start = self._plans, best
            for side, plan in self._proposals(start):
                side.hold(plan)
                if better := self._trial(side, best):
                    best, plans = better, self._plans
                    self.improvements += 1
                    break
                self._hold(plans)
            if best is start:
                return best

    def _proposals(self, best: State) -> Iterator[tuple[Side, Plan]]:
        """A plan that does not pay its own side at the agreed prices cannot pay both."""
        at_prices, seen = self.loops.with_stiffness(best.terms, 0.0), set[tuple[Side, Plan]]()
        sides = [side for side in (self.loops.ac, self.loops.dc) if side.has_choices]
        for stiffness in PROPOSAL_STIFFNESSES:
            for side in list(sides):
                terms = self.loops.with_stiffness(best.terms, stiffness)
                enough = side.value(side.plan, at_prices) - _margin(best)
                plans = [x for x in dict.fromkeys(side.alternatives(terms)) if (side, x) not in seen]
                seen |= {(side, plan) for plan in plans}
                paying = [plan for plan in plans if side.value(plan, at_prices) < enough]
                if not paying and not stiffness:
                    sides.remove(side)
                stiff = self.loops.with_stiffness(best.terms, 1.0)
                yield from ((side, plan) for _, plan in sorted((side.value(x, stiff), x) for x in paying))

    def _trial(self, proposer: Side, best: State) -> State | None:
        """If the other side's plan does not suit the proposal, it may choose one that does."""
        loops, cutoff = self.loops, best.cost - _margin(best)
        other, terms = loops.dc if proposer is loops.ac else loops.ac, loops.with_stiffness(best.terms, 1.0)
        with suppress(SolverError):
            for may_answer in (other.has_choices, False):
                if self._plans in self.tried:
                    break
                self.tried.add(self._plans)
                state = loops.converge(terms, "trial", cutoff)
                if max(state.cost, state.bound) < cutoff:
                    return state
                if may_answer:
                    asked = loops.with_stiffness(state.terms, 1.0)
                    other.choose(replace(asked, flow_kw=proposer.respond(asked).flow_kw))
        return None

    def _finish(self, best: State) -> State | None:
        """Part what may not overlap, and close the last mismatch. Give None if parting costs something."""
        loops, tolerance = self.loops, self.loops.options.tolerance
        state, cutoff = loops.converge(best.terms, "final"), np.inf
        while tolerance >= TIGHTEST_TOLERANCE:
            if not self._shut_overlaps():
                if not loops.settle(state):
                    tolerance /= 10
                elif not self._shut_overlaps():
                    return state
            else:
                cutoff = best.cost + _margin(best)
            try:
                state = loops.converge(state.terms, "final", cutoff, tolerance)
            except (InfeasibleError, SolverError):
                return None
            if max(state.cost, state.bound) >= cutoff:
                return None
        return None

    def _shut_overlaps(self) -> bool:
        return self.loops.ac.shut_overlaps() | self.loops.dc.shut_overlaps()


def _margin(state: State) -> float:
    return SMALLEST_GAIN * abs(state.cost) + 1e-6
