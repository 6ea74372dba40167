"""Tables with named columns, as people and spreadsheets save them."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, timezone
from functools import cached_property
from pathlib import Path
from typing import IO

import numpy as np

from grid.cells import CellError, quoted
from grid.clocks import read_zone
from grid.errors import InputError, nearest
from grid.files import replacing
from grid.numbers import NumberStyle, check_decimal, is_missing, is_money, number_style, to_floats, unit_of
from grid.sheet import Sheet, column_name, read_sheets
from grid.stamps import check_date_order, read_stamps, stamp_kind, to_utc

HEADER_SEARCH_ROWS = 30
# Names that stand for the column `time` where a table lacks it.
TIME_NAMES = ("timestamp", "time_stamp", "datetime", "date_time", "date")


@dataclass(frozen=True)
class TableOptions:
    """What the user says about a file that leaves it open: the flags --timezone, --date-order and --decimal."""

    timezone: str | None = None
    date_order: str | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        if self.timezone is not None:
            read_zone(self.timezone)
        if self.date_order is not None:
            check_date_order(self.date_order)
        if self.decimal is not None:
            check_decimal(self.decimal)


NO_OPTIONS = TableOptions()


@dataclass(frozen=True)
class Table:
    """The text of each cell by column. Every error names the file, the line and the column."""

    path: Path
    line_numbers: list[int]
    cells: dict[str, list[str]]
    delimiter: str
    options: TableOptions = NO_OPTIONS
    other_columns: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.line_numbers)

    def error(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.path}, line {self.line_numbers[row]}: {problem}")

    def take(self, rows: Sequence[int]) -> "Table":
        cells = {name: [column[row] for row in rows] for name, column in self.cells.items()}
        return replace(self, line_numbers=[self.line_numbers[row] for row in rows], cells=cells)

    def numbers(self, column: str, blank: float | None = None) -> list[float]:
        """Finite numbers. `blank` stands for a missing value, or for the whole column if the file lacks it."""
        cells = self.cells.get(column, [""] * len(self))
        try:
            values = to_floats(cells, self._style, column)
        except CellError as error:
            raise self.error(error.row, str(error)) from None
        if (unit := unit_of(cells)) and not _suits(unit, column):
            row = next(row for row, text in enumerate(cells) if unit_of([text]))
            raise self.error(row, f"{column} is {quoted(cells[row])}. Convert it to the column's own unit.")
        if (missing := np.flatnonzero(np.isnan(values))).size and blank is None:
            row = int(missing[0])
            raise self.error(row, f"{column} is {quoted(cells[row])}, which is not a number. Write one such as 1.25.")
        values[missing] = blank
        return list(values.tolist())

    def in_time_order(self) -> tuple["Table", list[datetime]]:
        """The table with a descending file turned round, and its times, each with a fixed offset.

        Blank rows that only hold a place in the skipped hour of spring are left out.
        """
        options, times = self.options, self.cells["time"]
        split = "date" in self.cells and bool(times) and stamp_kind(times[0]) != "datetime"
        zone = None if options.timezone is None else read_zone(options.timezone)
        values = [column for name, column in self.cells.items() if name not in ("date", "time")]
        idle = np.array([all(map(is_missing, row[1:])) for row in zip(times, *values, strict=True)], dtype=bool)
        try:
            stamps = read_stamps(self.cells["date"] if split else times, times if split else None, options.date_order)
            moments = to_utc(stamps, zone, idle=idle)
        except CellError as error:
            raise self.error(error.row, str(error)) from None
        if moments.fixed_zone is not None:
            raise InputError(
                f"{self.path}: it has values in the hour that {zone} skips in spring, so it ignores daylight saving. "
                f"Give its fixed offset, as in --timezone {moments.fixed_zone}."
            )
        rows = np.flatnonzero(moments.exists)
        if (np.diff(moments.utc[rows]) < 0).sum() * 2 >= len(rows):
            rows = rows[::-1]
        offsets = (stamps.wall - moments.utc)[rows].tolist()
        zones = {offset: timezone(timedelta(seconds=offset)) for offset in set(offsets)}
        local = [
            datetime.fromtimestamp(utc, zone or zones[x])
            for utc, x in zip(moments.utc[rows].tolist(), offsets, strict=True)
        ]
        if zone:  # Python subtracts two times of one IANA zone by the wall clock, so each gets a fixed offset.
            local = [x.astimezone(timezone(x.utcoffset() or timedelta())) for x in local]
        return self.take(rows.tolist()), local

    @cached_property
    def _style(self) -> NumberStyle:
        columns = (column for name, column in self.cells.items() if name not in ("id", "date", "time"))
        return number_style(columns, self.delimiter, self.options.decimal)


def _suits(unit: str, column: str) -> bool:
    """A unit beside a number must be the one that the column is read in, because nothing is converted."""
    named = {"w", "kw", "mw", "wh", "kwh", "mwh", "kva", "kvar", "a", "v", "kv", "m", "km"} & set(column.split("_")[1:])
    if is_money(unit):
        return not named or "price" in column
    return unit.lower() in named or (unit.lower() == "kw" and not named and not re.search("price|cost", column))


def read_table(
    path: Path, required: Sequence[str], optional: Sequence[str] = (), options: TableOptions = NO_OPTIONS
) -> Table:
    """Read the named columns of a CSV, TSV or xlsx file, skipping title lines and empty rows.

    Other columns are ignored, unless one looks like a misspelling of an optional column that is absent.
    A column `time` brings along a column `date`, if there is one.
    """
    sheet, header, names = _find_header(path, read_sheets(path, required), required)
    _check_names(path, names, required, optional)
    dated = ["date"] if "time" in required else []
    wanted = {name: names.index(name) for name in (*required, *optional, *dated) if name in names}
    numbers = [n for n in range(header + 1, len(sheet.rows)) if sheet.rows[n]]
    rows = [sheet.rows[n] for n in numbers]
    for n, row in zip(numbers, rows, strict=True):
        # In a workbook, a note beside the table cannot have shifted the other cells.
        if sheet.delimiter and any(row[len(names) :]):
            fix = f"Quote any cell that holds '{sheet.delimiter}'."
            raise sheet.error(n, f"{len(row)} cells, but the header has {len(names)}. {fix}")
    cells = {name: [row[index] if index < len(row) else "" for row in rows] for name, index in wanted.items()}
    others = tuple(name for name in names if name and name not in wanted)
    return Table(path, [sheet.line_numbers[n] for n in numbers], cells, sheet.delimiter, options, others)


def _find_header(path: Path, sheets: list[Sheet], required: Sequence[str]) -> tuple[Sheet, int, list[str]]:
    """The sheet and the row that show most of the required names."""
    candidates = [
        (sheet, n, _names(sheet.rows[n], required))
        for sheet in sheets
        for n in [n for n, row in enumerate(sheet.rows[:1000]) if row][:HEADER_SEARCH_ROWS]
        if any(cell[:1] not in "0123456789" for cell in sheet.rows[n])  # No name starts with a digit.
    ]
    best = max(candidates, key=lambda candidate: len(set(required) & set(candidate[2])), default=None)
    if best is None or not set(required) & set(best[2]):
        raise InputError(f"{path}: no header found. The first line must name the columns {', '.join(required)}.")
    fitting = list(dict.fromkeys(sheet.name for sheet, _, names in candidates if set(required) <= set(names)))
    if len(fitting) > 1:
        raise InputError(f"{path}: the sheets '{fitting[0]}' and '{fitting[1]}' both hold such a table. Hide one.")
    return best


def _names(row: list[str], required: Sequence[str]) -> list[str]:
    names = [column_name(cell) for cell in row]
    while names and not names[-1]:
        names.pop()
    if "time" in required and "time" not in names and (other := next((x for x in TIME_NAMES if x in names), None)):
        names[names.index(other)] = "time"
    return names


def _check_names(path: Path, names: list[str], required: Sequence[str], optional: Sequence[str]) -> None:
    absent = [name for name in (*required, *optional) if name not in names]
    for name in names:
        if name in required or name in optional:
            if names.count(name) > 1:
                raise InputError(f"{path}: the column '{name}' appears twice. Remove one.")
        elif meant := nearest(name, absent, likeness=0.75):
            raise InputError(f"{path}: unknown column '{name}'. Did you mean '{meant}'?")
    for name in required:
        if name not in names:
            raise InputError(f"{path}: the column '{name}' is missing. The header needs {', '.join(required)}.")


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write, whole or not at all, CSV in which no text can run as a spreadsheet formula."""
    with replacing(path) as file:
        _write_rows(file, header, rows)


def table_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """What `write_table` would write."""
    _write_rows(text := io.StringIO(newline=""), header, rows)
    return text.getvalue()


def _write_rows(file: IO[str], header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    writer = csv.writer(file)
    writer.writerow(map(_as_text, header))
    writer.writerows(map(_as_text, row) for row in rows)


def _as_text(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(tuple("=+-@\t\r\n")) else cell
