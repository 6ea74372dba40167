"""The figures of several mechanisms' pilots, against one run without a market and one planner."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from grid.units import Floats
from pilots.measures import MEASURES
from pilots.pilot import WORSE_OFF, Pilot, Run, rounded, share_of_gain

COMPARISON_FORMAT = 1
_SHARED_KEYS = ("title", "start", "days", "seed", "forecast", "currency", "members", "slots", "limits_checked")


@dataclass(frozen=True, eq=False)
class Lineup:
    """`pilots` are by mechanism, and all have the same street and the same `no_market`."""

    pilots: Mapping[str, Pilot]
    no_market: Run

    @property
    def first(self) -> Pilot:
        return next(iter(self.pilots.values()))

    @property
    def planner(self) -> Run | None:
        """Each mechanism's planner takes that market's demand-response income. The cheapest is the one yardstick."""
        planners = [x.planner for x in self.pilots.values() if x.planner]
        return min(planners, key=lambda run: run.costs.total, default=None)

    @property
    def owners(self) -> list[int]:
        """The places of the members other than shared plants, whose gains are their owners'."""
        street = self.first.street
        return [n for n, x in enumerate(street.members) if x.name not in street.rules.pool.plants]

    def gains(self, mechanism: str) -> Floats:
        """Of the `owners`."""
        return np.asarray(self.pilots[mechanism].gains)[self.owners]

    def summary(self) -> dict[str, Any]:
        summaries = {name: x.summary() for name, x in self.pilots.items()}
        first = next(iter(summaries.values()))
        return {
            "format": COMPARISON_FORMAT,
            **{key: first[key] for key in _SHARED_KEYS},
            "no_market": self._of_run(self.no_market) | {"violations": first["violations"]["no_market"]},
            "planner": self.planner and self._of_run(self.planner),
            "mechanisms": {name: self._of_mechanism(name, summary) for name, summary in summaries.items()},
            "warnings": list(dict.fromkeys(warning for x in summaries.values() for warning in x["warnings"])),
        }

    def _of_run(self, run: Run) -> dict[str, Any]:
        return {
            "cost": rounded(run.costs.total),
            **{key: measure(self.first.street, run.trace) for key, measure in MEASURES.items()},
            "lost_load_kwh": round(float(run.trace.by_slot("lost").sum()), 3) + 0.0,
        }

    def _of_mechanism(self, name: str, summary: Mapping[str, Any]) -> dict[str, Any]:
        market, alone, planner = self.pilots[name].market, self.no_market.costs.total, self.planner
        share = share_of_gain(alone, market.costs.total, planner.costs.total) if planner else None
        return {
            **self._of_run(market),
            "saving": rounded(alone - market.costs.total),
            "planner_share": None if share is None else rounded(share),
            "violations": {key: summary["violations"][key] for key in ("cleared", "metered")},
            **{key: summary[key] for key in ("local_kwh", "fallback_slots", "dr", "audit")},
            "gains": self._spread(self.gains(name)),
        }

    def _spread(self, gains: Floats) -> dict[str, Any]:
        members = [self.first.street.members[n] for n in self.owners]
        kinds, order = np.array([x.kind for x in members]), np.argsort(gains, kind="stable").tolist()
        return {
            "total": rounded(gains.sum()),
            "lowest": rounded(gains.min()),
            "median": rounded(float(np.median(gains))),
            "highest": rounded(gains.max()),
            "by_kind": {
                kind: {"members": int((kinds == kind).sum()), "mean": rounded(gains[kinds == kind].mean())}
                for kind in sorted({x.kind for x in members})
            },
            "worse_off": [
                {"member": members[n].name, "kind": members[n].kind, "gain": rounded(gains[n])}
                for n in order
                if gains[n] < WORSE_OFF
            ],
        }
