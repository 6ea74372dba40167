"""CityLearn's building files: hourly load and PV with no stamps, only a month, an hour and a day of the week."""

from datetime import date, datetime, timedelta, tzinfo
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from grid.cells import CellError
from grid.errors import InputError
from grid.meters.assemble import Series, assemble, in_file
from grid.meters.meter import Channel, Meter
from grid.meters.options import ReadOptions
from grid.numbers import number_style, to_floats
from grid.sheet import Sheet, column_name
from grid.table import read_table
from grid.units import Floats, Ints

CALENDAR = {"month": 12, "hour": 24, "day_type": 8}
HOLIDAY = 8
LOAD, PV = "non_shiftable_load", "solar_generation"
ALIASES = {"equipment_electric_power_kwh": LOAD, "solar_generation_w_kw": PV}
THERMAL = ("dhw_demand", "cooling_demand", "heating_demand")
HOME_ZONE, USUAL_YEAR = "America/Los_Angeles", 2016
# A sound array passes this share of its rating on some clear day of any season.
WEAK_PV_SHARE, WEAK_PV_HOURS = 0.4, 90 * 24


def is_citylearn(sheet: Sheet) -> bool:
    return _header(sheet) is not None


def read_citylearn(sheet: Sheet, options: ReadOptions) -> tuple[list[Meter], list[str]]:
    rows, columns = _columns(sheet, options)
    how, warnings = [f"Load is {LOAD}, in kWh."], list[str]()
    if any(np.nansum(columns.get(name, 0)) for name in THERMAL):
        warnings.append("the demand for heat, cooling and hot water is thermal, and is not in the load.")
    energy: dict[Channel, Floats] = {"load": columns[LOAD]}
    if PV in columns and (pv_kw := _rating(sheet.path, options, how)) is not None:
        energy |= {"pv": columns[PV] * pv_kw / 1000} if pv_kw else {}
        if pv_kw and len(rows) >= WEAK_PV_HOURS and (peak := np.nan_to_num(columns[PV]).max() / 1000) < WEAK_PV_SHARE:
            warnings.append(
                f"pv never passes {peak:.0%} of its {pv_kw:g} kW rating, and makes "
                f"{np.nansum(columns[PV]) / 1000:,.0f} kWh per kW in all. The channel may be faulty."
            )
    elif np.nansum(columns.get(PV, 0)):
        warnings.append(f"PV is left out: {PV} is per kW. Give the size with --pv-kw, or in a buildings.csv beside it.")
    hours = _hours(sheet, rows, columns)
    first_day = _first_day(sheet.path, hours, columns, options.year, how, warnings)
    zone = options.zone or ZoneInfo(HOME_ZONE)
    how.append(
        f"Hour 1 runs from 00:00 to 01:00 on the clock of {zone}"
        + ("." if options.timezone else ", where CityLearn's 2022 homes are; --timezone names another.")
        + " Every day has 24 rows, so a repeated hour shares one row, and a skipped hour's row is added to the next."
    )
    series = [_on_the_clock(name, kwh, first_day, hours, zone) for name, kwh in energy.items()]
    with in_file(sheet.path):
        return [assemble(sheet.path.stem, series, zone, warnings)], how


def _names(row: list[str]) -> list[str]:
    return [ALIASES.get(name, name) for name in map(column_name, row[:200])]


def _header(sheet: Sheet) -> int | None:
    return next((n for n, row in enumerate(sheet.rows[:30]) if {*CALENDAR, LOAD} <= set(_names(row))), None)


def _columns(sheet: Sheet, options: ReadOptions) -> tuple[list[int], dict[str, Floats]]:
    header = _header(sheet) or 0
    names = _names(sheet.rows[header])
    rows = [n for n in range(header + 1, len(sheet.rows)) if sheet.rows[n]]
    if not rows or "minutes" in names:
        raise sheet.error(header, "there must be one row for each hour below this header.")
    for n in rows:
        if any(sheet.rows[n][len(names) :]):
            raise sheet.error(n, f"more cells than the header's {len(names)}. Quote any number with a decimal comma.")
    places = {name: names.index(name) for name in (*CALENDAR, LOAD, PV, *THERMAL) if name in names}
    cells = {name: ["".join(sheet.rows[n][at : at + 1]) for n in rows] for name, at in places.items()}
    style = number_style(cells.values(), sheet.delimiter, options.decimal)
    try:
        columns = {name: to_floats(texts, style, name) for name, texts in cells.items()}
        for name, largest in CALENDAR.items():
            if len(wrong := np.flatnonzero(~np.isin(columns[name], np.arange(1, largest + 1)))):
                raise CellError(int(wrong[0]), f"{name} must be a whole number from 1 to {largest}.")
    except CellError as error:
        raise sheet.error(rows[error.row], str(error)) from None
    return rows, columns


