"""What the method reports beside the schedule itself."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ems.site.methods.networked.areas import Division
from ems.site.methods.networked.errors import SAMPLED_DAYS, draw_errors_kw, error_bounds_kw
from ems.site.methods.networked.options import Options
from ems.site.methods.networked.outcome import Outcome
from ems.site.methods.networked.playback import KINDS, Played, factors_by_headroom, play
from ems.site.methods.networked.robust import routes_from
from ems.site.result import Chart, Column, SiteSchedule

BREACH_KW = 1e-3


def with_convergence(result: SiteSchedule, outcome: Outcome, options: Options) -> SiteSchedule:
    if not outcome.history:
        return result.adding(iterations=0)
    primal, dual = (
        [x.primal for x in outcome.history],
        [x.dual / result.site.horizon.step_hours for x in outcome.history],
    )
    table: dict[str, Column] = {
        "iteration": range(1, len(primal) + 1),
        "primal_residual_kw": primal,
        "dual_residual_per_kwh": dual,
    }
    charts = [
        Chart(f"Convergence: {title}", "convergence", "iteration", [column], unit, log=True, limits=[tolerance])
        for title, column, unit, tolerance in (
            ("injections", "primal_residual_kw", "kW", options.tolerance_kw),
            ("prices", "dual_residual_per_kwh", f"{result.site.currency} per kWh".strip(), options.price_tolerance),
        )
    ]
    result = replace(result, tables={**result.tables, "convergence": table}, charts=[*result.charts, *charts])
    return result.adding(iterations=len(primal), primal_residual_kw=primal[-1], dual_residual_per_kwh=dual[-1])


def with_factors(result: SiteSchedule, outcome: Outcome) -> SiteSchedule:
    rows = [
        (time.isoformat(), route.bus, route.unit, route.converter, float(factor))
        for route, factors in outcome.factors.items()
        for time, factor in zip(result.site.times, factors, strict=True)
    ]
    table = dict(zip(("time", "bus", "unit", "converter", "factor"), zip(*rows, strict=True), strict=False))
    return replace(result, tables={**result.tables, "participation": table}) if rows else result


def with_sampled_days(result: SiteSchedule, outcome: Outcome, division: Division, options: Options) -> SiteSchedule:
    """A robust schedule follows its own factors. Any other is played twice: by fixed factors, and at best effort."""
    days, site = options.sampled_days, division.site
    uncertain = error_bounds_kw(site, options.robustness)
    if not days or not uncertain:
        return result
    for bus in (site.assets[name].bus for name in uncertain):
        if not any(routes_from(site, bus)):
            return result.adding([f"No days were sampled: no unit is at bus {bus}, or one converter from it."])
    by_factors, at_best = list[Played](), list[Played]()
    for area in division.areas:
        errors_kw = draw_errors_kw(error_bounds_kw(area.site, options.robustness), days, options.seed, SAMPLED_DAYS)
        if options.uncertainty == "robust":
            factors = {route: x for route, x in outcome.factors.items() if route.unit in area.site.assets}
        else:
            factors = factors_by_headroom(area.site, result.columns, {site.assets[x].bus: None for x in errors_kw})
            at_best.append(play(area.site, result.columns, errors_kw, days))
        by_factors.append(play(area.site, result.columns, errors_kw, days, factors))
    excess_kw = np.array([[x.excess[kind] for kind in KINDS] for x in by_factors]).max(axis=0)
    table: dict[str, Column] = {
        "limit": KINDS,
        "days_with_breach": (excess_kw > BREACH_KW).sum(axis=1).tolist(),
        "largest_breach_kw": excess_kw.max(axis=1),
    }
    result = replace(result, tables={**result.tables, "sampled_days": table}).adding(
        sampled_days=days, days_with_breach=_days_with_breach(by_factors), largest_breach_kw=float(excess_kw.max())
    )
    return result.adding(days_with_breach_at_best=_days_with_breach(at_best)) if at_best else result


def _days_with_breach(areas: Sequence[Played]) -> int:
    return int(np.any([kw > BREACH_KW for x in areas for kw in x.excess.values()], axis=0).sum())
