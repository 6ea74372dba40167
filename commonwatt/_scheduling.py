"""Scheduling a site, in the user's units."""

from collections.abc import Mapping
from dataclasses import asdict
from os import PathLike
from pathlib import Path

from commonwatt._defaults import EFFICIENCY, EMISSIONS_KG_PER_KWH, SET_EXAMPLE, TABLE_NAME, is_site
from ems.assets.battery import Battery
from ems.home import schedule_home
from ems.home_series import LARGEST_VALUE, read_home_series
from ems.schedule import Schedule
from grid.errors import InputError, SolverError
from grid.table import TableOptions, write_table

LOWEST_EFFICIENCY = 0.1


def schedule(
    site: str | PathLike[str],
    *,
    case: str | None = None,
    settings: Mapping[str, object] | None = None,
    certify: bool = False,
    battery_kwh: float | None = None,
    battery_kw: float | None = None,
    efficiency: float = EFFICIENCY,
    wear_cost: float = 0.0,
    shift_hours: float = 0.0,
    emissions_factor: float = EMISSIONS_KG_PER_KWH,
    timezone: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    out: str | PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Schedule:
    """The least-cost schedule of a site (a bundled name or a TOML file), or of one home in a CSV or xlsx.

    For a site, `case` picks one of its cases, `settings` change it by dotted key, and `certify` also solves the
    method's reference. The battery's options and the two after them are for a CSV. `out` is a folder for the tables
    and, for a site, the plots. The result has `cost`, `cost_parts`, `emissions_kg`, `schedule` and `to_dict()`,
    and `warnings` about any car's target or comfort band that is out of reach.

    `timezone`, `date_order` ("dmy" or "mdy") and `decimal` ("point" or "comma") settle what a home's table or a site's
    `series_file` leaves open.

    Networked microgrids are solved in `jobs` local processes, or on the workers of the Dask `scheduler` at an address,
    with the same result. With `jobs`, a script must call this under `if __name__ == "__main__":`.
    """
    options = TableOptions(timezone, date_order, decimal)
    for_home = battery_kwh, battery_kw, efficiency, wear_cost, shift_hours, emissions_factor
    if is_site(site):
        if for_home != (None, None, EFFICIENCY, 0.0, 0.0, EMISSIONS_KG_PER_KWH):
            raise InputError(f"{site}: that option is for a home's CSV. Change a site by --set, as in {SET_EXAMPLE}.")
        from commonwatt._sites import schedule_named_site

        return schedule_named_site(site, case, with_table_options(settings, options), certify, out, jobs, scheduler)
    if case is not None or settings or certify:
        raise InputError(f"{site}: --case, --set and --certify are for a site in TOML, not for a home's CSV.")
    if jobs not in (None, 1) or scheduler is not None:
        raise InputError(f"{site}: --jobs and --scheduler are for networked microgrids, not for a home's CSV.")
    table = None if out is None else Path(out, TABLE_NAME)
    if table and table.exists() and Path(site).exists() and table.samefile(site):
        raise InputError(f"{table}: the result would replace the input. Give --out another folder.")
    battery = _battery(battery_kwh, battery_kw, efficiency, wear_cost)
    result = _schedule_csv(Path(site), options, battery, shift_hours, emissions_factor)
    if table:
        _write(result, table)
    return result


def with_table_options(settings: Mapping[str, object] | None, options: TableOptions) -> dict[str, object]:
    """For a site, each option sets the key of its name."""
    return {**(settings or {}), **{key: value for key, value in asdict(options).items() if value is not None}}


def _write(result: Schedule, table: Path) -> None:
    rows = result.schedule
    try:
        table.parent.mkdir(parents=True, exist_ok=True)
        write_table(table, list(rows[0]), (list(row.values()) for row in rows))
    except OSError as error:
        raise InputError(f"{table}: cannot be written ({error.strerror}). Give --out a writable folder.") from None


def _schedule_csv(
    path: Path, options: TableOptions, battery: Battery | None, shift_hours: float, emissions_factor: float
) -> Schedule:
    _check_range("shift_hours", shift_hours)
    _check_range("emissions_factor", emissions_factor)
    series = read_home_series(path, options)
    if shift_hours and not series.shiftable_kw.any():
        raise InputError(f"{path}: there is no demand to shift. Add a column 'shiftable_kw', or drop --shift-hours.")
    try:
        return schedule_home(series, battery, shift_hours, emissions_factor)
    except SolverError as error:
        raise SolverError(f"{path}: {error}") from None


def _battery(kwh: float | None, kw: float | None, efficiency: float, wear_cost: float) -> Battery | None:
    _check_range("battery_kwh", kwh or 0.0)
    _check_range("battery_kw", kw or 0.0)
    _check_range("efficiency", efficiency, LOWEST_EFFICIENCY, 1)
    _check_range("wear_cost", wear_cost)
    if (kwh and kw is None) or (kw and kwh is None):
        raise InputError("a battery needs both battery_kwh (--battery-kwh) and battery_kw (--battery-kw). Give both.")
    return Battery(kwh, kw, efficiency, wear_cost) if kwh and kw else None


def _check_range(name: str, value: float, lowest: float = 0, highest: float = LARGEST_VALUE) -> None:
    if not lowest <= value <= highest:
        raise InputError(f"{name} (--{name.replace('_', '-')}) is {value:g}. Give {lowest:g} to {highest:,.0f}.")
