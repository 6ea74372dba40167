"""Load and PV forecasts against naive ones, on CityLearn's homes by the hour and on SimBench's profiles by the quarter.

The year is cut into runs of three weeks. In each, a new forecast learns for one week and is scored on the other two.
Odd-numbered series served to choose the methods and their constants, and even-numbered ones to report.
"""

import argparse
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from time import process_time
from unittest.mock import patch

import numpy as np

from benchmarks.papers.markdown import table
from ems import forecast
from ems.forecast import Forecast, LoadForecast, SolarForecast
from grid.meters.meter import Channel
from grid.meters.reading import read_meters
from grid.slots import Calendar
from grid.units import Floats
from pilots import profiles

LEARNING_DAYS, RUN_DAYS = 7, 21
FORECASTS: Mapping[Channel, Callable[[Calendar], Forecast]] = {"load": LoadForecast, "pv": SolarForecast}
# The constants that take one part out of a forecast.
WITHOUT: Mapping[Channel, Mapping[str, Mapping[str, float]]] = {
    "load": {
        "smoothing": {"SMOOTHING_HOURS": 0},
        "weekends": {"WEEKEND_SHARE": 0},
        "the level": {"LEVEL_SHARE": 0},
        "learned slopes": {"PRIOR_SLOTS": 1e12},
    },
    "pv": {"the envelope's memory": {"ENVELOPE_KEPT_A_DAY": 0}, "learned slopes": {"PRIOR_SLOTS": 1e12}},
}
COLUMNS = ("forecast", "next: RMSE", "MAE", "bias", "day ahead: RMSE", "MAE", "bias", "band: covers", "half-width")


@dataclass(frozen=True, eq=False)
class Series:
    """`slots` start at a local midnight."""

    calendar: Calendar
    slots: range
    power_kw: Floats

    def runs(self) -> Iterator[tuple[range, list[range]]]:
        """The rows from which each run learns, and those of each day on which it is scored."""
        midnights = np.flatnonzero(self.calendar.positions(self.slots) == 0).tolist()
        for first in range(0, len(midnights) - RUN_DAYS, RUN_DAYS):
            days = [range(midnights[day], midnights[day + 1]) for day in range(first, first + RUN_DAYS)]
            yield range(days[0].start, days[LEARNING_DAYS].start), days[LEARNING_DAYS:]

    def scored_rows(self) -> list[int]:
        return [row for _, days in self.runs() for day in days for row in day]


def citylearn(folder: Path, channel: Channel, first: int) -> list[Series]:
    """Every second home from `first`, but for PV that the reader suspects of being faulty."""
    found = []
    for number in range(first, len(list(folder.glob("Building_*.csv"))) + 1, 2):
        (meter,) = read_meters(folder / f"Building_{number}.csv").meters
        if channel == "load" or not any(warning.startswith("pv ") for warning in meter.warnings):
            calendar = Calendar(str(meter.zone), 60)
            slots = calendar.slots(int(meter.edges[0]), int(meter.edges[-1]))
            midnight = int(calendar.positions(slots).argmin())
            found.append(Series(calendar, slots[midnight:], meter.channels[channel][midnight:]))
    return found


def simbench(channel: Channel, first: int) -> list[Series]:
    calendar = Calendar("Europe/Berlin", 15)
    slots = calendar.slots(calendar.at(date(2016, 1, 1)), calendar.at(date(2016, 12, 31)))
    names = profiles.profile_names(channel)[first - 1 :: 2]
    if channel == "pv":
        return [Series(calendar, slots, profiles.pv_kw(name, 5, calendar, slots)) for name in names]
    return [Series(calendar, slots, profiles.load_kw(name, 4000, calendar, slots, 0, 0)) for name in names]


def learned(make: Callable[[Calendar], Forecast], x: Series) -> Floats:
    """For each scored slot: the forecast made just before it, that made at midnight, and the band."""
    rows, power_kw = list[tuple[float, float, float]](), x.power_kw.tolist()
    for week, days in x.runs():
        model = make(x.calendar)
        for row in week:
            model.observe(x.slots[row], power_kw[row])
        for day in days:
            for row, ahead_kw in zip(day, model.ahead(x.slots[day.start : day.stop]).tolist(), strict=True):
                rows.append((model.next(x.slots[row]), ahead_kw, model.band(x.slots[row])))
                model.observe(x.slots[row], power_kw[row])
    return np.array(rows)


def repeated(x: Series, days: int) -> Floats:
    """The value so many times 24 hours earlier."""
    earlier = x.power_kw[np.maximum(np.array(x.scored_rows()) - days * x.calendar.slots_per_day, 0)]
    return np.column_stack((earlier, earlier))


def scores(series: Sequence[Series], forecasts: Sequence[Floats]) -> list[str]:
    """Errors as shares of the mean power. A slot with no power and no band, such as PV's night, is no hit."""
    actual, made = np.concatenate([x.power_kw[x.scored_rows()] for x in series]), np.concatenate(forecasts)
    errors, cells = (made[:, :2].T - actual) / actual.mean(), []
    for error in errors:
        cells += [f"{np.sqrt(np.mean(error**2)):.1%}", f"{np.abs(error).mean():.1%}", f"{error.mean():+.1%}"]
    if made.shape[1] == len(errors):
        return [*cells, "", ""]
    counted, width = (actual > 0) | (made[:, 2] > 0), made[:, 2] / actual.mean()
    return [*cells, f"{np.mean((np.abs(errors[0]) <= width)[counted]):.1%}", f"{width.mean():.1%}"]


def compare(channel: Channel, series: Sequence[Series], parts: bool) -> str:
    rows = [
        [name, *scores(series, [repeated(x, days) for x in series])]
        for name, days in (("same time yesterday", 1), ("same time last week", 7))
    ]
    latest = [np.column_stack([x.power_kw[np.array(x.scored_rows()) - 1]] * 2) for x in series]
    rows.append(["the slot before", *scores(series, latest)[:3], *[""] * 5])
    variants = {f"without {part}": x for part, x in WITHOUT[channel].items() if parts}
    for name, constants in {"Commonwatt": dict[str, float](), **variants}.items():
        with patch.dict(vars(forecast), constants):
            rows.append([name, *scores(series, [learned(FORECASTS[channel], x) for x in series])])
    return table(COLUMNS, rows)


def microseconds(channel: Channel, x: Series) -> float:
    """Of `next`, `band` and `observe` together. The members of a street share the calendar's caches, as here."""
    models, count = [FORECASTS[channel](x.calendar) for _ in range(50)], 14 * x.calendar.slots_per_day
    started = process_time()
    for slot, power_kw in zip(x.slots[:count], x.power_kw[:count].tolist(), strict=True):
        for model in models:
            model.next(slot)
            model.band(slot)
            model.observe(slot, power_kw)
    return (process_time() - started) / (count * len(models)) * 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="CityLearn's 2022 files: Building_1.csv and so on")
    parser.add_argument("--choose", action="store_true", help="score the odd series, also without each part in turn")
    arguments = parser.parse_args()
    if not (arguments.folder / "Building_2.csv").is_file():
        parser.error(f"{arguments.folder}: there is no Building_2.csv here.")
    first = 1 if arguments.choose else 2
    for channel in FORECASTS:
        sources = {"CityLearn": citylearn(arguments.folder, channel, first), "SimBench": simbench(channel, first)}
        for source, series in sources.items():
            print(f"\n{source}, {channel}: {len(series)} series, {microseconds(channel, series[0]):.1f} µs a slot\n")
            print(compare(channel, series, arguments.choose))


if __name__ == "__main__":
    main()
