"""What the rows above a table say about it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from grid.meters.options import Unit
from grid.meters.table.vocabulary import FLOWS, OWNERS, Meaning, cells_meaning, identifier, split_words, understand

_ZONE = re.compile(r"\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific)/[A-Za-z_/-]+")
_QUANTITY = re.compile(r"(?i)(?<![\w-])\d{1,3}([.,]\d+)* ?[km]?w\b")


@dataclass(frozen=True)
class Titles:
    """`flow` is a word for the direction, or empty if the titles give none or several."""

    meter: str | None = None
    units: frozenset[Unit] = frozenset()
    flow: str = ""
    timezone: str | None = None


def read_titles(rows: list[list[str]]) -> Titles:
    rows = [row[:50] for row in rows[-300:] if row]
    cells = [cell[:300] for row in rows for cell in row if cell]
    pairs = [(understand(key), value) for key, value in _pairs(rows)]
    stated = {unit for key, value in pairs if key.has("unit") for unit in understand(value).units}
    mentioned = {unit for cell in cells for unit in _units(cell)}
    directions = {value for key, value in pairs if key.has("kind", "stream")}
    flows = {_flow(cell, declared=True) for cell in directions} - {""} or {_flow(cell) for cell in cells} - {""}
    if flows == {"import", "consumption"}:
        flows = {"import"}
    zone = next((match.group() for cell in cells if (match := _ZONE.search(cell))), None)
    return Titles(_meter(pairs, cells), frozenset(stated or mentioned), flows.pop() if len(flows) == 1 else "", zone)


def _pairs(rows: list[list[str]]) -> Iterator[tuple[str, str]]:
    """Keys with their values: one above the other, side by side, or in one cell."""
    for upper, lower in pairwise(rows):
        if sum(map(bool, upper)) > 2 and not any(char.isdigit() for cell in upper for char in cell):
            yield from zip(upper, lower, strict=False)
    for row in rows:
        yield from pairwise(cell for cell in row if cell)
        yield from ((key, value.strip()) for key, _, value in (cell.partition(":") for cell in row) if value)


def _meter(pairs: list[tuple[Meaning, str]], cells: list[str]) -> str | None:
    for owner in OWNERS:
        for key, value in pairs:
            is_id = re.fullmatch(r"'?[\w-]*\d[\w-]*", value) and not re.fullmatch(r"\d{4}-\d\d-\d\d", value)
            if is_id and key.has(owner) and not key.has("kind", "register", "value", "time", *FLOWS):
                return value.lstrip("'")
    return next(filter(None, map(identifier, cells)), None)


def _units(cell: str) -> frozenset[Unit]:
    """Not from a price, a contracted '9 kW', or the W of an address."""
    meaning = understand(cell)
    if meaning.has("money") or _QUANTITY.search(cell):
        return frozenset()
    return meaning.units - {"W"} if meaning.rest and not re.search(r"[(\[]W[)\]]|\b[ie]n W\b", cell) else meaning.units


def _flow(cell: str, declared: bool = False) -> str:
    meaning = understand(cell)
    tags = meaning.tags & FLOWS
    if not declared and not (meaning.units and not meaning.rest):
        # Any download may be called an export, and any street or supplier Solar or Net.
        if not cells_meaning("making").isdisjoint(split_words(cell)):
            tags -= {"import", "export", "make"}
        if meaning.rest:
            tags &= {"import", "export", "use", "make"}
    if {"export"} < tags and tags & {"import", "use"}:
        return "import and export"
    words = {
        "export": "export",
        "net": "net",
        "import": "import",
        "pv": "pv",
        "make": "generation",
        "use": "consumption",
    }
    return next((word for tag, word in words.items() if tag in tags), "")
