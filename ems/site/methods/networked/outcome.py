"""Joining the owners' parts into one schedule."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ems.site.methods.networked.areas import Division
from ems.site.methods.networked.exactness import Slack
from ems.site.methods.networked.microgrid import Part
from ems.site.model import add_up
from ems.site.result import SiteSchedule
from ems.site.site import Site


@dataclass(frozen=True, eq=False)
class Outcome:
    """`parts` has the network's last. `separated` names the either-or pairs that the relaxed optimum broke."""

    parts: Sequence[Part]
    separated: Sequence[str]
    overlap_kw: float

    @property
    def slack(self) -> Slack:
        return max(x.slack for x in self.parts)

    def schedule(self, site: Site, division: Division) -> SiteSchedule:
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
