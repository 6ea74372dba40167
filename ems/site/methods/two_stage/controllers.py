"""The local controllers. Each gets one message for the whole horizon, and from then on knows only what it measures."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType

import numpy as np

from grid.units import Floats


@dataclass(frozen=True)
class SourceInstruction:
    """`track_maximum` is the paper's sigma: in those steps the scheduled power is no ceiling."""

    scheduled_kw: tuple[float, ...]
    track_maximum: tuple[bool, ...]

    def reference_kw(self, available_kw: Floats) -> Floats:
        """Algorithm 2."""
        return np.where(self.track_maximum, available_kw, np.minimum(available_kw, self.scheduled_kw))


@dataclass(frozen=True)
class LoadInstruction:
    """The share of the demand to serve in each step, whatever that demand turns out to be."""

    served_share: tuple[float, ...]

    def reference_kw(self, demand_kw: Floats) -> Floats:
        return demand_kw * self.served_share


@dataclass(frozen=True)
class Instructions:
    """By asset. The battery gets none: it holds the bus voltage, and so takes whatever is left over."""

    sources: Mapping[str, SourceInstruction]
    loads: Mapping[str, LoadInstruction]

    def __post_init__(self) -> None:
        object.__setattr__(self, "sources", MappingProxyType(dict(self.sources)))
        object.__setattr__(self, "loads", MappingProxyType(dict(self.loads)))

    def tracking(self, steps: tuple[bool, ...]) -> "Instructions":
        """The same, with every source at its maximum power in these steps too."""
        sources = {
            name: replace(x, track_maximum=tuple(a or b for a, b in zip(x.track_maximum, steps, strict=True)))
            for name, x in self.sources.items()
        }
        return replace(self, sources=sources)
