"""A proposal as commented TOML. Whatever comes from a file or its name is escaped, so it stays text."""

import json
import math
import os
from collections.abc import Iterator
from pathlib import Path
from textwrap import wrap

import numpy as np

from grid.meters.assemble import counted
from market.rules import Rules
from pilots.coverage import Days
from pilots.scenario import SCENARIO_FORMAT
from pilots.survey.homes import Home, buses
from pilots.survey.proposal import Proposal

IMPORT_PRICE, EXPORT_PRICE, IMPORT_ADDER = 0.25, 0.08, 0.15
WIDTH = 116


def scenario_text(proposal: Proposal, home: Path) -> str:
    """`home` is the folder in which the scenario will lie."""
    parts = _head(proposal, home), _rules(proposal), _prices(proposal, home), _weather(proposal, home)
    blocks = [*parts, *_members(proposal, home), _skipped(proposal)]
    return "\n\n".join(filter(None, ("\n".join(lines) for lines in blocks))) + "\n"


def _head(x: Proposal, home: Path) -> Iterator[str]:
    title = x.contents.folder.resolve().name[:100].encode(errors="replace").decode() or "A neighbourhood"
    yield "# Run this with `commonwatt simulate`. Check each value that is marked ASSUMED: no file gave it."
    yield f"format = {SCENARIO_FORMAT}"
    yield f"title = {_value(title)}"
    about = f"The energy comes from meter files. The {'retail charges are' if x.prices else 'tariff is'} assumed."
    yield f"about = {_value(about)} # for the report; keep it true"
    yield f"start = {x.run.first} # the files share {x.shared}, which is {counted(len(x.shared), 'whole day')}"
    yield f"days = {len(x.run)}"
    if x.contents.feeder_file:
        yield f"feeder = {_value(_path(x.contents.feeder_file, home))}"
    else:
        yield "# With no feeder, the network's limits are not checked. With one, each meter needs a bus."
        yield '# feeder = "lines.csv"'


def _rules(x: Proposal) -> Iterator[str]:
    yield "[rules]"
    zone_note = " # ASSUMED from the files' times; give the homes' own, such as Europe/Vienna"
    yield f"timezone = {_value(x.calendar.timezone)}" + zone_note * ("timezone" in x.assumed)
    yield f"currency = {_value(x.currency)} # {'as the prices have it' if x.stated_currency else 'ASSUMED'}"
    yield f"slot_minutes = {x.calendar.slot_minutes} # fits the meters' intervals"
    if x.prices:
        dearest = float(np.nanmax(x.prices.per_kwh))
        if dearest + IMPORT_ADDER >= Rules.model_fields["value_of_lost_load"].default:
            yield f"value_of_lost_load = {math.ceil(dearest) + 1}.0 # ASSUMED; it must be above every price"


def _prices(x: Proposal, home: Path) -> Iterator[str]:
    if x.prices is None:
        yield "[rules.tariff]"
        yield f"import_price = {IMPORT_PRICE} # ASSUMED: what a home pays for a kWh"
        yield f"export_price = {EXPORT_PRICE} # ASSUMED: what it gets for a kWh that it feeds in"
        yield "# periods = [{ start = 16:00:00, end = 22:00:00, import_price = 0.35 }]"
        return
    yield "[prices]"
    yield f"file = {_value([_path(path, home) for path in x.contents.price_files])}"
    if x.contents.price_zone:
        yield f"zone = {_value(x.contents.price_zone)}"
    yield "# A home's price for a kWh is the file's, times the multiplier, plus the adder."
    yield f"import = {{ multiplier = 1.0, adder = {IMPORT_ADDER} }} # ASSUMED: network charges and taxes"
    yield "export = { multiplier = 1.0, adder = 0.0 } # ASSUMED"


def _weather(x: Proposal, home: Path) -> Iterator[str]:
    if x.contents.weather_file:
        yield "[weather] # drives the PV that you add to a meter below"
        yield f"file = {_value(_path(x.contents.weather_file, home))}"


