"""A feeder from the table's rows: its buses, their voltages and the grid connection."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path

from grid.branches import per_unit_current, pi_section, t_section
from grid.errors import nearest
from grid.feeder import Branch, Bus, Feeder, some
from grid.line_table.rows import Line, Row, Transformer, read_rows
from grid.topology import UNNUMBERED, Connection, assemble_feeder, components

LOW_VOLTAGE_KV, MEDIUM_VOLTAGE_KV = 0.4, 20.0
GRID_NAME = "grid"


class _Buses:
    """A numbered bus keeps its number. Names take the numbers above those, in the order of their first mention."""

    def __init__(self, rows: Sequence[Row]) -> None:
        labels = [label for row in rows for label in row.ends]
        free = count(1 + max((label for label in labels if isinstance(label, int)), default=-1))
        self.numbers: dict[int | str, int] = {}
        self.labels: dict[int, int | str] = {}
        for label in labels:
            if self.find(label) is None:
                self.numbers[_key(label)] = number = label if isinstance(label, int) else next(free)
                self.labels[number] = label

    def find(self, label: int | str) -> int | None:
        return self.numbers.get(_key(label))

    def ends(self, row: Row) -> tuple[int, int]:
        return self.numbers[_key(row.ends[0])], self.numbers[_key(row.ends[1])]

    def groups(self, rows: Iterable[Row]) -> dict[int, int]:
        """For each bus, a mark that it shares with the buses to which `rows` join it."""
        point = {bus: index for index, bus in enumerate(self.labels)}
        marks = components(len(point), [[point[bus] for bus in self.ends(row)] for row in rows])
        return dict(zip(point, marks.tolist(), strict=True))

    def hint(self, labels: Iterable[int | str], among: Iterable[int]) -> str:
        names = [label for bus in among if isinstance(label := self.labels[bus], str)]
        for label in labels:
            if meant := nearest(str(label), names):
                return f" Is '{label}' meant to be '{meant}'?"
        return ""


def _key(label: int | str) -> int | str:
    return label.casefold() if isinstance(label, str) else label


def read_line_table(path: Path, decimal: str | None = None) -> Feeder:
    rows, other_columns = read_rows(path, decimal)
    buses, notes = _Buses(rows), list[str]()
    _check_pairs(rows, buses, notes)
    grid_bus = _grid_bus(rows, buses, notes)
    _check_connected(rows, buses, grid_bus)
    kv = _voltages(rows, buses, notes)
    connections = [
        Connection(_branch(number, row, buses, kv), buses.ends(row))
        for number, row in enumerate(rows, start=1)
        if row.closed
    ]
    settings = [row for row in rows if row.grid_voltage_pu]
    if differing := [row for row in settings if row.grid_voltage_pu != settings[0].grid_voltage_pu]:
        raise differing[0].error(f"grid_voltage_pu differs from line {settings[0].line_number}. Give it once.")
    voltage = complex(next((row.grid_voltage_pu for row in rows if row.grid_voltage_pu), 1))
    feeder = assemble_feeder({bus: Bus(bus, -1, kv[bus]) for bus in kv}, connections, (), grid_bus, voltage)

    assumed = defaultdict[str, list[int]](list)
    for row in rows:
        for default in row.assumed if row.closed else ():
            assumed[default].append(row.line_number)
    notes += [f"assumed {default} on line {some(lines)}." for default, lines in assumed.items()]
    if other_columns:
        notes.append(f"these columns are not read: {some(other_columns)}.")
    names = tuple((bus, label) for bus, label in buses.labels.items() if isinstance(label, str))
    return replace(feeder, bus_names=names, warnings=tuple(f"{path}: {note}" for note in notes))


def _check_pairs(rows: Sequence[Row], buses: _Buses, notes: list[str]) -> None:
    earlier = defaultdict[frozenset[int], dict[Line | Transformer, int]](dict)
    for row in rows:
        pair, between = frozenset(buses.ends(row)), f"{row.ends[0]} and {row.ends[1]}"
        if len(pair) == 1:
            raise row.error(f"it joins bus {row.ends[0]} to itself. Correct from or to.")
        if not row.closed:
            continue
        if row.element in earlier[pair]:
            raise row.error(
                f"it repeats line {earlier[pair][row.element]}, between {between}. "
                "Remove it. If there are two side by side, write 2 in a column 'parallel' of the first."
            )
        if earlier[pair]:
            first = next(iter(earlier[pair].values()))
            notes.append(f"lines {first} and {row.line_number} both join {between}, and are read as side by side.")
        earlier[pair][row.element] = row.line_number


def _grid_bus(rows: Sequence[Row], buses: _Buses, notes: list[str]) -> int:
    stated: dict[int, Row] = {}
    for row in rows:
        if row.grid_bus is None:
            continue
        if (bus := buses.find(row.grid_bus)) is None:
            hint = buses.hint([row.grid_bus], buses.labels)
            raise row.error(f"grid_bus is '{row.grid_bus}', which is in neither from nor to. Name a bus.{hint}")
        stated.setdefault(bus, row)
        if len(stated) > 1:
            raise row.error("grid_bus names a second bus, but a feeder has one grid connection. Give it once.")
    if stated:
        return next(iter(stated))
    if (bus := buses.find(GRID_NAME)) is not None:
        return bus
    first = buses.ends(rows[0])[0]
    fed = {buses.ends(row)[1] for row in rows if row.closed}
    starts = {buses.ends(row)[0] for row in rows if row.closed} - fed
    # Rows that were sorted, or typed towards the supply, show in a first bus that is not the only source.
    island = buses.groups(row for row in rows if row.closed)
    if rivals := [buses.labels[bus] for bus in sorted(starts - {first}) if island[bus] == island[first]]:
        raise rows[0].error(
            f"the grid connection could be bus {rows[0].ends[0]}, which comes first, or bus {some(rivals)}, "
            "which no row leads to. Name it once in a column 'grid_bus'."
        )
    notes.append(f"assumed that the grid connection is the first bus, {rows[0].ends[0]} (grid_bus).")
    return first


def _check_connected(rows: Sequence[Row], buses: _Buses, grid_bus: int) -> None:
    """A part behind an open line is switched off on purpose. A part that no line reaches is a mistake."""
    island = buses.groups(rows)
    for row in rows:
        if island[buses.ends(row)[0]] != island[grid_bus]:
            hint = buses.hint(row.ends, (bus for bus in island if island[bus] == island[grid_bus]))
            raise row.error(
                f"the feeder is disconnected: no path joins bus {row.ends[0]} or {row.ends[1]} to the grid "
                f"connection, bus {buses.labels[grid_bus]}. Add the missing line, or correct a name.{hint}"
            )


def _voltages(rows: Sequence[Row], buses: _Buses, notes: list[str]) -> dict[int, float]:
    """Buses that lines join are one level, so one row gives the voltage of them all."""
    lines = [row for row in rows if isinstance(row.element, Line)]
    transformers = [row for row in rows if isinstance(row.element, Transformer)]
    level = buses.groups(lines)
    kv, stated_on = dict[int, float](), dict[int, int]()
    for row in rows:
        mark = level[buses.ends(row)[1]]
        if row.voltage_kv and kv.setdefault(mark, row.voltage_kv) != row.voltage_kv:
            raise row.error(
                f"voltage_kv is {row.voltage_kv:g}, but line {stated_on[mark]} gives the same network {kv[mark]:g}. "
                "Correct one. On a transformer's row, give the voltage of the bus in 'to'."
            )
        if row.voltage_kv:
            stated_on.setdefault(mark, row.line_number)
    for row in transformers:
        if len({level[bus] for bus in buses.ends(row)}) == 1:
            raise row.error("lines also join the transformer's two sides. Give each side its own bus names.")
    upper = {level[buses.ends(row)[0]] for row in transformers}
    for row in lines:
        mark = level[buses.ends(row)[0]]
        if mark not in kv and mark in upper:
            raise row.error(
                "this line is on a transformer's from side, where there is no default. Give its voltage_kv."
            )
    if any(mark not in kv and mark not in upper for mark in level.values()):
        notes.append(f"assumed a three-phase network of {LOW_VOLTAGE_KV:g} kV between phases (voltage_kv).")
    # With no line on it, an upper level's voltage changes nothing in per unit.
    return {bus: kv.get(mark, MEDIUM_VOLTAGE_KV if mark in upper else LOW_VOLTAGE_KV) for bus, mark in level.items()}


def _branch(number: int, row: Row, buses: _Buses, kv: Mapping[int, float]) -> Branch:
    start, end = buses.ends(row)
    x, label = row.element, f"{buses.labels[start]} to {buses.labels[end]}"
    if isinstance(x, Transformer):
        half = x.impedance / x.rating_kva / 2
        return Branch("trafo", number, UNNUMBERED, t_section(half, half, 0j, 1 + 0j), (x.rating_kva,) * 2, label)
    rated = min(per_unit_current(x.rating_a / 1000, kv[end]), x.rating_kva)
    admittance = pi_section(x.series_ohm, x.shunt_siemens, kv[end])
    return Branch("line", number, UNNUMBERED, admittance, (rated, rated) if math.isfinite(rated) else None, label)
