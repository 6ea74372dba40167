"""Drawing a street's members from a scenario, its files and its seed."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import time, timedelta
from functools import lru_cache
from pathlib import Path

import numpy as np

from ems.assets.appliance import Appliance
from ems.assets.battery import Battery
from ems.assets.ev import Charger, Ev, minute_of
from ems.assets.heat_pump import HeatPump
from ems.site.reading import find_site, read_site
from ems.site_agent.connection import Connection
from grid.errors import InputError
from grid.feeder import GRID_NODE, Feeder, some
from grid.limits import Network
from grid.meters.meter import Meter
from grid.powerflow import solve_flow
from grid.pv import PvArray, pv_output_kw
from grid.slots import DAY_SECONDS
from grid.spill import side_by_side
from grid.units import WH_PER_KWH, Floats
from grid.weather import Weather
from pilots import profiles
from pilots.household import Household, Span
from pilots.member import Member
from pilots.pooling.plant import plants
from pilots.recording import Recording
from pilots.scenario import Equipped, EvSection, Group, MeterSection, PvSection, Scenario, SiteSection
from pilots.site_member import SiteMember
from pilots.sources import DAYS_AHEAD, Sources, naming
from pilots.street import ONE_BUS, Street

LEARNING_DAYS = 7
MOST_NAMED = 5
MOST_WEEKS_MOVED = 5
MOST_QUARTER_HOURS_MOVED = 4

_output_kw = lru_cache(maxsize=8)(pv_output_kw)


def populate(scenario: Scenario, path: Path) -> Street:
    """`path` is the scenario's file. The files that it names are found relative to it."""
    sources, slots = Sources.of(scenario, path), scenario.slots
    rules, feeder, members, numbers = sources.rules, sources.feeder, list[Member](), Counter[str]()
    known = rules.calendar.slots(slots.start - LEARNING_DAYS * DAY_SECONDS, slots.stop + DAYS_AHEAD * DAY_SECONDS)
    span, former = Span(rules, slots, known, _outdoor_c(scenario, sources, known)), _former(scenario, feeder, path)
    for index, section in enumerate(scenario.sites):
        with naming(f"{path}: sites[{index + 1}]."):
            members.append(_join(section, scenario, sources, path.parent, index == former))
    for index, (x, meter) in enumerate(zip(scenario.meters, sources.meters, strict=True), start=1):
        with naming(f"{path}: meters[{index}]."):
            _check(x, scenario)
            members.append(_metered(x, meter, span, sources, np.random.default_rng([scenario.seed, 0, index])))
    for index, group in enumerate(scenario.members, start=1):
        with naming(f"{path}: members[{index}]."):
            _check(group, scenario)
            members += _draw(group, span, sources, np.random.default_rng([scenario.seed, index]), numbers[group.name])
        numbers[group.name] += group.size
    members += plants(scenario, span, sources, path)
    with naming(f"{path}: "):
        scenario.peers.check([x.name for x in members], rules.value_of_lost_load)
    network = Network(feeder or ONE_BUS, rules.v_min, rules.v_max)
    idle = solve_flow(network.feeder, np.zeros(network.feeder.node_count, dtype=complex))
    if not network.holds(idle):
        raise InputError(f"{path}: even with no load, {network.worst(idle)}. Widen the band, or mend the feeder.")
    warnings = [*sources.warnings, *_warnings(scenario, members)]
    return Street(rules, network, members, slots, former, warnings, scenario.peers, scenario.programmes)


def _outdoor_c(scenario: Scenario, sources: Sources, slots: range) -> Floats:
    if weather := sources.weather:
        return weather.air_celsius[weather.hours_at(np.array(slots))]
    if scenario.climate:
        return scenario.climate.outdoor_c(scenario.rules.calendar, slots, np.random.default_rng([scenario.seed, 0, 0]))
    return np.zeros(0)


def _warnings(scenario: Scenario, members: Sequence[Member]) -> Iterator[str]:
    recordings = [(x.name, x.recording) for x in members if x.recording]
    unprepared = [name for name, x in recordings if x.estimated[: x.run.start].all()]
    if unprepared and scenario.forecast == "learned":
        who = "the files hold" if len(unprepared) == len(recordings) else f"for {some(unprepared)}, the files hold"
        yield (
            f"forecasts: {who} no data from the week before the run, so on the first day each forecast only repeats "
            "the slot just ended. A later start would give them days to learn from."
        )
    if scenario.weather and not any(x.pv or x.heat_pump for x in (*scenario.members, *scenario.meters)):
        yield "weather: it changes nothing, because it drives only a pv or heat_pump table, and there is none."
    missed = [warning for x in members if isinstance(x, Household) for warning in x.warnings()]
    yield from missed[:MOST_NAMED]
    if len(missed) > MOST_NAMED:
        yield f"{len(missed) - MOST_NAMED} more cars and heat pumps miss a target even at full power."


