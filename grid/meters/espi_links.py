"""Which usage point and reading type each block of a Green Button feed belongs to."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from grid.errors import InputError
from grid.meters.espi_feed import Entry

LONGEST_LINK = 2000
SHORTEST_OWN_ID = 5


@dataclass(eq=False)
class UsagePoint:
    """`blocks` are by the entry of their ReadingType."""

    id: str
    entry: Entry
    clock: Entry | None
    blocks: dict[Entry, list[Entry]] = field(default_factory=dict)


class _Index:
    """The entries of one kind, by their links. A feed may repeat an entry, and then the first stands."""

    def __init__(self, entries: Sequence[Entry], kind: str) -> None:
        self.all: list[Entry] = []
        self.by_href: dict[str, Entry] = {}
        self.by_link: dict[str, list[Entry]] = defaultdict(list)
        for entry in entries:
            if entry.kind != kind:
                continue
            first = self.by_href.setdefault(entry.href, entry) if entry.href else entry
            if first is entry:
                self.all.append(entry)
            for link in {*entry.related, entry.up} - {""}:
                if first not in self.by_link[link][:2]:
                    self.by_link[link].append(first)

    def linked(self, other: Entry) -> Entry | None:
        """The entry that `other` names, that names `other` or its collection, or under whose address it lies."""
        for link in (*other.related, other.up):
            if link in self.by_href:
                return self.by_href[link]
        address = (other.href or other.up)[:LONGEST_LINK]
        while address := address.rpartition("/")[0]:
            if address in self.by_href:
                return self.by_href[address]
        for link in (other.href, other.up):
            if len(found := self.by_link.get(link, [])) == 1:
                return found[0]
        return None

    def linked_or_only(self, other: Entry) -> Entry | None:
        return self.linked(other) or (self.all[0] if len(self.all) == 1 else None)


def usage_points(path: Path, entries: Sequence[Entry]) -> list[UsagePoint]:
    points, readings, types, clocks = (
        _Index(entries, kind) for kind in ("UsagePoint", "MeterReading", "ReadingType", "LocalTimeParameters")
    )
    for entry in entries:
        if entry.kind == "ReadingType" and entry.fields != types.by_href.get(entry.href, entry).fields:
            raise _unlinked(path, entry, "two different ReadingTypes have the same address")
    untyped, found = Entry(1), dict[Entry | str, UsagePoint]()
    for block in entries:
        if block.kind != "IntervalBlock" or not block.readings:
            continue
        reading = readings.linked_or_only(block) or block
        kind = types.linked_or_only(reading) if types.all else untyped
        if kind is None:
            raise _unlinked(path, block, "no link says which ReadingType gives this IntervalBlock's unit and direction")
        named = re.search(r".*/UsagePoint/[^/]+", (reading.href or reading.up)[:LONGEST_LINK])
        point = points.linked(reading) or (None if named and len(points.all) != 1 else points.linked_or_only(reading))
        if point is None and not named and points.all:
            raise _unlinked(path, block, "no link says which UsagePoint this IntervalBlock belongs to")
        key = point or (named[0] if named else "")
        if key not in found:
            entry = key if isinstance(key, Entry) else Entry(block.line, href=key)
            found[key] = UsagePoint(entry.href.rpartition("/")[2][:100], entry, clocks.linked_or_only(entry))
        found[key].blocks.setdefault(kind, []).append(block)
    return _named_apart(path, list(found.values()))


def _named_apart(path: Path, points: list[UsagePoint]) -> list[UsagePoint]:
    """Many utilities number each customer's usage points from 0 or 1, which tells no home from another."""
    for point in points:
        if not point.id or (point.id.isdigit() and len(point.id) < SHORTEST_OWN_ID):
            point.id = path.stem if len(points) == 1 else f"{path.stem}-{point.id}"
    if len({point.id for point in points}) < len(points):
        for number, point in enumerate(points, start=1):
            point.id = f"{point.id}-{number}"
    return points


def _unlinked(path: Path, entry: Entry, problem: str) -> InputError:
    return InputError(f"{path}, line {entry.line}: {problem}. Download the data again, as CSV or one meter at a time.")
