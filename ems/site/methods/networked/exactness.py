"""Whether the cone relaxation of a network is exact at a solution."""

from dataclasses import dataclass

from grid.branch_flow import BranchFlow
from grid.program import Solution


@dataclass(frozen=True, order=True)
class Slack:
    """Losses that a line shows in the relaxation, beyond those that its flow causes."""

    kw: float = 0.0
    line: str = ""
    step: int = 0


def worst_slack(flows: BranchFlow, solved: Solution) -> Slack:
    """r (l - (P^2 + Q^2) / v). Where it is zero on every line of a DC network, meshed or not, the flow is physical."""
    slacks = [Slack()]
    for name, x in flows.wires.items():
        squared = (solved(x.p_kw) ** 2 + solved(x.q_kvar) ** 2) / solved(flows.v_squared[x.wire.start])
        invented_kw = solved(x.loss_kw) - x.impedance.real * squared
        slacks.append(Slack(float(invented_kw.max()), name, int(invented_kw.argmax())))
    return max(slacks)
