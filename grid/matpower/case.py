"""The numbers of a MATPOWER case, with the place of each row."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from grid.errors import InputError
from grid.units import Floats

CASE_LIMIT_MB = 20

# The leading columns of each table, under the names that MATPOWER gives them.
COLUMNS = {
    "bus": ("BUS_I", "BUS_TYPE", "PD", "QD", "GS", "BS", "BUS_AREA", "VM", "VA", "BASE_KV"),
    "gen": ("GEN_BUS", "PG", "QG", "QMAX", "QMIN", "VG", "MBASE", "GEN_STATUS"),
    "branch": ("F_BUS", "T_BUS", "BR_R", "BR_X", "BR_B", "RATE_A", "RATE_B", "RATE_C", "TAP", "SHIFT", "BR_STATUS"),
    "dcline": ("F_BUS", "T_BUS", "BR_STATUS"),
}


@dataclass(frozen=True)
class Matrix:
    """`lines` has the file's line of each row, and is empty for a binary file."""

    values: Floats
    lines: list[int] = field(default_factory=list)


@dataclass(frozen=True)
class Row:
    """`number` counts from 1, as MATPOWER does."""

    place: str
    table: str
    number: int
    values: Floats

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.place}: {problem}")

    def __getitem__(self, column: str) -> float:
        index = COLUMNS[self.table].index(column)
        if index >= len(self.values):
            raise self.error(f"mpc.{self.table} has no column {index + 1}, {column}. Add the columns up to it.")
        if not abs(value := float(self.values[index])) < 1e15:
            raise self.error(f"{column} (column {index + 1}) is {value:g}. Give it a finite number.")
        return value

    def is_unlimited(self, column: str) -> bool:
        index = COLUMNS[self.table].index(column)
        return index < len(self.values) and self.values[index] in (0, np.inf)


@dataclass(frozen=True)
class Case:
    """A single number, such as baseMVA, is a matrix of one row and one column."""

    path: Path
    matrices: dict[str, Matrix]

    def rows(self, table: str) -> list[Row]:
        matrix = self.matrices.get(table, Matrix(np.empty((0, 0))))
        places = [f"line {line}" for line in matrix.lines] or [
            f"mpc.{table} row {index + 1}" for index in range(len(matrix.values))
        ]
        return [Row(f"{self.path}, {places[i]}", table, i + 1, values) for i, values in enumerate(matrix.values)]