def _members(x: Proposal, home: Path) -> Iterator[Iterator[str]]:
    places = buses(x.homes, x.contents.feeder) if x.contents.feeder else [None] * len(x.homes)
    yield _hints(x)
    for member, place in sorted(zip(x.homes, places, strict=True), key=lambda pair: bool(pair[0].left_out)):
        yield _meter(x, member, place, home)


def _hints(x: Proposal) -> Iterator[str]:
    source = "tilt = 30, azimuth = 180" if x.contents.weather_file else 'profiles = ["PV1"]'
    yield "# Each [[meters]] is one member. To try new equipment, add any of these lines to one:"
    yield f"#   pv = {{ peak_kw = 5, {source} }}"
    yield "#   battery = { capacity_kwh = 10, power_kw = 5, wear_cost_per_kwh = 0.04 }"
    yield "#   appliance = { energy_kwh = 3, max_kw = 2, earliest = 08:00:00, done_by = 22:00:00 }"


def _meter(x: Proposal, member: Home, place: tuple[int | str, bool] | None, home: Path) -> Iterator[str]:
    keys = ["[[meters]]", f"name = {_value(member.name)}", f"file = {_value([_path(p, home) for p in member.files])}"]
    if any(len(file.meters) > 1 for file in x.contents.meter_files if file.path in member.files):
        keys.append(f"id = {_value(member.meter.id)}")
    if read := x.options.model_dump(exclude_defaults=True, exclude={"timezone"}):
        keys.append(f"read = {{ {', '.join(f'{key} = {_value(value)}' for key, value in read.items())} }}")
    if place:
        keys.append(f"bus = {_value(place[0])}" + " # ASSUMED: the buses in turn" * place[1])
    if member.left_out:
        yield from _comment(f"LEFT OUT: {member.left_out}")
        yield from (f"# {line}" for key in keys for line in key.split("\n"))
        return
    covered, minutes = Days(member.covered[0].first, member.covered[-1].last), member.interval_seconds / 60
    source = f", joined from {len(member.files)} files of meter {member.meter.id}" if member.files[1:] else ""
    yield from _comment(f"{' and '.join(member.meter.channels)} every {minutes:g} minutes, {covered}{source}")
    for finding in member.findings:
        yield from _comment(f"Warning: {finding}")
    yield from keys


def _skipped(x: Proposal) -> Iterator[str]:
    for path, reason in x.skipped.items():
        yield from _comment(f"SKIPPED {path.relative_to(x.contents.folder).as_posix()}: {reason}")
    if any(" --" in reason for reason in x.skipped.values()):
        yield "# A flag applies to every file. For one file alone, add a [[meters]] with the flag as a key:"
        yield '#   read = { date_order = "dmy" }'


def _path(path: Path, home: Path) -> str:
    """Relative if the two lie close, so that they can be moved together."""
    path, home = path.parent.resolve() / path.name, home.resolve()
    near = path.is_relative_to(home) or (len(home.parts) > 2 and path.is_relative_to(home.parent))
    return Path(os.path.relpath(path, home) if near else path).as_posix()


def _value(value: object) -> str:
    if isinstance(value, list | tuple):
        return _value(value[0]) if len(value) == 1 else _list([_value(x) for x in value])
    return _escaped(json.dumps(value, ensure_ascii=False))


def _list(items: list[str]) -> str:
    line = f"[{', '.join(items)}]"
    return line if len(line) < WIDTH - 10 else "[\n" + "".join(f"    {x},\n" for x in items) + "]"


def _escaped(text: str) -> str:
    return "".join(x if x.isprintable() else f"\\U{ord(x):08X}" for x in text)


def _comment(text: str) -> list[str]:
    return wrap(_escaped(text), WIDTH, initial_indent="# ", subsequent_indent="#   ", break_on_hyphens=False)
