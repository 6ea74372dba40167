"""Microgrids that share energy over a DC network, each of which answers its own forecast errors."""

from ems.site.methods.networked.areas import divide
from ems.site.methods.networked.centralised import solve_centrally
from ems.site.methods.networked.options import Options
from ems.site.result import SiteSchedule
from ems.site.site import Site

__all__ = ["Options", "run"]


def run(site: Site, options: Options, certify: bool) -> SiteSchedule:
    division = divide(site)
    return solve_centrally(division, options, 0.0).schedule(site, division)
