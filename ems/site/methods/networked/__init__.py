"""Microgrids that share energy over a DC network, each of which answers its own forecast errors."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ems.site.methods.networked.areas import Division, divide
from ems.site.methods.networked.centralised import solve_centrally
from ems.site.methods.networked.distributed import check_convex, solve_by_admm
from ems.site.methods.networked.errors import check_size
from ems.site.methods.networked.findings import with_convergence, with_factors, with_sampled_days
from ems.site.methods.networked.options import Options
from ems.site.methods.networked.outcome import Outcome
from ems.site.replay import POWER_TOLERANCE, replay
from ems.site.result import SiteSchedule
from ems.site.site import Site
from grid.cluster.connection import Cluster
from grid.errors import SolverError

__all__ = ["Options", "run"]

REPAIRS = 3
LEAST_LOSS_PENALTY = 0.01  # for each kWh


def run(site: Site, options: Options, certify: bool, cluster: Cluster | None = None) -> SiteSchedule:
    division, by_admm = divide(site), options.coordination == "admm"
    check_size(site, options)
    if by_admm:
        check_convex(division)
    outcome, result = _exactly(
        partial(solve_by_admm, cluster=cluster) if by_admm else solve_centrally, division, options
    )
    if by_admm:
        result = with_convergence(result, outcome, options)
    result = with_sampled_days(with_factors(result, outcome), outcome, division, options)
    if not certify:
        return result
    if by_admm:
        return result.certified(_exactly(solve_centrally, division, options)[1].cost)
    # No physical schedule costs less than the relaxation, and an exact one costs just that.
    return result.certified(solve_centrally(division, options, 0.0).schedule(division).cost)


def _exactly(
    solve: Callable[[Division, Options, float], Outcome], division: Division, options: Options
) -> tuple[Outcome, SiteSchedule]:
    """The cones invent losses where a kWh is worth nothing or less. A penalty on losses takes that gain away."""
    site, loss_penalty = division.site, 0.0
    for _ in range(REPAIRS + 1):
        outcome = solve(division, options, loss_penalty)
        result = outcome.schedule(division)
        played = replay(site, result.columns) if site.network.model == "cone" else None
        faults = [x.text for x in played.findings] if played else []
        if (slack := outcome.slack).kw > POWER_TOLERANCE * site.typical_kw:  # This covers every scenario.
            faults.insert(0, f"At {site.when(slack.step)}, line {slack.line} loses {slack.kw:.3g} kW too much.")
        if not faults:
            break
        lowest_price = float(np.min(list(result.columns_of("price").values())))
        loss_penalty = max(10 * loss_penalty, LEAST_LOSS_PENALTY - 1.1 * min(lowest_price, 0))
    else:
        raise SolverError(
            f"{site.place}: the cone relaxation is not exact, even with a penalty on losses. {faults[0]} "
            "Let a source be curtailed, add storage or export, or widen a limit of the network."
        )
    exported_kw = np.maximum([result.columns[f"area.{area.name}.export_kw"] for area in division.areas], 0)
    result = result.adding(
        exchanged_kwh=float(exported_kw.sum()) * site.horizon.step_hours,
        overlap_kw=outcome.overlap_kw,
        cone_slack_kw=slack.kw,
    )
    if loss_penalty:
        note = (
            f"The cone relaxation invented losses, so they were given a penalty of {loss_penalty:.3g} for each kWh. "
            "That is in the prices but not in the cost, which may be above the optimum."
        )
        result = result.adding([note])
    return outcome, result.adding(flow_mismatch_kw=float(played.mismatch_kw.max())) if played else result
