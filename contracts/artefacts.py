"""The compiled contracts, as shipped. A released version's folder never changes: stored chains run its code."""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

FOLDER = Path(__file__).parent / "v1"
NAMES = ("Registry", "Token", "Market", "Settlement", "DemandResponse")
"""In the order of deployment."""


@dataclass(frozen=True)
class Artefact:
    abi: list[dict[str, Any]]
    bytecode: bytes
    runtime: bytes
    """The deployed code, without the immutable values that the constructor appends."""


@cache
def load(name: str) -> Artefact:
    stored = json.loads((FOLDER / f"{name}.json").read_text(encoding="utf-8"))
    return Artefact(stored["abi"], bytes.fromhex(stored["bytecode"]), bytes.fromhex(stored["runtime"]))
