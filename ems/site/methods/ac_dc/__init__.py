"""The AC side and the DC side schedule themselves, and agree on the converters' flows.

The loops are those of Manshadi and Khodayar, "Decentralized Operation Framework for Hybrid AC/DC Microgrid", and the
numbers of equations are theirs.
"""

from dataclasses import fields

import numpy as np

from ems.assets.converter import Converter
from ems.site.diagnosis import solve_or_explain
from ems.site.methods.ac_dc.loops import Iteration, Loops
from ems.site.methods.ac_dc.options import Options
from ems.site.methods.ac_dc.side import split
from ems.site.methods.ac_dc.stages import agree
from ems.site.model import add_assets, add_network, add_up
from ems.site.replay import replay, with_what_is_left_out
from ems.site.result import Chart, Column, SiteSchedule
from ems.site.site import Site
from grid.errors import InfeasibleError, InputError, SolverError
from grid.program import Program
from grid.solvers import INTEGER_GAP

__all__ = ["Options", "run"]

ANY_SCHEDULE_GAP = 1e3
CHARTS = (
    Chart(
        "The converters' mismatch, which starts afresh with each stage and each commitment tried",
        "convergence",
        "outer_iteration",
        ["mismatch_kw"],
        "kW",
        log=True,
    ),
    Chart("Dual residual", "convergence", "outer_iteration", ["price_residual_per_kwh"], "per kWh", log=True),
)


def run(site: Site, options: Options, certify: bool) -> SiteSchedule:
    _check(site)
    rating_kw = np.array([[x.max_kw] for x in site.of_type(Converter).values()])
    loops = Loops(*split(site), rating_kw, site.horizon.step_hours, options)
    try:
        improvements = agree(loops, site.horizon.steps)
    except (InfeasibleError, SolverError) as error:
        # Neither side can tell alone whether the site has no schedule, nor which limit is to blame.
        _centralised_cost(site, ANY_SCHEDULE_GAP)
        raise SolverError(f"{site.place}: {error}") from None
    result = _joined(site, loops).adding(improvements=improvements)
    if site.circuit.wires:
        result = with_what_is_left_out(result, replay(site, result.columns))
    return result.certified(_centralised_cost(site)) if certify else result


def _check(site: Site) -> None:
    if not site.of_type(Converter):
        raise InputError(
            f"{site.place}: method.name: the method ac-dc needs AC and DC buses with a converter in service between "
            'them. Add an asset of the kind converter, or use "central".'
        )
    if site.circuit.wires and site.network.model != "linear":
        raise InputError(
            f'{site.place}: network.model: the method ac-dc has lossless lines. Set network.model = "linear", or use '
            'method.name = "central" for the cone model.'
        )


def _centralised_cost(site: Site, gap: float = INTEGER_GAP) -> float:
    program = Program()
    assets = add_assets(program, site)
    add_network(program, site, assets.p_kw, assets.q_kvar)
    return solve_or_explain(program, site, gap).cost


def _joined(site: Site, loops: Loops) -> SiteSchedule:
    history, ac, dc = loops.history, loops.ac.schedule(), loops.dc.schedule()
    convergence: dict[str, Column] = {"outer_iteration": list(range(1, len(history) + 1))}
    convergence |= {x.name: [getattr(row, x.name) for row in history] for x in fields(Iteration)}
    return SiteSchedule(
        site.times,
        {**ac.columns, **dc.columns},
        add_up([ac.cost_parts, dc.cost_parts]),
        ac.emissions_kg + dc.emissions_kg,
        site=site,
        penalty=ac.penalty + dc.penalty,
        figures={
            "ac_cost": ac.cost,
            "dc_cost": dc.cost,
            "mismatch_kw": float(np.abs(loops.ac.flow_kw - loops.dc.flow_kw).max()),
            "outer_iterations": len(history),
            "inner_iterations": sum(row.inner_iterations for row in history),
            "mixed_integer_iterations": sum(row.stage == "mixed-integer" for row in history),
        },
        tables={"convergence": convergence},
        charts=CHARTS,
    )
