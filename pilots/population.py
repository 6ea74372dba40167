"""Drawing a street's members from a scenario and its seed."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path

import numpy as np

from ems.assets.appliance import Appliance
from ems.assets.battery import Battery
from ems.site.reading import find_site, read_site
from ems.site_agent.connection import Connection
from grid.errors import InputError
from grid.feeder import GRID_NODE, Feeder
from grid.limits import Network
from grid.pandapower_json import read_pandapower
from grid.powerflow import solve_flow
from grid.slots import DAY_SECONDS
from pilots import profiles
from pilots.household import Household, Span
from pilots.member import Member
from pilots.scenario import Group, Scenario, SiteSection
from pilots.site_member import SiteMember
from pilots.street import Street

LEARNING_DAYS = 7
DAYS_AHEAD = 2
MOST_WEEKS_MOVED = 5
MOST_QUARTER_HOURS_MOVED = 4


def populate(scenario: Scenario, path: Path) -> Street:
    """`path` is the scenario's file. The files of its feeder and its sites are found relative to it."""
    rules, slots = scenario.rules, scenario.slots
    feeder = read_pandapower(profiles.FEEDERS.get(scenario.feeder) or path.parent / scenario.feeder)
    known = rules.calendar.slots(slots.start - LEARNING_DAYS * DAY_SECONDS, slots.stop + DAYS_AHEAD * DAY_SECONDS)
    span, former = Span(rules, slots, known), _former(scenario, feeder, path)
    members, numbers = list[Member](), Counter[str]()
    for index, section in enumerate(scenario.sites):
        with _naming(f"{path}: sites[{index + 1}]."):
            members.append(_join(section, scenario, feeder, path.parent, index == former))
    for index, group in enumerate(scenario.members, start=1):
        with _naming(f"{path}: members[{index}]."):
            _check(group, scenario, feeder)
        members += _draw(group, span, np.random.default_rng([scenario.seed, index]), numbers[group.name])
        numbers[group.name] += len(group.buses)
    network = Network(feeder, rules.v_min, rules.v_max)
    idle = solve_flow(feeder, np.zeros(feeder.node_count, dtype=complex))
    if not network.holds(idle):
        raise InputError(f"{path}: even with no load, {network.worst(idle)}. Widen the band, or mend the feeder.")
    return Street(rules, network, members, slots, former)


@contextmanager
def _naming(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}{error}") from None


def _former(scenario: Scenario, feeder: Feeder, path: Path) -> int | None:
    """Sites enrol first, so this is also the member whom the community's books take to form the grid."""
    if not scenario.rules.islanded:
        return None
    reference = [bus.id for bus in feeder.buses if bus.node == GRID_NODE]
    for index, section in enumerate(scenario.sites):
        if section.bus in reference:
            return index
    raise InputError(
        f"{path}: without a tariff the community is an island, and a site must form its grid. Add one to [[sites]] "
        f"at bus {reference[0]}, the feeder's voltage reference."
    )


def _join(x: SiteSection, scenario: Scenario, feeder: Feeder, folder: Path, forms_grid: bool) -> SiteMember:
    _check_name(x.name)
    if sum(other.name == x.name for other in scenario.sites) > 1:
        raise InputError(f"name: two sites are called '{x.name}'. Give each its own name.")
    with _naming("bus: "):
        feeder.node_of(x.bus)
    with _naming("site: "):
        site = read_site(find_site(x.site, folder), x.case)
    connection = Connection.of(site, scenario.rules, scenario.start, x.site_bus, x.max_kw, forms_grid)
    return SiteMember(x.name, x.bus, connection, x.flex_price)


def _check_name(name: str) -> None:
    if not name.isprintable():
        raise InputError("name: use printable characters only.")


def _check(group: Group, scenario: Scenario, feeder: Feeder) -> None:
    _check_name(group.name)
    with _naming("buses: "):
        for bus in group.buses:
            feeder.node_of(bus)
    if x := group.appliance:
        appliance, calendar = Appliance(x.energy_kwh[1], x.max_kw, x.earliest, x.done_by), scenario.rules.calendar
        for day in (*scenario.dates, scenario.start + timedelta(days=scenario.days)):
            if len(appliance.window(calendar, day)) * calendar.slot_hours * x.max_kw < appliance.energy_kwh:
                raise InputError(
                    f"appliance: {x.max_kw:g} kW from {x.earliest} to {x.done_by} on {day} cannot give "
                    f"{appliance.energy_kwh:g} kWh. Widen the window within the day, or raise max_kw."
                )


def _draw(group: Group, span: Span, rng: np.random.Generator, earlier: int) -> Iterator[Household]:
    """PV and batteries are handed out in one order, so batteries go to the owners of PV first."""
    calendar, known, count = span.rules.calendar, span.known, len(group.buses)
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
        yield Household(
            name, bus, round(group.load.power_factor, 3), peak_kw, battery, appliance, flex_price, span, load, pv
        )


def _size(rng: np.random.Generator, span: tuple[float, float]) -> float:
    return min(max(round(rng.uniform(*span), 1), span[0]), span[1])
