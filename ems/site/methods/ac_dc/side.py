"""The AC side or the DC side. Each is built from its own part of the site, and is then told only `Terms`."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ems.assets.converter import Converter
from ems.assets.utility import Utility
from ems.site.methods.ac_dc.messages import Reply, Terms
from ems.site.methods.ac_dc.problem import SideProblem
from ems.site.model import add_assets, add_network
from ems.site.result import SiteSchedule
from ems.site.site import Placed, Site
from grid.errors import InfeasibleError, SolverError
from grid.expression import Expression
from grid.program import OVERLAP_TOLERANCE, Program, Solution
from grid.units import Floats, Ints

SHORT_STRETCH = 3

Plan = int  # A side's own number for one set of its either-or choices. It says nothing about them.


def split(site: Site) -> tuple["Side", "Side"]:
    """The AC side operates the converters, with their losses. The DC side sees only their terminals."""
    converters, nodes = site.of_type(Converter), site.circuit.nodes
    ac, dc = (site.part({name for name, x in nodes.items() if x.is_ac == is_ac}) for is_ac in (True, False))
    ends = {name: site.assets[name] for name in converters}
    ac = replace(ac, assets={**ac.assets, **{name: replace(x, far_bus=None) for name, x in ends.items()}})
    return Side(ac, ends, is_ac=True), Side(dc, ends, is_ac=False)


class Side:
    """It begins with its integers relaxed. From its first `choose` on, it always holds one plan of them."""

    def __init__(self, part: Site, converters: Mapping[str, Placed], is_ac: bool) -> None:
        program, self._steps, self._sign = Program(), part.horizon.steps, 1.0 if is_ac else -1.0
        self._program, self._assets = program, add_assets(program, part)
        p_kw, flows = dict(self._assets.p_kw), []
        for name, placed in converters.items():
            converter = placed.asset
            assert isinstance(converter, Converter) and placed.far_bus
            flow_kw = program.variables(
                self._steps, -converter.max_kw, converter.ac_to_dc_efficiency * converter.max_kw
            )
            flows.append(flow_kw.columns.ravel())
            if is_ac:
                program.equal(flow_kw, self._assets.models[name].columns["into_dc_kw"])
            else:
                p_kw[placed.far_bus] = flow_kw + p_kw.get(placed.far_bus, 0.0)
        self._flows = np.array(flows)
        first = len(program.constraints)
        self._network = add_network(program, part, p_kw, self._assets.q_kvar)
        # Between two utilities, only the network's limits may bound a trade.
        may_sleep = program.constraints[first:] if len(part.of_type(Utility)) < 2 else []
        self._dormant = [x.rows for x in may_sleep if np.all(x.lower < x.upper)]
        self._solved = self._settled = Solution(np.zeros(0))
        self._compile()

    @property
    def has_choices(self) -> bool:
        return bool(self._integers.size)

    @property
    def flow_kw(self) -> Floats:
        return self._reply(self._solved).flow_kw

    def respond(self, terms: Terms) -> Reply:
        """Its best flows under the plan that it holds."""
        self._solved = self._held.solve(*self._penalty(terms))
        return self._reply(self._solved)

    def choose(self, terms: Terms) -> Reply:
        """Solve its mixed-integer problem, and hold the plan that comes of it."""
        if self.has_choices:
            self.hold(self._number(self._best_choices(terms)))
        return self.respond(terms)

    def hold(self, plan: Plan) -> None:
        self.plan, self._held = plan, self._under(plan)

    def alternatives(self, terms: Terms) -> list[Plan]:
        """The plan that it would choose on these terms, and those that adopt it only for a stretch of steps."""
        held, wanted = np.array(self._plans[self.plan]), self._best_choices(terms)
        steps = self._step_of_integers()
        changed = np.unique(steps[wanted != held])
        mixes = [np.where((steps >= first) & (steps <= last), wanted, held) for first, last in _stretches(changed)]
        return [self._number(mix) for mix in mixes]

    def value(self, plan: Plan, terms: Terms) -> float:
        """Its least cost under a plan, with the penalty. This is infinite if the plan breaks its own limits."""
        with suppress(InfeasibleError, SolverError):
            reply = self._reply(self._under(plan).solve(*self._penalty(terms)))
            mismatch_kw = self._sign * (reply.flow_kw - terms.flow_kw)
            return reply.cost + float((terms.alpha * mismatch_kw + (terms.beta * mismatch_kw) ** 2).sum())
        return np.inf

    def shut_overlaps(self) -> bool:
        """Where its last response did two things that exclude each other, forbid the smaller. Say if there was any."""
        held, x = self._held.problem, self._solved.x
        upper = held.upper.copy()
        for pair in self._program.exclusions:
            where, first_loses = pair.overlap(x) > OVERLAP_TOLERANCE, pair.first.at(x) < pair.second.at(x)
            for loser in (pair.first[where & first_loses], pair.second[where & ~first_loses]):
                upper[loser.columns[loser.weights != 0]] = 0.0
        if (upper == held.upper).all():
            return False
        self._overlaps.append(self._solved)
        self._held = self._held.bounded(held.lower, upper)
        return True

    def enforce_overlaps(self) -> bool:
        """Give integers to the pairs that it had to shut, and begin again relaxed. Say if any were added."""
        added = [self._program.enforce_exclusions(solved) for solved in self._overlaps]
        self._compile()
        return any(added)

    def settle(self, terms: Terms) -> Reply:
        """Take exactly the other side's flows, except where a kW of them would cost it more than beta^2."""
        x = self._held.solve_near(self._sign * terms.alpha.ravel(), terms.flow_kw.ravel(), terms.beta.ravel() ** 2)
        # With the flows pinned, its own duals would not see the other side's costs. The last response's do.
        self._settled = replace(self._solved, x=x, cost=self._held.problem.cost_at(x))
        return self._reply(self._settled)

    def adopt_settlement(self) -> None:
        self._solved = self._settled

    def schedule(self) -> SiteSchedule:
        return SiteSchedule.of(self._assets, self._network, self._solved)

    def _compile(self) -> None:
        problem = self._program.problem()
        assert problem.integer is not None
        self._integers = np.flatnonzero(problem.integer)
        self._mixed = SideProblem(problem, self._flows.ravel(), self._dormant)
        self._plans: list[tuple[float, ...]] = [] if self.has_choices else [()]
        self._overlaps: list[Solution] = []
        self.plan, self._held = 0, self._mixed.bounded(problem.lower, problem.upper)

    def _penalty(self, terms: Terms) -> tuple[Floats, Floats]:
        curvature = 2 * terms.beta**2
        return (self._sign * terms.alpha - curvature * terms.flow_kw).ravel(), curvature.ravel()

    def _best_choices(self, terms: Terms) -> Floats:
        return np.rint(self._mixed.solve(*self._penalty(terms)).x[self._integers])

    def _reply(self, solved: Solution) -> Reply:
        return Reply(solved.x[self._flows], solved.cost)

    def _number(self, choices: Floats) -> Plan:
        key = tuple(choices.tolist())
        if key not in self._plans:
            self._plans.append(key)
        return self._plans.index(key)

    def _under(self, plan: Plan) -> SideProblem:
        lower, upper = self._mixed.problem.lower.copy(), self._mixed.problem.upper.copy()
        lower[self._integers] = upper[self._integers] = self._plans[plan]
        return self._mixed.bounded(lower, upper)

    def _step_of_integers(self) -> Ints:
        """A variable belongs to the first step whose constraints name it."""
        first = np.full(self._program.size, self._steps)
        by_step: list[Expression] = [
            x.expression for x in self._program.constraints if len(x.expression) == self._steps
        ]
        for expression in by_step:
            steps, terms = np.nonzero(expression.weights)
            np.minimum.at(first, expression.columns[steps, terms], steps)
        return first[self._integers]


def _stretches(steps: Ints) -> Iterator[tuple[int, int]]:
    """The first and last of all these steps; then of parts of each unbroken run: short ones, beginnings and ends."""
    if not steps.size:
        return
    yield steps[0], steps[-1]
    for run in np.split(steps, np.flatnonzero(np.diff(steps) > 1) + 1):
        for step in run.tolist():
            yield from ((run[0], step), (step, run[-1]))
            yield from ((step, last) for last in range(step, min(step + SHORT_STRETCH, run[-1])))
