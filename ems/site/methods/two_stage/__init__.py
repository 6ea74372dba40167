"""An islanded DC bus: schedule it, adjust the schedule, instruct the controllers once, and play the day.

After Zia, Nasir, Elbouchikhi, Benbouzid, Vasquez and Guerrero, Renewable and Sustainable Energy Reviews, 2022.
"""

from ems.site.methods.two_stage import report
from ems.site.methods.two_stage.bus import simulate_bus
from ems.site.methods.two_stage.day import forecast_of, play_day, with_errors
from ems.site.methods.two_stage.island import island_of
from ems.site.methods.two_stage.loops import converter_of
from ems.site.methods.two_stage.options import Options
from ems.site.methods.two_stage.stages import instructions_of, optimise_day, steps_to_track
from ems.site.result import SiteSchedule
from ems.site.site import Site
from grid.errors import InputError

__all__ = ["Options", "run"]

MOST_PLAYED_STEPS = 1500


def run(site: Site, options: Options, certify: bool) -> SiteSchedule:
    island = island_of(site)
    if options.play and site.horizon.steps > MOST_PLAYED_STEPS:
        raise InputError(
            f"{site.place}: method.play: at most {MOST_PLAYED_STEPS:,} steps can be played, but the site has "
            f"{site.horizon.steps:,}. Use fewer steps, or set play = false."
        )
    plan = optimise_day(island)
    unadjusted, tracked = instructions_of(island, plan), steps_to_track(island, plan)
    instructions = unadjusted.tracking(tracked)
    result = report.with_stages(plan, island, instructions, tracked)
    if certify:
        result = result.certified(optimise_day(island, explicit_binaries=True).cost)
    if not options.play:
        return result
    converter, forecast = converter_of(island, options), forecast_of(island, plan)
    conditions = with_errors(island, forecast, options.seed)
    expected, real = (play_day(island, plan, instructions, x) for x in (forecast, conditions))
    result = report.with_costs(result, expected, real, play_day(island, plan, unadjusted, conditions))
    result = report.with_energy(result, island, real)
    trace = simulate_bus(island, converter, real.offered_kw, real.asked_kw)
    return report.with_margins(report.with_voltage(result, island, converter, trace), converter)
