"""Tables with named columns, as people and spreadsheets save them."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from pathlib import Path

from grid.errors import InputError, nearest
from grid.files import read_text, replacing

TABLE_LIMIT_MB = 100
HEADER_SEARCH_LINES = 30
DELIMITERS = ",;\t|"

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)


@dataclass(frozen=True)
class Table:
    """The text of each cell by column. Every error names the file, the line and the column."""

    path: Path
    line_numbers: list[int]
    cells: dict[str, list[str]]
    delimiter: str

    def __len__(self) -> int:
        return len(self.line_numbers)

    def error(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.path}, line {self.line_numbers[row]}: {problem}")

    def numbers(self, column: str, blank: float | None = None) -> list[float]:
        """Finite numbers. `blank` stands for an empty cell, or for the whole column if the file lacks it."""
        values = []
        for row, text in enumerate(self.cells.get(column, [""] * len(self))):
            if not text and blank is not None:
                values.append(blank)
                continue
            text = text.replace("\N{MINUS SIGN}", "-")
            if not _NUMBER.fullmatch(text) or not math.isfinite(value := float(text.replace(",", "."))):
                found = f"'{text[:40]}'" if text else "empty"
                raise self.error(row, f"{column} is {found}, which is not a number. Write one such as 1.25.")
            if _MAYBE_THOUSANDS.fullmatch(text) and self._decimal_marks != {text[-4]}:
                raise self.error(
                    row,
                    f"in {column}, the '{text[-4]}' of '{text}' could mark decimals or thousands. "
                    "Write all numbers with a decimal point and no thousands separator.",
                )
            values.append(value)
        return values

    def times(self, column: str) -> list[datetime]:
        values = []
        for row, text in enumerate(self.cells[column]):
            try:
                value = datetime.fromisoformat(text)
            except ValueError:
                value = None
            if value is None or value.tzinfo is None:
                raise self.error(
                    row,
                    f"{column} is '{text[:40]}'. Write ISO 8601 with an offset, such as 2026-06-01T13:00:00-04:00.",
                )
            values.append(value)
        return values

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """The marks that the file's unambiguous numbers use. With none, a point unless semicolons hint otherwise."""
        marks = {
            "," if "," in text else "."
            for column in self.cells.values()
            for text in column
            if ("," in text or "." in text) and _NUMBER.fullmatch(text) and not _MAYBE_THOUSANDS.fullmatch(text)
        }
        return marks or (set() if self.delimiter == ";" else {"."})


def read_table(path: Path, required: Sequence[str], optional: Sequence[str] = ()) -> Table:
    """Read the named columns, skipping title lines and empty rows.

    Other columns are ignored, unless one looks like a misspelling of an optional column that is absent.
    """
    lines = io.StringIO(read_text(path, TABLE_LIMIT_MB), newline=None).readlines()
    skipped, delimiter, names = _find_header(path, lines, required)
    _check_names(path, names, required, optional)
    wanted = {name: names.index(name) for name in (*required, *optional) if name in names}
    table = Table(path, [], {name: [] for name in wanted}, delimiter)
    for line_number, row in _rows(path, lines, skipped, delimiter):
        table.line_numbers.append(line_number)
        if "".join(row[len(names) :]).strip():
            problem = f"{len(row)} cells, but the header has {len(names)}. Quote any cell that holds '{delimiter}'."
            raise table.error(-1, problem)
        for name, index in wanted.items():
            table.cells[name].append(row[index].strip() if index < len(row) else "")
    return table


def _rows(path: Path, lines: list[str], skipped: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(lines[skipped:], delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            if "".join(row).strip():
                yield skipped + reader.line_num, row
    except csv.Error as error:
        raise InputError(f"{path}, line {skipped + reader.line_num}: {error}. Look for an unclosed quote.") from None


def _find_header(path: Path, lines: list[str], required: Sequence[str]) -> tuple[int, str, list[str]]:
    """The line and the delimiter that show most of the required names."""
    candidates = [
        (number, delimiter, _names(line[:10_000], delimiter))
        for number, line in enumerate(lines[:HEADER_SEARCH_LINES], start=1)
        for delimiter in DELIMITERS
    ]
    best = max(candidates, key=lambda candidate: len(set(required) & set(candidate[2])), default=None)
    if best is None or not set(required) & set(best[2]):
        raise InputError(f"{path}: no header found. The first line must name the columns {', '.join(required)}.")
    return best


def _names(line: str, delimiter: str) -> list[str]:
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    names = [re.sub(r"[\s-]+", "_", cell.strip().lower()) for cell in cells]
    while names and not names[-1]:
        names.pop()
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
        writer = csv.writer(file)
        writer.writerow(map(_as_text, header))
        writer.writerows(map(_as_text, row) for row in rows)


def _as_text(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(tuple("=+-@\t\r\n")) else cell
