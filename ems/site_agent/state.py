"""What a site carries from one slot to the next."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from ems.assets.battery import Battery
from ems.assets.generator import Generator
from ems.site.site import Site


@dataclass(frozen=True)
class SiteState:
    """By the asset's name. `cycled_kwh` went into or out of a battery's cells since local midnight.

    `owed_kwh` is demand that was put off, or if negative served early. An `output_kw` of None is not known.
    """

    stored_kwh: Mapping[str, float]
    cycled_kwh: Mapping[str, float]
    output_kw: Mapping[str, float | None]
    running: Mapping[str, bool]
    owed_kwh: Mapping[str, float]

    @classmethod
    def initial(cls, site: Site) -> Self:
        batteries, generators = site.of_type(Battery), site.of_type(Generator)
        return cls(
            {name: x.initial_share * x.capacity_kwh for name, x in batteries.items()},
            dict.fromkeys(batteries, 0.0),
            {name: x.initial_kw for name, x in generators.items()},
            {name: x.initially_on or not x.commitment for name, x in generators.items()},
            {},
        )

    @property
    def held_kwh(self) -> float:
        """The energy in hand: what is stored, less what is owed."""
        return sum(self.stored_kwh.values()) - sum(self.owed_kwh.values())
