"""Cars' targets and comfort bands: kept wherever the site can keep them, and else missed by as little as it can."""

from collections.abc import Callable
from dataclasses import replace
from datetime import timedelta

import numpy as np

from ems.assets.site_ev import SiteEv
from ems.assets.site_heat_pump import SiteHeatPump
from ems.assets.targeted import Targeted
from ems.site.model import add_assets
from ems.site.result import SiteSchedule
from ems.site.site import Site
from grid.errors import InfeasibleError
from grid.program import Program

MISS_MULTIPLE = 100.0  # of the dearest thing that the site can do


def meeting_targets(site: Site, schedule: Callable[[Site], SiteSchedule]) -> SiteSchedule:
    """A miss has a price only once it has proved unavoidable, so no saving ever buys one."""
    if not (devices := site.targeted):
        return schedule(site)
    try:
        result = schedule(site)
    except InfeasibleError:
        price = MISS_MULTIPLE * _dearest_per_kwh(site)
        result = schedule(site.with_assets({name: replace(x, miss_price=price) for name, x in devices.items()}))
        note = (
            "The site cannot supply all that its cars and heat pumps need, so each kWh that they lack has a penalty "
            f"of {price:,.4g}. That is in the buses' prices, but not in the cost."
        )
        result = result.adding([note])
    warnings = [text for name, x in devices.items() for text in _warnings(result, name, x)]
    return replace(result, warnings=warnings).adding((), **_figures(result))


def _dearest_per_kwh(site: Site) -> float:
    """The steepest slope of the cost within the assets' bounds."""
    program = Program()
    add_assets(program, site)
    problem = program.problem()
    slopes = np.abs(problem.cost)
    if problem.hessian is not None:
        slopes = slopes + abs(problem.hessian) @ np.nan_to_num(problem.upper, posinf=0.0)
    return float(slopes.max()) / site.horizon.step_hours or 1.0


def _warnings(result: SiteSchedule, name: str, device: Targeted) -> list[str]:
    site = result.site
    ends = replace(site, times=[*site.times, site.times[-1] + timedelta(hours=site.horizon.step_hours)])
    own = {key.removeprefix(f"{name}."): x for key, x in result.columns.items() if key.startswith(f"{name}.")}
    return [f"{name}: {text}" for text in device.warnings(own, lambda step: ends.when(step + 1))]


def _figures(result: SiteSchedule) -> dict[str, float]:
    figures, columns = {}, result.columns
    if cars := result.site.of_type(SiteEv):
        figures["ev_short_kwh"] = sum(x.short_kwh(columns[f"{name}.stored_kwh"]).sum() for name, x in cars.items())
    if pumps := result.site.of_type(SiteHeatPump):
        figures["comfort_miss_k"] = max(
            abs(x.outside_k(columns[f"{name}.indoor_c"])).max() for name, x in pumps.items()
        )
    return {key: round(float(value), 4) for key, value in figures.items()}
