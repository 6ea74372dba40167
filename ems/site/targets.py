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
from grid.errors import InfeasibleError, SolverError
from grid.program import Program
from grid.solvers import TimeLimitError

MISS_MULTIPLE, MILD_MULTIPLE = 100.0, 5.0  # of the dearest thing that the site can do


def meeting_targets(site: Site, schedule: Callable[[Site], SiteSchedule]) -> SiteSchedule:
    """A miss has a price only once it has proved unavoidable, so no saving ever buys one."""
    if not (devices := site.targeted):
        return schedule(site)
    try:
        result = schedule(site)
    except TimeLimitError:
        raise
    except (InfeasibleError, SolverError):  # A solver may stall on a program that is only just feasible.
        result = _yielding(site, schedule)
    warnings = [text for name, x in devices.items() for text in _warnings(result, name, x)]
    return replace(result, warnings=warnings).adding((), **_figures(result))


def _yielding(site: Site, schedule: Callable[[Site], SiteSchedule]) -> SiteSchedule:
    """A high penalty can cost the cone solver the accuracy that the replay asks for, so a milder one stands by."""

    def at(price: float) -> SiteSchedule:
        result = schedule(site.with_assets({name: replace(x, miss_price=price) for name, x in site.targeted.items()}))
        note = (
            f"Each kWh that a car or a heat pump lacks for want of supply has a penalty of {price:,.4g}. "
            "That is in the buses' prices, but not in the cost."
        )
        return result.adding([note])

    dearest = _dearest_per_kwh(site)
    try:
        return at(MISS_MULTIPLE * dearest)
    except TimeLimitError:
        raise
    except SolverError:
        return at(MILD_MULTIPLE * dearest)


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
