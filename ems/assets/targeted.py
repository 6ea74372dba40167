"""A site's assets that work towards a target, which they may miss: cars and heat pumps."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ems.assets.base import Horizon, Model
from ems.assets.store import Store
from grid.program import Program
from grid.units import Floats

PENALTY = "penalty"  # a part of a program's cost that nobody pays


@dataclass(frozen=True, eq=False)
class Targeted(ABC):
    """It comes as near to its target as its own power allows. Given a `miss_price`, it may also fall short of that."""

    store: Store
    miss_price: float | None

    @abstractmethod
    def model(self, program: Program, horizon: Horizon) -> Model:
        """With a `miss_price`, it is always free to stay off."""

    @abstractmethod
    def warnings(self, columns: Mapping[str, Floats], when: Callable[[int], str]) -> Iterator[str]:
        """What it misses, given its own columns of a schedule. `when` names the end of a step."""


def unbounded(store: Store) -> Store:
    """The same dynamics, for a caller that bounds the level itself."""
    endless = np.full(len(store), np.inf)
    return replace(store, floor_kwh=-endless, ceiling_kwh=endless, empty_kwh=-np.inf)
