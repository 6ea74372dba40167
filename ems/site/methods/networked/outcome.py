"""Joining the owners' parts into one schedule."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ems.site.methods.networked.areas import Division
from ems.site.methods.networked.exactness import Slack
from ems.site.methods.networked.microgrid import MicrogridModel, Part
from ems.site.methods.networked.network import NetworkModel
from ems.site.methods.networked.robust import Route
from ems.site.model import add_up
from ems.site.result import SiteSchedule
from grid.admm import Residuals
from grid.program import Program, Solution
from grid.units import Floats


@dataclass(frozen=True, eq=False)
class Outcome:
    """`separated` names the either-or pairs that the relaxed optimum broke."""

    parts: Sequence[Part]
    separated: Sequence[str]
    overlap_kw: float
    history: Sequence[Residuals] = ()

    @classmethod
    def of(cls, program: Program, models: Sequence[MicrogridModel | NetworkModel], solved: Solution) -> Self:
        overlap_kw = max((float(x.overlap(solved.x).max()) for x in program.exclusions), default=0.0)
        return cls([x.part(solved) for x in models], solved.separated, overlap_kw)

    @classmethod
    def joined(cls, outcomes: Sequence["Outcome"]) -> Self:
        parts, separated = [y for x in outcomes for y in x.parts], [y for x in outcomes for y in x.separated]
        return cls(parts, separated, max(x.overlap_kw for x in outcomes))

    @property
    def factors(self) -> dict[Route, Floats]:
        return {route: values for x in self.parts for route, values in x.factors.items()}

    @property
    def slack(self) -> Slack:
        return max(x.slack for x in self.parts)

    def schedule(self, division: Division) -> SiteSchedule:
        site = division.site
        columns = {name: values for x in self.parts for name, values in x.columns.items()}
        for area in division.areas:
            columns[f"area.{area.name}.price"] = columns[f"bus.{area.price_bus}.price"]
        if losses := [x.columns["site.losses_kw"] for x in self.parts if "site.losses_kw" in x.columns]:
            columns["site.losses_kw"] = np.sum(losses, axis=0)
        return SiteSchedule(
            site.times,
            columns,
            add_up(x.cost_parts for x in self.parts),
            sum(x.emissions_kg for x in self.parts),
            site=site,
            notes=[f"In the relaxed optimum, {name}. That was repaired." for name in self.separated],
        )
