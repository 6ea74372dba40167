"""Scheduling a site, in the user's units."""

from os import PathLike
from pathlib import Path

from commonwatt._defaults import EFFICIENCY, EMISSIONS_KG_PER_KWH
from ems.assets.battery import Battery
from ems.home import schedule_home
from ems.home_series import LARGEST_VALUE, read_home_series
from ems.schedule import Schedule
from grid.errors import InputError, SolverError

LOWEST_EFFICIENCY = 0.1


def schedule(
    site: str | PathLike[str],
    *,
    battery_kwh: float | None = None,
    battery_kw: float | None = None,
    efficiency: float = EFFICIENCY,
    wear_cost: float = 0.0,
    shift_hours: float = 0.0,
    emissions_factor: float = EMISSIONS_KG_PER_KWH,
) -> Schedule:
    """The least-cost schedule of the home in a CSV with time, load_kw, pv_kw, import_price and export_price.

    The battery starts half full and ends at least half full. `efficiency` applies in each direction, and `wear_cost`
    to each kWh discharged. An optional column shiftable_kw may run `shift_hours` early or late. `emissions_factor` is
    in kg for each kWh imported. The result has `cost`, `cost_parts`, `emissions_kg`, `schedule` and `to_dict()`.
    """
    battery = _battery(battery_kwh, battery_kw, efficiency, wear_cost)
    return _schedule_csv(Path(site), battery, shift_hours, emissions_factor)


def _schedule_csv(path: Path, battery: Battery | None, shift_hours: float, emissions_factor: float) -> Schedule:
    _check_range("shift_hours", shift_hours)
    _check_range("emissions_factor", emissions_factor)
    series = read_home_series(path)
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
