"""What a run starts from. A checkpoint refers to its parts by place, and holds only a digest of them."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path

import numpy as np
from pydantic import BaseModel

from grid.spill import release
from pilots.household import Household
from pilots.scenario import Scenario
from pilots.street import Street

PACKAGES = ("grid", "market", "ems", "ledger", "community", "pilots")
_NUMERICAL = ("numpy", "scipy", "highspy", "piqp", "clarabel")


def shared_parts(street: Street) -> dict[str, object]:
    """The street's records and series, which a resumed run has drawn again."""
    return {
        place: x
        for place, x in _walk(street, "street", set())
        if is_dataclass(x) or isinstance(x, BaseModel | np.ndarray)
    }


def input_digest(scenario: Scenario, street: Street) -> str:
    """It covers the files that the scenario names by what was read from them, so they may move but not change."""
    digest = hashlib.sha256(scenario.model_dump_json().encode())
    for place, x in _walk(street, "street", set()):
        if isinstance(x, np.ndarray):
            digest.update(x.tobytes())
            release()
        elif isinstance(x, int | float | complex):
            digest.update(f"{place}={x}".encode())
    return digest.hexdigest()


@cache
def program_digest() -> str:
    """Other code could read the members' state otherwise, and other solvers could give other figures."""
    digest, root = hashlib.sha256(" ".join(map(version, _NUMERICAL)).encode()), Path(__file__).parents[2]
    for path in sorted(path for package in PACKAGES for path in (root / package).rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()


def _walk(value: object, place: str, seen: set[int]) -> Iterator[tuple[str, object]]:
    """Through declared fields only, so that nothing which a run has cached on the way counts."""
    yield place, value
    parts: Mapping[object, object] = {}
    if isinstance(value, BaseModel) or is_dataclass(value):
        if id(value) in seen:
            return
        seen.add(id(value))
        names = list(type(value).model_fields) if isinstance(value, BaseModel) else [x.name for x in fields(value)]
        parts = {name: getattr(value, name) for name in names + ["stores"] * isinstance(value, Household)}
    elif isinstance(value, Mapping):
        parts = value
    elif isinstance(value, list | tuple):
        parts = dict(enumerate(value))
    for name, part in parts.items():
        yield from _walk(part, f"{place}.{name}", seen)
