"""One program over the whole site."""

from ems.site.diagnosis import solve_or_explain
from ems.site.model import add_assets, add_network
from ems.site.result import SiteSchedule
from ems.site.site import Site
from grid.document import Section
from grid.program import Program


class Options(Section):
    """This method has no options."""


def run(site: Site, options: Options, certify: bool) -> SiteSchedule:
    program = Program()
    assets = add_assets(program, site)
    flows = add_network(program, site, assets.p_kw, assets.q_kvar)
    return SiteSchedule.of(assets, flows, solve_or_explain(program, site))
