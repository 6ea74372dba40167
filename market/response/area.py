"""The part of a feeder that an event is for."""

from collections.abc import Collection, Sequence

from grid.errors import InputError
from grid.feeder import GRID_NODE, Feeder
from grid.outage import branch_called
from grid.topology import components


def buses_behind(feeder: Feeder, line: int | str) -> list[int]:
    """The buses that only this branch feeds. `line` is a line's number or label, or a name such as 'transformer 0'."""
    branch = branch_called(feeder, line)
    part = components(feeder.node_count, [list(x.nodes) for x in feeder.branches if x is not branch])
    if not (buses := [x.id for x in feeder.buses if part[x.node] != part[GRID_NODE]]):
        raise InputError(f"no bus is fed by {branch.name} alone. Name the buses instead.")
    return buses


def covers(area: Collection[int], bus: int | None) -> bool:
    """An area without buses is the whole community."""
    return not area or bus in area


def meet(first: Sequence[int], second: Sequence[int]) -> bool:
    return not first or not second or not set(first).isdisjoint(second)
