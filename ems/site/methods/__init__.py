"""The ways to schedule a site. Each module has a table `Options` and a function `run(site, options, certify)`."""

from importlib import import_module

from ems.site.result import SiteSchedule
from ems.site.site import Site
from ems.site.targets import meeting_targets
from grid.document import check_document
from grid.errors import InputError, suggest

METHODS = {
    "central": "ems.site.methods.central",
    "two-stage": "ems.site.methods.two_stage",
    "ac-dc": "ems.site.methods.ac_dc",
    "networked": "ems.site.methods.networked",
}


def schedule_site(site: Site, certify: bool = False) -> SiteSchedule:
    options = dict(site.method)
    name = str(options.pop("name", "central"))
    if name not in METHODS:
        raise InputError(f"{site.place}: method.name: unknown method '{name[:40]}'. {suggest(name, METHODS)}")
    method = import_module(METHODS[name])
    checked = check_document(method.Options, options, site.place, "method")
    return meeting_targets(site, lambda each: method.run(each, checked, certify)).adding(method=name)