def _bus(label: int | str | None, feeder: Feeder | None, key: str) -> int:
    """With no feeder, everyone is on one bus, whatever the scenario says."""
    if feeder is None:
        return ONE_BUS.buses[0].id
    with naming(f"{key}: "):
        if label is None:
            raise InputError("with a feeder, each member needs a bus. Add it, or leave out the feeder.")
        return feeder.bus_called(label)


def _former(scenario: Scenario, feeder: Feeder | None, path: Path) -> int | None:
    """Sites enrol first, so this is also the member whom the community's books take to form the grid."""
    if not scenario.rules.islanded:
        return None
    reference = [bus.id for bus in (feeder or ONE_BUS).buses if bus.node == GRID_NODE]
    for index, section in enumerate(scenario.sites):
        if _bus(section.bus, feeder, f"{path}: sites[{index + 1}].bus") in reference:
            return index
    where = f" at bus {feeder.label_of(reference[0])}, the feeder's voltage reference" if feeder else ""
    raise InputError(
        f"{path}: without a tariff the community is an island, and a site must form its grid. Add one to [[sites]]"
        f"{where}."
    )


def _join(x: SiteSection, scenario: Scenario, sources: Sources, folder: Path, forms_grid: bool) -> SiteMember:
    _check_name(x.name)
    if sum(other.name == x.name for other in scenario.sites) > 1:
        raise InputError(f"name: two sites are called '{x.name}'. Give each its own name.")
    bus = _bus(x.bus, sources.feeder, "bus")
    with naming("site: "):
        site = read_site(find_site(x.site, folder), x.case)
    connection = Connection.of(site, sources.rules, scenario.start, x.site_bus, x.max_kw, forms_grid)
    return SiteMember(x.name, bus, connection, x.flex_price)


def _check_name(name: str) -> None:
    if not name.isprintable() or not name.strip():
        raise InputError("name: use printable characters only, and not only spaces.")


def _check(group: Equipped, scenario: Scenario) -> None:
    _check_name(group.name)
    if group.pv and not scenario.weather:
        if not group.pv.profiles:
            raise InputError("pv: its output needs a source. Add [weather] to the scenario, or profiles to this table.")
        if group.pv.tilt is not None or group.pv.azimuth is not None:
            raise InputError("pv: a profile has its own tilt and azimuth. Remove them, or add [weather].")
    if group.heat_pump and not (scenario.weather or scenario.climate):
        raise InputError("heat_pump: it needs the outdoor temperature. Add [weather] or [climate] to the scenario.")
    if x := group.appliance:
        appliance, calendar = Appliance(x.energy_kwh[1], x.max_kw, x.earliest, x.done_by), scenario.rules.calendar
        for day in (*scenario.dates, scenario.start + timedelta(days=scenario.days)):
            if len(appliance.window(calendar, day)) * calendar.slot_hours * x.max_kw < appliance.energy_kwh:
                raise InputError(
                    f"appliance: {x.max_kw:g} kW from {x.earliest} to {x.done_by} on {day} cannot give "
                    f"{appliance.energy_kwh:g} kWh. Widen the window within the day, or raise max_kw."
                )


def _metered(x: MeterSection, meter: Meter, span: Span, sources: Sources, rng: np.random.Generator) -> Household:
    for key in ("pv", "battery", "appliance", "ev", "heat_pump"):
        if (added := getattr(x, key)) and added.share != 1:
            raise InputError(f"{key}.share: a meter is one member, who either has it or not. Remove the share.")
    recording, bus = Recording.of(meter, span.known, span.slots), _bus(x.bus, sources.feeder, "bus")
    load_kw, pv_kw = recording.power_kw()
    peak_kw = round(float(pv_kw[recording.run].max()), 3)
    bare = Household(x.name, bus, round(x.power_factor, 3), peak_kw, None, None, 0.0, span, load_kw, pv_kw, recording)
    return _equipped(bare, x, sources.weather, rng, [0.0] * 4)


