"""A balanced AC feeder: buses, two-port branches and one grid connection.

Electrical quantities are per unit of each bus's nominal voltage and of 1 kVA, so powers read as kW and kvar.
"""

import json
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from itertools import groupby
from typing import Any, Literal, Self

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from grid.errors import InputError, nearest
from grid.sparsity import Sparsity
from grid.units import Complexes, Ints

FEEDER_FORMAT = 1
GRID_NODE = 0
NAMES_SHOWN = 10


def parse_bus(text: str) -> int | str:
    """A bus as someone typed it: a whole number, or else a name."""
    text = unicodedata.normalize("NFC", " ".join(text.split()))
    if whole := re.fullmatch(r"([+-]?\d{1,15})([.,]0{1,2})?", text, re.ASCII):
        return int(whole[1])
    if re.fullmatch(r"[+-]?\d*[.,]\d+", text, re.ASCII):  # a spreadsheet saves the name 1.10 as 1.1
        raise InputError(f"bus is {text[:40]}. Give a whole number, or a name with a letter in it.")
    return text


def some(names: Sequence[object]) -> str:
    """The first few of a list, for a message."""
    more = f" and {len(names) - NAMES_SHOWN} more" if len(names) > NAMES_SHOWN else ""
    return ", ".join(map(str, names[:NAMES_SHOWN])) + more


@dataclass(frozen=True)
class Bus:
    """Buses joined by a closed switch share a node."""

    id: int
    node: int
    nominal_kv: float
    position: tuple[float, float] | None = None


@dataclass(frozen=True)
class Branch:
    """A line, transformer or switch, as [I_from, I_to] = [[ff, ft], [tf, tt]] @ [V_from, V_to]."""

    kind: Literal["line", "trafo", "switch"]
    id: int
    nodes: tuple[int, int]
    admittance: tuple[complex, complex, complex, complex]
    rated_current: tuple[float, float] | None
    label: str = ""

    @property
    def name(self) -> str:
        return f"{'transformer' if self.kind == 'trafo' else self.kind} {self.label or self.id}"


