"""The two stages, a day ahead. Equations and algorithms are numbered as in Zia et al. 2022."""

import numpy as np

from ems.site.diagnosis import solve_or_explain
from ems.site.methods.two_stage.controllers import Instructions, LoadInstruction, SourceInstruction
from ems.site.methods.two_stage.island import Island
from ems.site.model import add_assets, add_network
from ems.site.result import SiteSchedule
from grid.program import Program

TOLERANCE_KWH = 1e-5


def optimise_day(island: Island, explicit_binaries: bool = False) -> SiteSchedule:
    """Stage I, problem (14). Without `explicit_binaries`, the battery gets them only where the optimum needs them."""
    program, site = Program(), island.site
    assets = add_assets(program, site)
    flows = add_network(program, site, assets.p_kw, assets.q_kvar)
    if explicit_binaries:
        battery, power_kw = assets.models[island.battery_name].columns, island.battery.power_kw
        charging = program.variables(site.horizon.steps, upper=1.0, integer=True)  # (12)
        program.within(battery["charge_kw"] - power_kw * charging, upper=0.0)  # (5)
        program.within(battery["discharge_kw"] - power_kw * (1 - charging), upper=0.0)  # (6)
    return SiteSchedule.of(assets, flows, solve_or_explain(program, site))


def instructions_of(island: Island, plan: SiteSchedule) -> Instructions:
    """What stage I alone would send. A source that cannot be curtailed always gives its maximum."""
    sources, loads = {}, {}
    for name, source in island.renewables.items():
        scheduled_kw = tuple(plan.columns[f"{name}.generation_kw"].tolist())
        sources[name] = SourceInstruction(scheduled_kw, (not source.curtailable,) * len(scheduled_kw))
    for name in island.loads:
        demand_kw = plan.columns[f"{name}.load_kw"]
        shed_kw = plan.columns.get(f"{name}.shed_kw", 0.0)
        shed_share = np.divide(shed_kw, demand_kw, out=np.zeros_like(demand_kw), where=demand_kw > 0)
        loads[name] = LoadInstruction(tuple((1 - shed_share).clip(0, 1).tolist()))
    return Instructions(sources, loads)


def steps_to_track(island: Island, plan: SiteSchedule) -> tuple[bool, ...]:
    """Stage II, Algorithm 1: on a day that is short of energy, take all there is unless the battery is to be full."""
    demand_kwh = island.hours * sum((1 + x.loss_share) * x.load_kw.sum() for x in island.loads.values())
    generation_kwh = island.hours * sum(plan.columns[f"{name}.generation_kw"].sum() for name in island.renewables)
    has_room = plan.columns[f"{island.battery_name}.stored_kwh"] < island.battery.range_kwh[1] - TOLERANCE_KWH
    return tuple((has_room & (generation_kwh < demand_kwh - TOLERANCE_KWH)).tolist())
