"""The DC network inside a program. It knows its own lines, and of each microgrid only the injection."""

from collections.abc import Mapping
from dataclasses import dataclass

from ems.site.methods.networked.exactness import worst_slack
from ems.site.methods.networked.microgrid import Part, with_loss_price
from ems.site.model import add_network, network_columns, network_cost_parts
from ems.site.site import Site
from grid.branch_flow import BranchFlow
from grid.expression import Expression
from grid.program import Program, Solution

UNRATED_KW = 100.0


@dataclass(frozen=True, eq=False)
class NetworkModel:
    site: Site
    flows: BranchFlow

    def part(self, solved: Solution) -> Part:
        columns = network_columns(self.site, self.flows, solved)
        return Part(columns, network_cost_parts(self.site, self.flows, solved), worst_slack(self.flows, solved))


def add_dc_network(program: Program, site: Site, p_kw: Mapping[str, Expression], loss_penalty: float) -> NetworkModel:
    base_kva = min((x.rating_kva for x in site.circuit.wires if x.rating_kva), default=UNRATED_KW)
    priced = with_loss_price(site, site.network.loss_price + loss_penalty)
    return NetworkModel(site, add_network(program, priced, p_kw, {}, base_kva=base_kva))
