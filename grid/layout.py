"""Where to draw a feeder's nodes."""

from collections import defaultdict

from grid.feeder import GRID_NODE, Feeder

Point = tuple[float, float]


def places_of(feeder: Feeder) -> dict[int, Point]:
    """The buses' own positions if every bus has one, and else a tree that hangs from the grid connection."""
    places = {bus.node: bus.position for bus in feeder.buses if bus.position}
    if len(set(places.values())) < 2 or any(bus.node not in places for bus in feeder.buses):
        return _tree(feeder)
    for a, b in (branch.nodes for branch in feeder.branches):  # The open end of a branch has no bus.
        places.setdefault(a, places.get(b, places[GRID_NODE]))
        places.setdefault(b, places[a])
    return places


def _tree(feeder: Feeder) -> dict[int, Point]:
    neighbours = defaultdict(list)
    for a, b in (branch.nodes for branch in feeder.branches):
        neighbours[a].append(b)
        neighbours[b].append(a)
    places, waiting, seen, column = dict[int, Point](), [(GRID_NODE, 0)], {GRID_NODE}, 0
    while waiting:
        node, depth = waiting.pop()
        places[node] = (column, -depth)
        children = sorted(set(neighbours[node]) - seen)
        seen.update(children)
        waiting += [(child, depth + 1) for child in children]
        column += not children
    return places
