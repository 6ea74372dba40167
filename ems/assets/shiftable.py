"""Demand that may run earlier or later than usual, but must be served."""

from dataclasses import dataclass

import numpy as np

from ems.assets.base import Horizon, Model
from grid.expression import Expression, Values
from grid.program import Program
from grid.units import Floats


@dataclass(frozen=True, eq=False)
class ShiftableLoad:
    """Each step's usual demand may move by that many steps, within the horizon. At most `max_kw` is served in a step.

    Each kWh that leaves a step earns that step's `incentive`. Unless it `may_chain`, no step both sends and receives.
    """

    usual_kw: Floats
    earlier_steps: int
    later_steps: int
    max_kw: Values
    incentive: Values = 0.0
    may_chain: bool = True

    def model(self, program: Program, horizon: Horizon) -> Model:
        steps = horizon.steps
        if self.may_chain and not np.any(self.incentive):
            # Nothing depends on which part stays, so all of it counts as sent, if only to its own step.
            sent_kw, received_kw = Expression.of(self.usual_kw), program.variables(steps, upper=self.max_kw)
            costs = {}
        else:
            sent_kw = program.variables(steps, upper=self.usual_kw)
            received_kw = program.variables(steps, upper=np.minimum(self.max_kw, self.usual_kw.sum()))
            program.within(self.usual_kw - sent_kw + received_kw, upper=self.max_kw)
            costs = {"shifting": self.incentive * horizon.step_hours * sent_kw}
            if not self.may_chain:
                program.exclude(sent_kw, received_kw, "shifted demand away while it recovered some")
        self._keep_windows(program, sent_kw, received_kw)
        served_kw = self.usual_kw - sent_kw + received_kw
        return Model(-served_kw, {"shiftable_kw": served_kw}, costs)

    def _keep_windows(self, program: Program, sent_kw: Expression, received_kw: Expression) -> None:
        """By any step, as much is received as was sent `later_steps` before, and no more than `earlier_steps` after."""
        steps = len(sent_kw)
        if min(self.earlier_steps, self.later_steps) >= steps - 1:
            program.equal((received_kw - sent_kw).sum(), 0.0)
            return
        sent, received = _running_total(program, sent_kw), _running_total(program, received_kw)
        program.equal(received[-1:], sent[-1:])
        if (count := steps - 1 - self.earlier_steps) > 0:
            program.within(received[:count] - sent[self.earlier_steps : -1], upper=0.0)
        if (count := steps - 1 - self.later_steps) > 0:
            program.within(received[self.later_steps : -1] - sent[:count], lower=0.0)


def _running_total(program: Program, values: Expression) -> Expression:
    if not values.weights.any():
        return Expression.of(values.constant.cumsum())
    running = program.variables(len(values))
    program.equal(running, running.previous(0) + values)
    return running
