"""The tables of a pandapower JSON file, read as plain data: nothing that the file names is imported or run."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from grid.errors import InputError
from grid.files import read_text
from grid.nesting import parse_json

FEEDER_LIMIT_MB = 100


@dataclass(frozen=True)
class Element:
    """One row of a table."""

    path: Path
    table: str
    index: int
    fields: Mapping[str, Any]

    def error(self, problem: str) -> InputError:
        name = self.fields.get("name")
        label = f" ('{name[:60]}')" if isinstance(name, str) and name else ""
        return InputError(f"{self.path}: {self.table} {self.index}{label}: {problem}")

    def number(self, field: str, default: float | None = None) -> float:
        value = self.fields.get(field)
        if default is not None and (value is None or value != value):
            return default
        if not isinstance(value, int | float) or not abs(value) < 1e15:
            raise self.error(f"{field} is {str(value)[:40]!r}. Give it a number.")
        return float(value)

    def positive(self, field: str, default: float | None = None) -> float:
        value = self.number(field, default)
        if value < 1e-12:
            raise self.error(f"{field} is {value:g}. It must be above zero.")
        return value

    def flag(self, field: str, default: bool) -> bool:
        value = self.fields.get(field)
        if value is None or value != value:
            return default
        if value not in (0, 1):
            raise self.error(f"{field} is {str(value)[:40]!r}. Use true or false.")
        return bool(value)

    @property
    def in_service(self) -> bool:
        return self.flag("in_service", True)


def read_tables(path: Path) -> tuple[dict[str, list[Element]], Element]:
    """The rows of each table, and the network's own settings as one more element."""
    text = read_text(path, FEEDER_LIMIT_MB)
    try:
        document = parse_json(text, parse_constant=lambda _: math.nan)
        content = document["_object"] if document["_class"] == "pandapowerNet" else None
        if isinstance(content, str):
            content = parse_json(content)
        if not isinstance(content, dict) or "bus" not in content:
            raise TypeError
        tables = {
            name: _rows(path, name, value)
            for name, value in content.items()
            if isinstance(value, dict) and str(value.get("_class")).endswith("DataFrame") and name[:4] != "res_"
        }
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON ({error.msg}). Export it again.") from None
    except RecursionError:
        raise InputError(f"{path}: nested too deeply to be a pandapower network.") from None
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{path}: not a pandapower network. Write it with pandapower.to_json().") from None
    for name in ("bus", "line", "trafo", "switch", "ext_grid"):
        if name in content and name not in tables:
            raise InputError(f"{path}: '{name}' is not a table. Write the network with pandapower.to_json().")
    return tables, Element(path, "network", 0, content)


def _rows(path: Path, name: str, frame: Mapping[str, Any]) -> list[Element]:
    try:
        table = parse_json(frame["_object"])
        columns = [str(column) for column in table["columns"]]
        rows = [
            Element(path, name, index, dict(zip(columns, row, strict=True)))
            for index, row in zip(table["index"], table["data"], strict=True)
        ]
    except (KeyError, TypeError, ValueError):
        if frame.get("orient") == "columns":  # only side tables with several index levels are written so
            return []
        raise InputError(f"{path}: the table '{name}' is damaged. Export the network again.") from None
    if name in ("bus", "line", "trafo", "switch"):
        indices = [row.index for row in rows]
        if not all(isinstance(index, int) for index in indices) or len(set(indices)) < len(indices):
            raise InputError(f"{path}: the indices of the table '{name}' must be distinct whole numbers.")
    return rows
