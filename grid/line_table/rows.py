"""What each row of the table says, in ohms, amperes and kilovolts."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from grid.errors import InputError
from grid.feeder import parse_bus
from grid.line_table.cables import Cable, find_cable
from grid.table import Table, TableOptions, read_table

FREQUENCY_HZ = 50
IMPEDANCE_PERCENT, RESISTANCE_SHARE = 4.0, 0.25

KM_PER_UNIT = {"length_m": 0.001, "length_km": 1.0, "length_ft": 0.0003048}
OF_LINES = (*KM_PER_UNIT, "r_ohm", "x_ohm", "r_ohm_per_km", "x_ohm_per_km", "rating_a", "rating_kva")
OF_TRANSFORMERS = ("transformer_kva", "impedance_percent", "resistance_percent")
NUMBERS = (*OF_LINES, *OF_TRANSFORMERS, "parallel", "voltage_kv", "grid_voltage_pu")
MAY_BE_ZERO = ("r_ohm", "x_ohm", "r_ohm_per_km", "x_ohm_per_km", "resistance_percent")
IS_CLOSED = {"": True, "closed": True, "on": True, "1": True, "open": False, "off": False, "0": False}

# A column that is not read but whose name has one of these words would silently leave a default in force.
_MEANT = {
    "volts?|voltage|k?v|vn|un?": "voltage_kv",
    "rating|rated|amps?|amperes?|ampacity|current|capacity|limit|k?a|[km]va|imax": "rating_a or rating_kva",
    "open|closed|service|switch|state|enabled|active": "status",
    "len|length|distance": "length_m, length_km or length_ft",
    "[rxz]|ohms?|resistance|reactance|impedance": "r_ohm and x_ohm, or r_ohm_per_km and x_ohm_per_km",
    "trafo|transformer": "transformer_kva",
    "grid|slack": "grid_bus",
}


@dataclass(frozen=True)
class Line:
    """A rating of infinity is none."""

    series_ohm: complex
    shunt_siemens: complex
    rating_a: float
    rating_kva: float


@dataclass(frozen=True)
class Transformer:
    """`impedance` is per unit of its own rating."""

    rating_kva: float
    impedance: complex


@dataclass(frozen=True)
class Row:
    """`voltage_kv` is that of the bus in `to`. `assumed` lists the defaults that the row relies on."""

    path: Path
    line_number: int
    ends: tuple[int | str, int | str]
    element: Line | Transformer
    closed: bool
    voltage_kv: float | None
    grid_bus: int | str | None
    grid_voltage_pu: float | None
    assumed: tuple[str, ...]

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.path}, line {self.line_number}: {problem}")


def read_rows(path: Path, decimal: str | None) -> tuple[list[Row], tuple[str, ...]]:
    """The rows, and the names of the columns that were not read."""
    table = read_table(path, ("from", "to"), (*NUMBERS, "cable", "status", "grid_bus"), TableOptions(decimal=decimal))
    for name in table.other_columns:
        for words, meant in _MEANT.items():
            if any(re.fullmatch(words, word) for word in re.findall(r"[a-z]+", name)):
                raise InputError(f"{path}: the column '{name}' is not read. Call it {meant}, or remove it.")
    if not len(table):
        raise InputError(f"{path}: there are no lines below the header. Add a row for each line.")
    columns = {name: table.numbers(name, blank=math.nan) for name in NUMBERS}
    rows = []
    for index in range(len(table)):
        numbers = {name: values[index] for name, values in columns.items() if not math.isnan(values[index])}
        try:
            rows.append(_row(table, index, numbers))
        except InputError as error:
            raise table.error(index, str(error)) from None
    return rows, table.other_columns


def _row(table: Table, index: int, numbers: Mapping[str, float]) -> Row:
    start, end, cable, status, grid_bus = (
        table.cells[name][index] if name in table.cells else ""
        for name in ("from", "to", "cable", "status", "grid_bus")
    )
    if not start or not end:
        raise InputError(f"{'to' if start else 'from'} is empty. Give the name or number of a bus.")
    if status.casefold() not in IS_CLOSED:
        raise InputError(f"status is '{status[:40]}'. Write open or closed, or leave it empty for closed.")
    _check_ranges(numbers)
    assumed: list[str] = []
    element = _transformer(numbers, cable, assumed) if "transformer_kva" in numbers else _line(numbers, cable, assumed)
    return Row(
        table.path,
        table.line_numbers[index],
        (parse_bus(start), parse_bus(end)),
        element,
        IS_CLOSED[status.casefold()],
        numbers.get("voltage_kv"),
        parse_bus(grid_bus) if grid_bus else None,
        numbers.get("grid_voltage_pu"),
        tuple(assumed),
    )


def _check_ranges(numbers: Mapping[str, float]) -> None:
    for name, value in numbers.items():
        if not (0 if name in MAY_BE_ZERO else 1e-9) <= value <= 1e9:
            least = "zero or more" if name in MAY_BE_ZERO else "above zero"
            raise InputError(f"{name} is {value:g}. Give a number that is {least}, and at most 1e9.")
    if not 0.05 <= numbers.get("voltage_kv", 1) < 100:
        raise InputError(f"voltage_kv is {numbers['voltage_kv']:g}. Give 0.05 to under 100, such as 0.4 for 400 V.")
    if not 0.5 <= numbers.get("grid_voltage_pu", 1) <= 1.5:
        raise InputError(f"grid_voltage_pu is {numbers['grid_voltage_pu']:g}. Give it in per unit, such as 1.02.")
    if numbers.get("parallel", 1) % 1:
        raise InputError(f"parallel is {numbers['parallel']:g}. Give the number of like lines side by side, such as 2.")


def _one_of(numbers: Mapping[str, float], *names: str) -> str | None:
    given = [name for name in names if name in numbers]
    if len(given) > 1:
        raise InputError(f"both {given[0]} and {given[1]} are given. Empty one of them.")
    return given[0] if given else None


def _line(numbers: Mapping[str, float], cable_name: str, assumed: list[str]) -> Line:
    if stray := [name for name in OF_TRANSFORMERS if name in numbers]:
        raise InputError(f"{stray[0]} belongs to a transformer. Give its transformer_kva too, or empty the cell.")
    unit = _one_of(numbers, *KM_PER_UNIT)
    length_km = numbers[unit] * KM_PER_UNIT[unit] if unit else None
    resistance, reactance = _one_of(numbers, "r_ohm", "r_ohm_per_km"), _one_of(numbers, "x_ohm", "x_ohm_per_km")
    if not resistance and not cable_name:
        raise InputError("the line has no resistance. Give r_ohm, or length_m with r_ohm_per_km or a cable.")
    try:
        cable = find_cable(cable_name)
    except InputError:
        if not resistance:
            raise
        cable = None  # beside its own figures, a cable's name is only a note

    def total(whole: str, per_km: float) -> float:
        per_km = numbers.get(f"{whole}_per_km", per_km)
        if whole not in numbers and per_km and length_km is None:
            raise InputError("the line has no length. Give length_m, length_km or length_ft.")
        return numbers.get(whole, per_km * (length_km or 0))

    typical = cable or Cable(0, 0, 0, math.inf)
    series_ohm = complex(total("r_ohm", typical.r_ohm_per_km), total("x_ohm", typical.x_ohm_per_km))
    if abs(series_ohm) < 1e-6:
        raise InputError("the line's impedance is zero. Give its ohms, or remove it and use one name for both ends.")
    if not cable and not reactance:
        assumed.append("no reactance (x_ohm)")
    rating = _one_of(numbers, "rating_a", "rating_kva")
    if not cable and not rating:
        assumed.append("no current limit (rating_a)")
    count = numbers.get("parallel", 1)
    return Line(
        series_ohm / count,
        2j * math.pi * FREQUENCY_HZ * typical.c_nf_per_km * 1e-9 * (length_km or 0) * count,
        numbers.get("rating_a", math.inf if rating else typical.rating_a) * count,
        numbers.get("rating_kva", math.inf) * count,
    )


def _transformer(numbers: Mapping[str, float], cable_name: str, assumed: list[str]) -> Transformer:
    if stray := [name for name in OF_LINES if name in numbers] + ["cable"] * bool(cable_name):
        raise InputError(f"a transformer has no {stray[0]}. Empty that cell, or give the line a row of its own.")
    z = numbers.get("impedance_percent", IMPEDANCE_PERCENT)
    r = numbers.get("resistance_percent", RESISTANCE_SHARE * z)
    if not 0.5 <= z <= 50:
        raise InputError(f"impedance_percent is {z:g}. Give 0.5 to 50, such as 4 for 4%.")
    if r > z:
        raise InputError("resistance_percent is above impedance_percent, of which it is a part. Correct one.")
    if "impedance_percent" not in numbers:
        assumed.append(f"a transformer impedance of {z:g}% (impedance_percent)")
    rating_kva = numbers["transformer_kva"] * numbers.get("parallel", 1)
    return Transformer(rating_kva, complex(r, math.sqrt(z**2 - r**2)) / 100)
