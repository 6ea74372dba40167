"""A year of hourly weather from an EPW or TMY3 file, laid onto any dates."""

import csv
import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from warnings import catch_warnings

import numpy as np

from grid.errors import InputError
from grid.files import read_text
from grid.units import Floats, Ints

WEATHER_LIMIT_MB = 10
HOUR_SECONDS = 3600
YEAR_HOURS = 8760
LEAP_YEAR_HOURS = 8784
# China's far west is the farthest from its zone's meridian, at about three hours.
LARGEST_CLOCK_ERROR_HOURS = 3.5

_FEBRUARY_29 = 59
_AGAIN = "Download the file again, and do not save it from a spreadsheet."
# By pvlib's name. The codes for a missing value (9999, 99.9, 999 and -9900) all lie outside these ranges.
_QUANTITIES = {
    "ghi": ("the global horizontal irradiance", 0, 1500),
    "dni": ("the direct normal irradiance", 0, 1500),
    "dhi": ("the diffuse horizontal irradiance", 0, 1500),
    "temp_air": ("the air temperature", -90, 70),
    "wind_speed": ("the wind speed", 0, 100),
}
_PLACE = {"latitude": (-90, 90), "longitude": (-180, 180), "TZ": (-12, 14), "altitude": (-500, 9000)}


