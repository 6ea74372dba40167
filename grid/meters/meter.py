"""What every meter file is read into."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path
from typing import Literal

from grid.units import Bools, Floats, Ints

# What crosses the connection each way; or, behind it, what the home uses and what its PV makes.
Channel = Literal["import", "export", "load", "pv"]


@dataclass(frozen=True, eq=False)
class Meter:
    """Interval i runs from `edges[i]` to `edges[i + 1]`, in Unix seconds, so intervals may differ in length.

    A channel is in kWh, and NaN where the file has no value. `estimated` marks values that were not measured.
    `zone` is for showing times. `warnings` are what reading the file turned up, such as duplicates and register resets.
    """

    id: str
    edges: Ints
    channels: Mapping[Channel, Floats]
    estimated: Bools
    zone: tzinfo
    warnings: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class MeterFile:
    """`how` says in sentences how the file was understood."""

    path: Path
    format: str
    meters: Sequence[Meter]
    how: Sequence[str] = ()
