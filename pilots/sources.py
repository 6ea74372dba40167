"""The files that a scenario names, read and checked against the run's dates."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta
from functools import lru_cache
from pathlib import Path
from typing import Self

import numpy as np

from grid.errors import InputError, suggest
from grid.feeder import Feeder, some
from grid.feeder_files import read_feeder
from grid.meters.assemble import usual_seconds
from grid.meters.checks import check
from grid.meters.meter import Meter, MeterFile
from grid.meters.options import ReadOptions
from grid.meters.reading import read_meters
from grid.prices import PriceSeries, read_prices
from grid.slots import DAY_SECONDS
from grid.weather import Weather, read_weather
from market.rules import Rules
from market.tariff import DatedPrices
from pilots import profiles
from pilots.coverage import Days, check_run, whole_days
from pilots.joining import disagree, joined
from pilots.recording import usable
from pilots.scenario import MeterSection, PricesSection, Scenario

DAYS_AHEAD = 2


@contextmanager
def naming(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}{error}") from None


@dataclass(frozen=True, eq=False)
class Sources:
    """`rules` are the scenario's, with any dated prices. `meters` follows the scenario's own."""

    rules: Rules
    feeder: Feeder | None
    weather: Weather | None
    meters: Sequence[Meter]
    warnings: Sequence[str]

    @classmethod
    def of(cls, scenario: Scenario, path: Path) -> Self:
        """`path` is the scenario's file. The others are found relative to it."""
        rules, folder, feeder, prices = scenario.rules, path.parent, None, None
        if scenario.feeder is not None:
            feeder = read_feeder(profiles.FEEDERS.get(scenario.feeder, scenario.feeder), folder)
        with naming(f"{path}: weather.file: "):
            weather = read_weather(folder / scenario.weather.file) if scenario.weather else None
        meters, warnings = _meters(scenario, path)
        covered = {
            f"'{x.name}' ({some(x.file)})": whole_days(meter, rules.calendar)
            for x, meter in zip(scenario.meters, meters, strict=True)
        }
        if section := scenario.prices:
            with naming(f"{path}: prices: "):
                options = section.changed("prices", timezone=section.timezone or rules.timezone)
                prices = read_prices([folder / x for x in section.file], options)
            covered[f"the prices' {some(section.file)}"] = Days.within(prices.start, prices.end, rules.calendar)
        with naming(f"{path}: "):
            check_run(Days(scenario.start, scenario.dates[-1]), covered)
        if section and prices:
            with naming(f"{path}: prices: "):
                rules = _with_prices(rules, section, prices, scenario.slots)
            warnings += _currency_warnings(rules, section, prices)
        if weather:
            warnings += _place_warnings(rules, weather, scenario.slots.start)
        return cls(rules, feeder, weather, meters, [*(feeder.warnings if feeder else ()), *warnings])


def _meters(scenario: Scenario, path: Path) -> tuple[list[Meter], list[str]]:
    read, meters, warnings = lru_cache(maxsize=8)(_read), list[Meter](), list[str]()
    namesakes = Counter(x.name for x in scenario.meters)
    for index, x in enumerate(scenario.meters, start=1):
        with naming(f"{path}: meters[{index}]: "):
            if namesakes[x.name] > 1:
                raise InputError(f"two meters are called '{x.name}'. Give each its own name.")
            options = x.read.changed("read", timezone=x.read.timezone or scenario.rules.timezone)
            whole = _joined(x, [read(path.parent / name, options) for name in x.file])
            meters.append(meter := usable(whole))
        warnings += [f"{x.name}: {note}" for note in _doubts(whole, meter, scenario.slots)]
    return meters, warnings


def _read(path: Path, options: ReadOptions) -> MeterFile:
    try:
        return read_meters(path, options)
    except InputError as error:
        keys = [key for key in ReadOptions.model_fields if f"--{key.replace('_', '-')}" in str(error)]
        hint = f" In a scenario, that flag is a key of this meter: read = {{ {keys[0]} = ... }}." if keys else ""
        raise InputError(f"{error}{hint}") from None


def _joined(section: MeterSection, files: Sequence[MeterFile]) -> Meter:
    parts = [_chosen(x, section.id) for x in files]
    for n, part in enumerate(parts):
        for earlier, file in zip(parts[:n], files, strict=False):
            if disagree(earlier, part):
                raise InputError(
                    f"{file.path} and {files[n].path} give different energy for the same channel and time. If they "
                    "are two homes, give each its own [[meters]]. If one is export, say so in its column's heading."
                )
    return joined(parts)


def _chosen(file: MeterFile, wanted: str | None) -> Meter:
    by_id = {x.id: x for x in file.meters}
    if wanted is None and len(by_id) > 1:
        raise InputError(f"{file.path} holds {len(by_id)} meters. Set id to one of: {some(list(by_id))}.")
    if wanted is not None and wanted not in by_id:
        raise InputError(f"{file.path} has no meter '{wanted[:60]}'. {suggest(wanted, by_id)}")
    return file.meters[0] if wanted is None else by_id[wanted]


def _doubts(whole: Meter, used: Meter, slots: range) -> Iterator[str]:
    yield from map(str, check(used))
    if unused := [name for name in whole.channels if name not in used.channels]:
        yield f"the run follows {' and '.join(used.channels)}, and does not use {' and '.join(unused)}."
    if set(used.channels) in ({"import", "pv"}, {"load", "export"}):
        yield f"{' and '.join(used.channels)} are taken to be all that the home uses and all that it makes."
    if (seconds := usual_seconds(np.diff(used.edges))) > slots.step:
        yield f"each interval of {seconds / 60:,.0f} minutes is spread evenly over its slots, which hides its peaks."


def _with_prices(rules: Rules, section: PricesSection, prices: PriceSeries, run: range) -> Rules:
    """Plans look beyond the run's end. Where the file has no more prices, they see its last day again."""
    assert rules.tariff is not None
    gaps = prices.gaps(run.stop, run.stop + DAYS_AHEAD * DAY_SECONDS)
    slots = range(run.start, run.stop + DAYS_AHEAD * DAY_SECONDS, run.step)
    known = prices.over(slots[: (gaps[0].start - run.start) // run.step] if gaps else slots)
    per_kwh = np.append(known, np.resize(known[-rules.calendar.slots_per_day :], len(slots) - len(known)))
    retail = (per_kwh * x.multiplier + x.adder if x else () for x in (section.imports, section.exports))
    tariff = rules.tariff.changed("rules.tariff", dated=DatedPrices.of(slots, *retail))
    return rules.changed("rules", tariff=tariff)


def _place_warnings(rules: Rules, weather: Weather, moment: int) -> list[str]:
    local = rules.calendar.local(moment)
    standard = (local.utcoffset() or timedelta()) - (local.dst() or timedelta())
    if (hours := abs(standard.total_seconds() - weather.utc_offset_seconds) / 3600) <= 1:
        return []
    return [
        f"weather: the clocks of {weather.place} are {hours:g} hours from those of {rules.timezone}, so its sun shines "
        "at the wrong time of day. Use a file from nearer by."
    ]


def _currency_warnings(rules: Rules, section: PricesSection, prices: PriceSeries) -> list[str]:
    unconverted = any(x and x.multiplier == 1 for x in (section.imports, section.exports))
    if prices.currency in (None, rules.currency) or not unconverted:
        return []
    return [
        f"prices: they are in {prices.currency}, and are read as {rules.currency}. "
        "Change rules.currency, or convert them with a multiplier."
    ]
