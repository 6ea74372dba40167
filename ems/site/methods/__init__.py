"""The ways to schedule a site. Each module has a table `Options` and a function `run(site, options, certify)`."""

from importlib import import_module

from ems.site.result import SiteSchedule
from ems.site.site import Site
from ems.site.targets import meeting_targets
from grid.cluster.connection import Cluster
from grid.document import check_document
from grid.errors import InputError, suggest

METHODS = {
    "central": "ems.site.methods.central",
    "two-stage": "ems.site.methods.two_stage",
    "ac-dc": "ems.site.methods.ac_dc",
    "networked": "ems.site.methods.networked",
}


def schedule_site(site: Site, certify: bool = False, cluster: Cluster | None = None) -> SiteSchedule:
    """If the site is scheduled by ADMM, its microgrids are solved on the `cluster`."""
    options = dict(site.method)
    name = str(options.pop("name", "central"))
    if name not in METHODS:
        raise InputError(f"{site.place}: method.name: unknown method '{name[:40]}'. {suggest(name, METHODS)}")
    method = import_module(METHODS[name])
    checked = check_document(method.Options, options, site.place, "method")
    where = {"cluster": cluster} if uses_admm(site) else {}
    return meeting_targets(site, lambda each: method.run(each, checked, certify, **where)).adding(method=name)


def uses_admm(site: Site) -> bool:
    return site.method.get("name") == "networked" and site.method.get("coordination") != "central"
