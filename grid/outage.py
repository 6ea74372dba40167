"""A feeder with some of its branches out of service."""

from collections.abc import Collection
from dataclasses import replace

from grid.errors import InputError, suggest
from grid.feeder import GRID_NODE, Branch, Feeder
from grid.topology import components


def branch_called(feeder: Feeder, line: int | str) -> Branch:
    """`line` is a line's number or label, or a name such as 'transformer 0'."""
    names = {x.name.casefold(): x for x in feeder.branches}
    wanted = str(line).casefold()
    if (branch := names.get(f"line {wanted}") or names.get(wanted)) is None:
        raise InputError(f"unknown line '{wanted[:40]}'. {suggest(f'line {wanted}', names)}")
    return branch


def without_branches(feeder: Feeder, names: Collection[str]) -> Feeder:
    """What the grid connection still energises, with its nodes numbered anew. Buses keep their numbers."""
    kept = [x for x in feeder.branches if x.name not in names]
    part = components(feeder.node_count, [list(x.nodes) for x in kept])
    node = {old: new for new, old in enumerate(x for x in range(feeder.node_count) if part[x] == part[GRID_NODE])}
    return replace(
        feeder,
        buses=tuple(replace(x, node=node[x.node]) for x in feeder.buses if x.node in node),
        branches=tuple(replace(x, nodes=(node[x.nodes[0]], node[x.nodes[1]])) for x in kept if x.nodes[0] in node),
        cut_off_buses=tuple(sorted([*feeder.cut_off_buses, *(x.id for x in feeder.buses if x.node not in node)])),
    )