def _rating(path: Path, options: ReadOptions, how: list[str]) -> float | None:
    pv_kw, source, listing = options.pv_kw, "--pv-kw", path.with_name("buildings.csv")
    if pv_kw is None and listing.is_file():
        table, source = read_table(listing, ("building", "pv_kw")), listing.name
        if path.stem in table.cells["building"]:
            row = table.cells["building"].index(path.stem)
            if (pv_kw := table.numbers("pv_kw", blank=0)[row]) < 0:
                raise table.error(row, "pv_kw is negative. Write the array's size, or 0.")
    if pv_kw is not None:
        how.append(f"PV is {PV}, in W per kW, times the {pv_kw:g} kW from {source}.")
    return pv_kw


def _hours(sheet: Sheet, rows: list[int], columns: dict[str, Floats]) -> Ints:
    """Each row's start, in hours of the clock after the first midnight. A gap of under a week shows in the day type."""
    hour, day = columns["hour"].astype(np.int64) - 1, columns["day_type"].astype(np.int64)
    holiday = day == HOLIDAY
    steps = np.diff(day * 24 + hour) % np.where(holiday[1:] | holiday[:-1], 24, 7 * 24)
    if len(backwards := np.flatnonzero(steps > 6 * 24)):
        raise sheet.error(
            rows[backwards[0] + 1], "this hour comes before the one above. Put the rows in order of time."
        )
    hours: Ints = hour[0] + np.append(0, np.cumsum(steps))
    return hours


def _first_day(
    path: Path, hours: Ints, columns: dict[str, Floats], year: int | None, how: list[str], warnings: list[str]
) -> date:
    """The date from which every row falls in its month and on its day of the week."""
    days, rows = np.unique(hours // 24, return_index=True)
    months, weekdays = columns["month"][rows], columns["day_type"][rows]

    def fits(first: np.datetime64) -> bool:
        dates = first + days
        weekday = (dates.astype(np.int64) + 3) % 7 + 1  # 1 January 1970 was a Thursday
        month = dates.astype("M8[M]").astype(np.int64) % 12 + 1
        return bool(((month == months) & ((weekday == weekdays) | (weekdays == HOLIDAY))).all())

    for tried in [year] if year else sorted(range(USUAL_YEAR - 28, USUAL_YEAR + 29), key=lambda y: abs(y - USUAL_YEAR)):
        month = np.datetime64(f"{tried}-{int(months[0]):02}")
        if found := [first for first in np.arange(month, month + 1, dtype="M8[D]") if fits(first)]:
            first_day = date.fromisoformat(str(found[0]))
            reason = "from --year" if year else f"the nearest to {USUAL_YEAR} that fits them; --year names another"
            how.append(f"Months and days of the week put the first row on {first_day}. The year is {reason}.")
            if len(found) > 1:
                warnings.append(
                    f"the rows fit {len(found)} starting dates in their month. The first, {first_day}, is used."
                )
            return first_day
    fix = "Give a year whose calendar fits, or leave out --year." if year else "Look for missing or reordered rows."
    raise InputError(f"{path}: month and day_type (1 is Monday) do not fit {year or 'any year'}. {fix}")


def _on_the_clock(channel: Channel, kwh: Floats, first_day: date, hours: Ints, zone: tzinfo) -> Series:
    midnight = datetime(first_day.year, first_day.month, first_day.day, tzinfo=zone)
    starts, ends = (
        np.array([(midnight + timedelta(hours=hour)).timestamp() for hour in side.tolist()], dtype=np.int64)
        for side in (hours, hours + 1)
    )
    kwh, lengths = kwh.copy(), (ends - starts) // 3600
    moved = np.zeros(len(kwh), dtype=bool)
    for skipped in np.flatnonzero(lengths[:-1] == 0):
        if hours[skipped + 1] == hours[skipped] + 1:
            kwh[skipped + 1] += np.nan_to_num(kwh[skipped])
            moved[skipped + 1] = True
        else:
            lengths[skipped] = 1
    lengths[-1] = max(lengths[-1], 1)
    row = np.repeat(np.arange(len(kwh)), lengths)
    starts = starts[row] + 3600 * np.append(False, np.diff(row) == 0)
    return Series(channel, starts, starts + 3600, kwh[row] / lengths[row], moved[row] | (lengths[row] > 1))