@dataclass(frozen=True, eq=False)
class Weather:
    """One value for each hour from 1 January, 00:00 in local standard time. Irradiance is the hour's mean in W/m²."""

    place: str
    latitude: float
    longitude: float
    altitude_m: float
    utc_offset_seconds: int
    ghi: Floats
    dni: Floats
    dhi: Floats
    air_celsius: Floats
    wind_m_per_s: Floats

    def hours_at(self, moments: Ints) -> Ints:
        """The index of the hour that holds each Unix time, in any year. A file without 29 February repeats the 28th."""
        standard = (moments + self.utc_offset_seconds).astype("datetime64[s]")
        years = standard.astype("datetime64[Y]")
        day, hour = np.divmod((standard - years).astype(np.int64) // HOUR_SECONDS, 24)
        leap = (years + 1).astype("datetime64[D]") - years.astype("datetime64[D]") == np.timedelta64(366, "D")
        shift = int(len(self.ghi) == LEAP_YEAR_HOURS) - leap.astype(np.int64)
        return np.asarray((day + shift * (day >= _FEBRUARY_29)) * 24 + hour)


@dataclass(frozen=True)
class _Format:
    """`stamp` finds the month, the day and the hour's end in a row. `labels` cells of line 1 precede its numbers."""

    reader: str
    header_lines: int
    stamp: re.Pattern[str]
    labels: int


_EPW = _Format("read_epw", 8, re.compile(r"\d{4},(\d\d?),(\d\d?),(\d\d?),"), 6)
_TMY3 = _Format("read_tmy3", 2, re.compile(r"(\d\d?)/(\d\d?)/\d{4},(\d\d?):00(?::00)?,"), 3)


def read_weather(path: str | Path) -> Weather:
    """Read an EPW or a TMY3 file, whatever its name. It must hold every hour of one year."""
    path = Path(path)
    text = read_text(path, WEATHER_LIMIT_MB)
    numbered = [(n, line) for n, raw in enumerate(re.split(r"\r\n?|\n", text), 1) if (line := raw.strip()).strip(",")]
    numbers, lines = [n for n, _ in numbered], [line for _, line in numbered]
    kind = _detect(path, lines)
    first = kind.header_lines

    def error(row: int, problem: str) -> InputError:
        return InputError(f"{path}, line {numbers[first + row]}: {problem} {_AGAIN}")

    _check_rows(path, lines[first:], kind, error)
    site = [cell.strip() for cell in next(csv.reader([lines[0][:10_000]]))]
    while not site[-1]:
        site.pop()
    # pvlib splits the first line at every comma, even one in the place's name, and needs only the numbers.
    head = ",".join(["0"] * kind.labels + site[-4:])
    table, place = _parse(path, kind, [head, *lines[1:]])
    _check_place(path, place)
    columns = [_column(path, table, name, error) for name in _QUANTITIES]
    offset = round(place["TZ"] * HOUR_SECONDS)
    return Weather(site[1], place["latitude"], place["longitude"], place["altitude"], offset, *columns)


def _detect(path: Path, lines: list[str]) -> _Format:
    if lines and lines[0].upper().startswith("LOCATION,"):
        if len(lines) < _EPW.header_lines or not lines[_EPW.header_lines - 1].upper().startswith("DATA PERIODS"):
            raise InputError(f"{path}: an EPW file has eight lines of header, of which DATA PERIODS is last. {_AGAIN}")
        return _EPW
    if len(lines) > 1 and lines[1].startswith("Date (MM/DD/YYYY),"):
        return _TMY3
    raise InputError(
        f"{path}: not an EPW file, which starts with 'LOCATION,', nor a TMY3 file, whose second line starts with "
        f"'Date (MM/DD/YYYY),'. {_AGAIN}"
    )


def _check_rows(path: Path, rows: list[str], kind: _Format, error: Callable[[int, str], InputError]) -> None:
    """Rows are found by their place in the year, so each must be the hour that follows the last."""
    leap_day = kind.stamp.match(rows[_FEBRUARY_29 * 24]) if len(rows) > _FEBRUARY_29 * 24 else None
    leap = leap_day is not None and int(leap_day[1]) == 2
    new_year, hours = (date(2000, 1, 1), LEAP_YEAR_HOURS) if leap else (date(2001, 1, 1), YEAR_HOURS)
    for row, line in enumerate(rows[:hours]):
        day, hour = new_year + timedelta(days=row // 24), row % 24 + 1
        found = tuple(map(int, stamp.groups())) if (stamp := kind.stamp.match(line)) else ()
        # Some TMY3 files end a day at 00:00 of the next.
        if found != (day.month, day.day, hour) and not (kind is _TMY3 and hour == 24 and found[2:] == (0,)):
            due = f"the hour that ends at {hour}:00 on {day.day} {day:%B}"
            raise error(row, f"'{line[:16]}' is not {due}. The file needs one row for each hour of a year.")
        if line.count(",") != rows[0].count(","):
            raise error(row, f"{line.count(',') + 1} cells, but the first hour has {rows[0].count(',') + 1}.")
    if len(rows) != hours:
        raise InputError(f"{path}: {len(rows):,} hours of weather, but a year has {hours:,}. {_AGAIN}")


def _parse(path: Path, kind: _Format, lines: list[str]) -> tuple[Any, dict[str, float]]:
    """pvlib gets a decoded copy: it would guess the encoding, and fetch a name that starts with 'http'."""
    from pvlib import iotools

    with TemporaryDirectory() as folder:
        copy = Path(folder) / "weather.csv"
        if kind is _EPW:
            lines = [lines[0], *["comment"] * (kind.header_lines - 1), *lines[kind.header_lines :]]
        copy.write_text("\n".join(lines), "ascii", "replace")
        try:
            with catch_warnings(action="ignore"):
                table, place = getattr(iotools, kind.reader)(copy, **({"map_variables": True} if kind is _TMY3 else {}))
        except (ValueError, LookupError, TypeError, OverflowError) as problem:
            cause = str(problem).strip().partition("\n")[0][:100]
            raise InputError(f"{path}: the site in line 1, or a date, cannot be read ({cause}). {_AGAIN}") from None
    return table, place


def _check_place(path: Path, place: dict[str, float]) -> None:
    for name, (low, high) in _PLACE.items():
        if not low <= place[name] <= high:
            what = "time zone" if name == "TZ" else name
            raise InputError(f"{path}, line 1: the {what} is {place[name]:g}. It must lie between {low} and {high}.")
    if abs((place["longitude"] / 15 - place["TZ"] + 12) % 24 - 12) > LARGEST_CLOCK_ERROR_HOURS:
        raise InputError(
            f"{path}, line 1: the time zone UTC{place['TZ']:+g} does not fit the longitude {place['longitude']:g}. "
            "Both are negative in the west, and the hours must be in local standard time."
        )


def _column(path: Path, table: Any, name: str, error: Callable[[int, str], InputError]) -> Floats:
    import pandas

    what, low, high = _QUANTITIES[name]
    if name not in table:
        raise InputError(f"{path}: no column holds {what}. {_AGAIN}")
    values: Floats = pandas.to_numeric(table[name], errors="coerce").to_numpy(np.float64)
    if len(wrong := np.flatnonzero(~((low <= values) & (values <= high)))):
        found = str(table[name].iloc[wrong[0]])[:20]
        raise error(int(wrong[0]), f"{what} is '{found}': missing, or not between {low} and {high}.")
    return values