def _draw(group: Group, span: Span, sources: Sources, rng: np.random.Generator, earlier: int) -> Iterator[Household]:
    calendar, known, count = span.rules.calendar, span.known, group.size
    buses = [_bus(label, sources.feeder, "buses") for label in group.buses or [None] * count]
    ranks = np.stack([(rng.permutation(count) + 0.5) / count for _ in range(4)], axis=1).tolist()
    for n, (bus, own) in enumerate(zip(buses, rng.spawn(count), strict=True)):
        load = profiles.load_kw(
            *(str(own.choice(group.load.profiles)), own.uniform(*group.load.annual_kwh), calendar, known),
            weeks=int(own.integers(-MOST_WEEKS_MOVED, MOST_WEEKS_MOVED + 1)),
            minutes=15 * int(own.integers(-MOST_QUARTER_HOURS_MOVED, MOST_QUARTER_HOURS_MOVED + 1)),
        )
        name, power_factor = f"{group.name} {earlier + n + 1}", round(group.load.power_factor, 3)
        bare = Household(name, bus, power_factor, 0.0, None, None, 0.0, span, load, 0 * load)
        yield _equipped(bare, group, sources.weather, own, ranks[n])


def _equipped(
    home: Household, x: Equipped, weather: Weather | None, rng: np.random.Generator, ranks: Sequence[float]
) -> Household:
    """PV and batteries are handed out by one rank, so a group's batteries go to the owners of PV first."""
    solar_rank, appliance_rank, ev_rank, heat_pump_rank = ranks
    home = replace(home, flex_price=rng.uniform(*x.flex_price))
    if x.pv and solar_rank < x.pv.share:
        peak_kw = _size(rng, x.pv.peak_kw)
        pv_kw = home.pv_kw + _pv_kw(x.pv, peak_kw, home.span, weather, rng)
        home = replace(home, pv_peak_kw=home.pv_peak_kw + peak_kw, pv_kw=pv_kw, added_pv_kw=peak_kw)
    if (b := x.battery) and solar_rank < b.share:
        battery = Battery(_size(rng, b.capacity_kwh), b.power_kw, b.one_way_efficiency, b.wear_cost_per_kwh)
        home = replace(home, battery=battery)
    if (a := x.appliance) and appliance_rank < a.share:
        home = replace(home, appliance=Appliance(_size(rng, a.energy_kwh), a.max_kw, a.earliest, a.done_by))
    if x.ev and ev_rank < x.ev.share:
        home = replace(home, ev=_ev(x.ev, rng))
    if (h := x.heat_pump) and heat_pump_rank < h.share:
        sizes = _size(rng, h.power_kw), rng.uniform(*h.loss_kw_per_k), _size(rng, h.heat_capacity_kwh_per_k)
        home = replace(home, heat_pump=HeatPump(*sizes, h.comfort_c, h.cop, h.gains_kw, h.mode))
    load_kw, pv_kw = side_by_side([home.load_kw, home.pv_kw])
    return replace(home, load_kw=load_kw, pv_kw=pv_kw)


def _ev(x: EvSection, rng: np.random.Generator) -> Ev:
    charger = Charger(
        *(_size(rng, x.capacity_kwh), x.power_kw, _size(rng, x.trip_kwh), x.target_share),
        *(x.discharge_kw, x.min_share, x.one_way_efficiency, x.wear_cost_per_kwh),
    )
    minutes = [int(rng.integers(minute_of(first), minute_of(last) + 1)) for first, last in (x.arrival, x.departure)]
    return Ev(charger, *(time(*divmod(minute, 60)) for minute in minutes))


def _pv_kw(x: PvSection, peak_kw: float, span: Span, weather: Weather | None, rng: np.random.Generator) -> Floats:
    """A profile is drawn even under weather, so that adding weather leaves the rest of a seed's street as it was."""
    profile = str(rng.choice(x.profiles)) if x.profiles else ""
    if weather is None:
        return profiles.pv_kw(profile, peak_kw, span.rules.calendar, span.known)
    array = PvArray(peak_kw=1.0).changed("pv", tilt=x.tilt, azimuth=x.azimuth)
    wh_per_kw = WH_PER_KWH * span.rules.calendar.slot_hours
    running_wh = np.cumsum(peak_kw * wh_per_kw * _output_kw(weather, array, span.known))
    return np.diff(running_wh.round(), prepend=0) / wh_per_kw  # in whole Wh, as meter data is


def _size(rng: np.random.Generator, span: tuple[float, float]) -> float:
    return min(max(round(rng.uniform(*span), 1), span[0]), span[1])
