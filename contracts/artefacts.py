"""The compiled contracts, as shipped. A released version's folder never changes: stored chains run its code."""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

VERSIONS = (1, 2)
LATEST = VERSIONS[-1]
NAMES = ("Registry", "Token", "Market", "Settlement", "DemandResponse")
"""In the order of deployment."""


@dataclass(frozen=True)
class Artefact:
    abi: list[dict[str, Any]]
    bytecode: bytes
    runtime: bytes
    """The deployed code, without the immutable values that the constructor appends."""


def source_of(name: str, version: int = LATEST) -> Path:
    """A version's folder holds only the contracts that it changed."""
    sources = (Path(__file__).parent / f"v{x}" / f"{name}.vy" for x in range(version, 0, -1))
    return next(x for x in sources if x.is_file())


@cache
def load(name: str, version: int = LATEST) -> Artefact:
    stored = json.loads(source_of(name, version).with_suffix(".json").read_text(encoding="utf-8"))
    return Artefact(stored["abi"], bytes.fromhex(stored["bytecode"]), bytes.fromhex(stored["runtime"]))
