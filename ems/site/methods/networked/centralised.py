"""All the microgrids and their network as one program."""

from ems.site.diagnosis import solve_or_explain
from ems.site.methods.networked.areas import Division
from ems.site.methods.networked.microgrid import add_microgrid
from ems.site.methods.networked.network import add_dc_network
from ems.site.methods.networked.options import Options
from ems.site.methods.networked.outcome import Outcome
from grid.program import Program


def solve_centrally(division: Division, options: Options, loss_penalty: float) -> Outcome:
    program = Program()
    microgrids = [add_microgrid(program, area, options, loss_penalty) for area in division.areas]
    exports_kw = {x.area.port: x.export_kw for x in microgrids if x.area.port}
    network = add_dc_network(program, division.network, exports_kw, loss_penalty)
    return Outcome.of(program, [*microgrids, network], solve_or_explain(program, division.site))
