"""A way out of the plans in which the loops come to rest: the sides propose others, and the cheapest pair is kept."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from ems.site.methods.ac_dc.loops import Loops, Plans, State
from ems.site.methods.ac_dc.side import Plan, Side
from grid.errors import SolverError

STIFFNESSES = (0.0, 0.03, 0.2, 1.0)  # how fast a side supposes the other's price to rise, as it looks for a plan
DETOUR_STIFFNESSES = (0.03, 0.3)
DETOURS = 3
DETOUR_TOLERANCE = 3e-3
DEAREST_DETOUR = 0.5  # as a share of the cost


@dataclass(eq=False)
class Search:
    """`best` is the agreement under `plans`. The pairs in `tried` are known to be no cheaper."""

    loops: Loops
    best: State
    plans: Plans
    tried: set[Plans] = field(default_factory=set)
    improvements: int = 0

    def run(self) -> None:
        """Change one plan at a time while that pays; then two, by way of the changes that failed by least."""
        self.tried.add(self.plans)
        while True:
            refused: list[Plans] = []
            if not self._step(self.plans, self.best, STIFFNESSES, refused) and not any(
                self._step(plans, state, DETOUR_STIFFNESSES, []) for plans, state in self._detours(refused)
            ):
                self.loops.hold(self.plans)
                return
            self.improvements += 1

    @property
    def _cutoff(self) -> float:
        return self.best.cost - self.best.margin

    def _step(self, plans: Plans, state: State, stiffnesses: Sequence[float], refused: list[Plans]) -> bool:
        """Try the proposals made at the agreement `state` under `plans`. Say if one beat the best."""
        self.loops.hold(plans)
        for side, plan in self._proposals(state, stiffnesses):
            side.hold(plan)
            refused.append(self.loops.plans)
            if self._trial(side, state):
                return True
            refused.append(self.loops.plans)  # with the other side's answer
            self.loops.hold(plans)
        return False

    def _proposals(self, state: State, stiffnesses: Sequence[float]) -> Iterator[tuple[Side, Plan]]:
        """A change of plan saves the two sides at most what it saves its own side at the agreed prices."""
        loops, seen = self.loops, set[tuple[Side, Plan]]()
        at_prices, stiff = (loops.with_stiffness(state.terms, x) for x in (0.0, 1.0))
        sides = [side for side in (loops.ac, loops.dc) if side.has_choices]
        enough = {side: side.value(side.plan, at_prices) - (state.cost - self._cutoff) for side in sides}
        for stiffness in stiffnesses:
            for side in list(sides):
                plans = dict.fromkeys(side.alternatives(loops.with_stiffness(state.terms, stiffness)))
                paying = [x for x in plans if (side, x) not in seen and side.value(x, at_prices) < enough[side]]
                seen |= {(side, plan) for plan in plans}
                if not paying and not stiffness:
                    sides.remove(side)  # Even its best plan at these prices does not pay.
                yield from ((side, plan) for _, plan in sorted((side.value(x, stiff), x) for x in paying))

    def _trial(self, proposer: Side, start: State) -> bool:
        """If the other side's plan does not suit the proposal, it may choose one that does."""
        loops = self.loops
        other, terms = loops.dc if proposer is loops.ac else loops.ac, loops.with_stiffness(start.terms, 1.0)
        with suppress(SolverError):
            for may_answer in (other.has_choices, False):
                if loops.plans in self.tried:
                    break
                self.tried.add(loops.plans)
                state = loops.converge(terms, "trial", self._cutoff)
                if max(state.cost, state.bound) < self._cutoff:
                    self.best, self.plans = state, loops.plans
                    return True
                if may_answer:
                    asked = loops.with_stiffness(state.terms, 1.0)
                    other.choose(replace(asked, flow_kw=proposer.respond(asked).flow_kw))
        return False

    def _detours(self, refused: Sequence[Plans]) -> list[tuple[Plans, State]]:
        loops, found = self.loops, list[tuple[Plans, State]]()
        cutoff = self.best.cost + DEAREST_DETOUR * abs(self.best.cost)
        for plans in dict.fromkeys(refused):
            loops.hold(plans)
            with suppress(SolverError):
                state = loops.converge(loops.with_stiffness(self.best.terms, 1.0), "trial", cutoff, DETOUR_TOLERANCE)
                if state.bound < cutoff and plans != self.plans:
                    found = sorted([*found, (plans, state)], key=lambda x: x[1].cost)[:DETOURS]
            if len(found) == DETOURS:
                cutoff = found[-1][1].cost
        return found
