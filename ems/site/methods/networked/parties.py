"""The parties to ADMM. Until the schedule is agreed, all that leaves a microgrid is its injection in each step."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ems.site.diagnosis import solve_or_explain
from ems.site.methods.networked.areas import Area
from ems.site.methods.networked.microgrid import add_microgrid
from ems.site.methods.networked.network import add_dc_network
from ems.site.methods.networked.options import Options
from ems.site.methods.networked.outcome import Outcome
from ems.site.methods.networked.uncongested import UncongestedNetwork
from ems.site.site import Site
from grid.program import Program, Solution
from grid.proximal import Proximal
from grid.units import Floats

INSISTENCE = 100.0  # times the highest price: what a microgrid will pay for a kW rather than miss its commitment
DUALITY_GAP = 1e-11  # At 1e-8, the error in the answers of thirty microgrids is above ADMM's own tolerances.
MOST_DENSE_ENTRIES = 5_000_000


class Microgrid:
    """Prices are for a kW in a step."""

    def __init__(self, area: Area, options: Options, loss_penalty: float) -> None:
        self._area, self._options, self._loss_penalty = area, options, loss_penalty
        program = Program()
        self._export_kw = add_microgrid(program, area, options, loss_penalty).export_kw
        self._problem = Proximal(program, [self._export_kw], gap=DUALITY_GAP)
        self._answer = Solution(np.zeros(0))

    def respond(self, price: Floats, target_kw: Floats, penalty: Floats) -> Floats:
        """The injection that suits it best at this price, when it pays a penalty for straying from the target."""
        self._answer = self._problem.solve(price, target_kw, penalty)
        return self._export_kw.at(self._answer.x)

    def commit(self, price: Floats, target_kw: Floats) -> Floats:
        """The target, or the nearest injection that it can deliver with its either-or pairs kept apart."""
        program = Program()
        model = add_microgrid(program, self._area, self._options, self._loss_penalty)
        over_kw, under_kw = program.variables(target_kw.size), program.variables(target_kw.size)
        program.equal(model.export_kw - over_kw + under_kw, target_kw)
        program.minimise(INSISTENCE * (np.abs(price).max() + self._options.price_tolerance) * (over_kw + under_kw))
        solved = solve_or_explain(program, self._area.site)
        # With the injection fixed, the prices inside are not unique. Those of the last answer match the network's.
        self._outcome = Outcome.of(program, [model], replace(solved, duals=self._answer.duals))
        return solved(model.export_kw)

    def own_schedule(self) -> Outcome:
        """What it committed to, in detail. This is for its owner's report; the coordination never calls it."""
        return self._outcome


class Operator:
    """The DC network. Arrays have a row for each port, and prices are for a kW in a step."""

    def __init__(self, site: Site, ports: Sequence[str], loss_penalty: float) -> None:
        self._site, self._ports, self._loss_penalty = site, ports, loss_penalty
        program = Program()
        self._taken_kw = {port: program.variables(1, -np.inf) for port in ports}
        add_dc_network(program, replace(site, horizon=replace(site.horizon, steps=1)), self._taken_kw, loss_penalty)
        self._one_step = Proximal(program, list(self._taken_kw.values()))
        is_small = site.horizon.steps * len(ports) ** 2 <= MOST_DENSE_ENTRIES
        self._uncongested = None
        if is_small and site.network.model == "cone" and len(site.circuit.islands) == 1:
            loss_price = (site.network.loss_price + loss_penalty) * site.horizon.step_hours
            self._uncongested = UncongestedNetwork(site.circuit, ports, loss_price)

    def respond(self, price: Floats, target_kw: Floats, penalty: Floats) -> Floats:
        """The injections that it can carry and that suit it best, when it pays this price for them."""
        taken_kw, solved = np.zeros_like(target_kw.T), np.zeros(target_kw.shape[1], dtype=bool)
        if self._uncongested:
            taken_kw, solved = self._uncongested.carry(price.T, target_kw.T, penalty.T)
        for step in np.flatnonzero(~solved):
            answer = self._one_step.solve(-price[:, step], target_kw[:, step], penalty[:, step])
            taken_kw[step] = np.concatenate([answer(kw) for kw in self._taken_kw.values()])
        return taken_kw.T

    def own_schedule(self, price: Floats, agreed_kw: Floats, penalty: Floats) -> Outcome:
        """The cone program's flows, voltages and prices at the agreed injections."""
        program = Program()
        taken_kw = {port: program.variables(agreed_kw.shape[1], -np.inf) for port in self._ports}
        model = add_dc_network(program, self._site, taken_kw, self._loss_penalty)
        return Outcome.of(
            program, [model], Proximal(program, list(taken_kw.values())).solve(-price, agreed_kw, penalty)
        )
