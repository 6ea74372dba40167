"""Drawing a street's households from a scenario and its seed."""

from collections import Counter
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path

import numpy as np

from ems.assets.appliance import Appliance
from ems.assets.battery import Battery
from grid.errors import InputError
from grid.feeder import Feeder
from grid.limits import Network
from grid.pandapower_json import read_pandapower
from grid.powerflow import solve_flow
from grid.slots import DAY_SECONDS
from grid.units import Floats
from pilots import profiles
from pilots.scenario import Group, Scenario
from pilots.street import Household, Street

LEARNING_DAYS = 7
DAYS_AHEAD = 2
MOST_WEEKS_MOVED = 5
MOST_QUARTER_HOURS_MOVED = 4


def populate(scenario: Scenario, path: Path) -> Street:
    """`path` is the scenario's file. A feeder's file is found relative to it."""
    rules, slots = scenario.rules, scenario.slots
    feeder = read_pandapower(profiles.FEEDERS.get(scenario.feeder) or path.parent / scenario.feeder)
    known = rules.calendar.slots(slots.start - LEARNING_DAYS * DAY_SECONDS, slots.stop + DAYS_AHEAD * DAY_SECONDS)
    drawn, numbers = list[tuple[Household, Floats, Floats]](), Counter[str]()
    for index, group in enumerate(scenario.members, start=1):
        try:
            _check(group, scenario, feeder)
        except InputError as error:
            raise InputError(f"{path}: members[{index}].{error}") from None
        drawn += _draw(group, scenario, known, np.random.default_rng([scenario.seed, index]), numbers[group.name])
        numbers[group.name] += len(group.buses)
    households, loads, pvs = zip(*drawn, strict=True)
    network = Network(feeder, rules.v_min, rules.v_max)
    idle = solve_flow(feeder, np.zeros(feeder.node_count, dtype=complex))
    if not network.holds(idle):
        raise InputError(f"{path}: even with no load, {network.worst(idle)}. Widen the band, or mend the feeder.")
    return Street(rules, network, households, slots, known, np.stack(loads, axis=1), np.stack(pvs, axis=1))


def _check(group: Group, scenario: Scenario, feeder: Feeder) -> None:
    if not group.name.isprintable():
        raise InputError("name: use printable characters only.")
    for bus in group.buses:
        try:
            feeder.node_of(bus)
        except InputError as error:
            raise InputError(f"buses: {error}") from None
    if x := group.appliance:
        appliance, calendar = Appliance(x.energy_kwh[1], x.max_kw, x.earliest, x.done_by), scenario.rules.calendar
        for day in (*scenario.dates, scenario.start + timedelta(days=scenario.days)):
            if len(appliance.window(calendar, day)) * calendar.slot_hours * x.max_kw < appliance.energy_kwh:
                raise InputError(
                    f"appliance: {x.max_kw:g} kW from {x.earliest} to {x.done_by} on {day} cannot give "
                    f"{appliance.energy_kwh:g} kWh. Widen the window within the day, or raise max_kw."
                )


def _draw(
    group: Group, scenario: Scenario, known: range, rng: np.random.Generator, earlier: int
) -> Iterator[tuple[Household, Floats, Floats]]:
    """PV and batteries are handed out in one order, so batteries go to the owners of PV first."""
    calendar, count = scenario.rules.calendar, len(group.buses)
    solar_rank, appliance_rank = (rng.permutation(count) + 0.5) / count, (rng.permutation(count) + 0.5) / count
    for n, (bus, own) in enumerate(zip(group.buses, rng.spawn(count), strict=True)):
        load = profiles.load_kw(
            *(str(own.choice(group.load.profiles)), own.uniform(*group.load.annual_kwh), calendar, known),
            weeks=int(own.integers(-MOST_WEEKS_MOVED, MOST_WEEKS_MOVED + 1)),
            minutes=15 * int(own.integers(-MOST_QUARTER_HOURS_MOVED, MOST_QUARTER_HOURS_MOVED + 1)),
        )
        flex_price, peak_kw, pv, battery, appliance = own.uniform(*group.flex_price), 0.0, 0 * load, None, None
        if group.pv and solar_rank[n] < group.pv.share:
            peak_kw = _size(own, group.pv.peak_kw)
            pv = profiles.pv_kw(str(own.choice(group.pv.profiles)), peak_kw, calendar, known)
        if (b := group.battery) and solar_rank[n] < b.share:
            battery = Battery(_size(own, b.capacity_kwh), b.power_kw, b.one_way_efficiency, b.wear_cost_per_kwh)
        if (a := group.appliance) and appliance_rank[n] < a.share:
            appliance = Appliance(_size(own, a.energy_kwh), a.max_kw, a.earliest, a.done_by)
        name = f"{group.name} {earlier + n + 1}"
        yield Household(name, bus, round(group.load.power_factor, 3), peak_kw, battery, appliance, flex_price), load, pv


def _size(rng: np.random.Generator, span: tuple[float, float]) -> float:
    return min(max(round(rng.uniform(*span), 1), span[0]), span[1])