@dataclass(frozen=True)
class Feeder:
    """The energised part of a network. Node 0 is the grid connection; a branch's open end is a node with no bus.

    Every bus has a number. `bus_names` pairs it with the name of a bus that the user knows only by name.
    `warnings` say what the reader assumed or left out, and are not stored.
    """

    buses: tuple[Bus, ...]
    branches: tuple[Branch, ...]
    grid_voltage: complex
    cut_off_buses: tuple[int, ...] = ()
    idle_buses: tuple[int, ...] = ()
    bus_names: tuple[tuple[int, str], ...] = ()
    warnings: tuple[str, ...] = field(default=(), compare=False)

    def label_of(self, bus: int) -> int | str:
        """What the user calls this bus."""
        return self._name_by_bus.get(bus, bus)

    def bus_called(self, label: int | str) -> int:
        """The number of the energised bus that the user calls `label`. Case and extra spaces do not matter."""
        label = parse_bus(label) if isinstance(label, str) else label
        bus = self._bus_by_name.get(label.casefold()) if isinstance(label, str) else label
        # A number that only stands in for a name must not catch a mistyped bus.
        if bus is None or label in self._name_by_bus:
            raise InputError(self._why_unknown(label))
        self.node_of(bus)
        return bus

    def node_of(self, bus: int) -> int:
        try:
            return self.node_by_bus[bus]
        except KeyError:
            raise InputError(self._why_unusable(bus)) from None

    def _why_unusable(self, bus: int) -> str:
        if bus in self.cut_off_buses:
            return (
                f"the feeder is disconnected: bus {self.label_of(bus)} has no path to the grid connection. "
                "Close the switch, or put the line or transformer that feeds it in service."
            )
        if bus in self.idle_buses:
            return f"bus {bus} is out of service. Put it in service or use another bus."
        return self._why_unknown(bus)

    def _why_unknown(self, bus: int | str) -> str:
        ids = sorted(self.node_by_bus)
        shown = f"'{bus[:40]}'" if isinstance(bus, str) else bus
        if self.bus_names:
            if meant := nearest(str(bus).casefold(), self._bus_by_name):
                return f"unknown bus {shown}. Did you mean '{self.label_of(self._bus_by_name[meant])}'?"
            return f"unknown bus {shown}. Use one of the feeder's buses: {some([self.label_of(x) for x in ids])}."
        runs = [[index for _, index in run] for _, run in groupby(enumerate(ids), lambda pair: pair[1] - pair[0])]
        spans = [f"{run[0]} to {run[-1]}" if run[1:] else str(run[0]) for run in runs[:6]] + ["..."] * (len(runs) > 6)
        return f"unknown bus {shown}. Use one of the feeder's {len(ids)} bus indices: {', '.join(spans)}."

    @cached_property
    def _name_by_bus(self) -> dict[int, str]:
        return dict(self.bus_names)

    @cached_property
    def _bus_by_name(self) -> dict[str, int]:
        return {name.casefold(): bus for bus, name in self.bus_names}

    @cached_property
    def node_by_bus(self) -> dict[int, int]:
        return {bus.id: bus.node for bus in self.buses}

    @cached_property
    def bus_nodes(self) -> Ints:
        return np.array([bus.node for bus in self.buses], dtype=np.int64)

    @cached_property
    def node_count(self) -> int:
        return 1 + max((node for branch in self.branches for node in branch.nodes), default=0)

    @cached_property
    def _ends(self) -> Ints:
        return np.array([branch.nodes for branch in self.branches], dtype=np.int64).reshape(-1, 2)

    @cached_property
    def end_currents(self) -> sparse.csr_array:
        """Maps node voltages to the current entering each branch end: rows 2k and 2k+1 belong to branch k."""
        values = np.array([branch.admittance for branch in self.branches], dtype=complex).ravel()
        rows = np.repeat(np.arange(self._ends.size), 2)
        columns = np.tile(self._ends, 2).ravel()
        return sparse.csr_array((values, (rows, columns)), shape=(self._ends.size, self.node_count))

    @cached_property
    def banded_buses(self) -> dict[int, int]:
        """The first bus of each node to which a voltage band applies."""
        return {bus.node: bus.id for bus in reversed(self.buses) if bus.node != GRID_NODE}

    @cached_property
    def limited(self) -> tuple[Ints, Complexes]:
        """What has a limit, as two nodes and their voltages' factors: each banded voltage twice, then the loadings."""
        banded = np.array(2 * list(self.banded_buses), dtype=np.int64)
        ends = np.repeat(self._ends, 2, axis=0)
        rated = np.array([branch.rated_current or (np.inf, np.inf) for branch in self.branches]).reshape(-1, 1)
        loadings = np.array([branch.admittance for branch in self.branches], dtype=complex).reshape(-1, 2) * (1 / rated)
        nodes = np.vstack((np.column_stack((banded, banded)), ends))
        return nodes, np.vstack((np.tile([1, 0], (banded.size, 1)), loadings))

    @cached_property
    def limited_rows(self) -> sparse.csr_array:
        """`limited` as a map from node voltages."""
        nodes, factors = self.limited
        at = np.repeat(np.arange(len(nodes)), 2), nodes.ravel()
        return sparse.csr_array((factors.ravel(), at), shape=(len(nodes), self.node_count))

    @cached_property
    def end_loadings(self) -> sparse.csr_array:
        """As `end_currents`, in shares of the rated current."""
        return self.limited_rows[2 * len(self.banded_buses) :]

    @cached_property
    def admittance(self) -> sparse.csc_array:
        ends = self._ends.ravel()
        gather = sparse.csr_array((np.ones(ends.size), (ends, np.arange(ends.size))), (self.node_count, ends.size))
        return sparse.csc_array(gather @ self.end_currents)

    @cached_property
    def sparsity(self) -> Sparsity:
        return Sparsity(self.admittance, self._ends)

    @cached_property
    def grid_row(self) -> Complexes:
        """Maps node voltages to the current that the grid sends in."""
        return np.asarray(self.admittance[[GRID_NODE], :].toarray()[0], dtype=complex)

    @cached_property
    def inner_admittance(self) -> sparse.csc_array:
        """The admittance matrix without the grid connection's row and column."""
        return sparse.csc_array(self.admittance[1:, 1:])

    @cached_property
    def inner_factors(self) -> SuperLU:
        return splu(self.inner_admittance)

    @cached_property
    def no_load_voltage(self) -> Complexes:
        if self.node_count == 1:
            return np.array([self.grid_voltage])
        feed = self.admittance[1:, [GRID_NODE]].toarray()[:, 0] * self.grid_voltage
        return np.concatenate(([self.grid_voltage], self.inner_factors.solve(-feed)))

    def to_json(self) -> str:
        """The stored form, in which a complex number is a pair. It reads back exactly."""
        content: dict[str, Any] = {"format": FEEDER_FORMAT, **asdict(self)}
        del content["warnings"]
        # Rule books are hashed, so a feeder without names is stored without their keys.
        for owner, key in ((content, "bus_names"), *((branch, "label") for branch in content["branches"])):
            if not owner[key]:
                del owner[key]
        return json.dumps(content, default=lambda value: [value.real, value.imag], separators=(",", ":"))

    @classmethod
    def from_json(cls, text: str) -> Self:
        data = json.loads(text)
        buses = [Bus(**{**bus, "position": bus["position"] and tuple(bus["position"])}) for bus in data["buses"]]
        branches = []
        for branch in data["branches"]:
            ff, ft, tf, tt = (complex(*pair) for pair in branch["admittance"])
            rated = branch["rated_current"] and tuple(branch["rated_current"])
            nodes, label = tuple(branch["nodes"]), branch.get("label", "")
            branches.append(Branch(branch["kind"], branch["id"], nodes, (ff, ft, tf, tt), rated, label))
        unused = tuple(data["cut_off_buses"]), tuple(data["idle_buses"])
        names = tuple((bus, name) for bus, name in data.get("bus_names", ()))
        return cls(tuple(buses), tuple(branches), complex(*data["grid_voltage"]), *unused, names)
