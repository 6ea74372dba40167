"""From buses, branches and switches to the nodes of a feeder."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from grid.feeder import Branch, Bus, Feeder
from grid.units import Ints

UNNUMBERED = (-1, -1)


@dataclass(frozen=True)
class Connection:
    """A branch whose nodes are not yet numbered, and the bus at each end: None where the end is open."""

    branch: Branch
    buses: tuple[int | None, int | None]


def assemble_feeder(
    buses: Mapping[int, Bus],
    connections: Sequence[Connection],
    joined: Sequence[tuple[int, int]],
    grid_bus: int,
    grid_voltage: complex,
    idle_buses: Sequence[int] = (),
) -> Feeder:
    """Merge `joined` buses into nodes, and keep what the grid connection energises."""
    point = {bus: index for index, bus in enumerate(sorted(buses, key=lambda bus: (bus != grid_bus, bus)))}
    open_ends = iter(range(len(point), len(point) + 2 * len(connections)))
    ends = [[next(open_ends) if bus is None else point[bus] for bus in each.buses] for each in connections]
    size = len(point) + 2 * len(connections)
    ties = [[point[a], point[b]] for a, b in joined]
    group, island = components(size, ties), components(size, ties + ends)
    live = island == island[0]
    node = {label: index for index, label in enumerate(dict.fromkeys(group[live].tolist()))}
    return Feeder(
        buses=tuple(replace(buses[bus], node=node[group[point[bus]]]) for bus in sorted(buses) if live[point[bus]]),
        branches=tuple(
            replace(each.branch, nodes=(node[group[a]], node[group[b]]))
            for each, (a, b) in zip(connections, ends, strict=True)
            if live[a]
        ),
        grid_voltage=grid_voltage,
        cut_off_buses=tuple(bus for bus in sorted(buses) if not live[point[bus]]),
        idle_buses=tuple(idle_buses),
    )


def components(size: int, edges: list[list[int]]) -> Ints:
    pairs = np.array(edges, dtype=np.int32).reshape(-1, 2)
    graph = sparse.coo_array((np.ones(len(pairs)), (pairs[:, 0], pairs[:, 1])), shape=(size, size))
    return np.asarray(connected_components(graph, directed=False)[1], dtype=np.int64)
