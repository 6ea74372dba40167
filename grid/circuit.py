"""A site's own small network of AC and DC buses, as a user types it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from grid.branches import base_ohm


@dataclass(frozen=True)
class Node:
    """`nominal_v` is line to line for three phases. Without `v_set`, the voltage is free within its band."""

    name: str
    is_ac: bool = True
    nominal_v: float = 400.0
    v_min: float = 0.9
    v_max: float = 1.1
    v_set: float | None = None
    area: str | None = None


@dataclass(frozen=True)
class Wire:
    """`rating_kva` limits the current to that which carries so much at nominal voltage."""

    name: str
    start: str
    end: str
    r_ohm: float
    x_ohm: float = 0.0
    rating_kva: float | None = None
    max_angle_deg: float | None = None


@dataclass(frozen=True, eq=False)
class Circuit:
    """A wire joins two nodes of one kind and one nominal voltage."""

    nodes: Mapping[str, Node]
    wires: Sequence[Wire]

    def impedance(self, wire: Wire) -> complex:
        """Per unit of the nominal voltage and of 1 kVA, so that powers read as kW and kvar."""
        return complex(wire.r_ohm, wire.x_ohm) / base_ohm(self.nodes[wire.start].nominal_v / 1000)

    def part(self, names: Collection[str]) -> "Circuit":
        """These nodes, and the wires between them."""
        wires = [wire for wire in self.wires if wire.start in names and wire.end in names]
        return Circuit({name: node for name, node in self.nodes.items() if name in names}, wires)

    @cached_property
    def islands(self) -> list["Circuit"]:
        """The parts that wires hold together."""
        joined = {name: {name} for name in self.nodes}
        for wire in self.wires:
            small, large = sorted((joined[wire.start], joined[wire.end]), key=len)
            large |= small
            joined |= dict.fromkeys(small, large)
        return [self.part(names) for names in {id(names): names for names in joined.values()}.values()]

    @property
    def is_meshed(self) -> bool:
        return len(self.wires) > len(self.nodes) - len(self.islands)
