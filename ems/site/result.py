"""A site's schedule, with whatever its method has to report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from ems.assets.targeted import PENALTY
from ems.schedule import Schedule
from ems.site.model import AssetModels, add_up, network_columns, network_cost_parts
from ems.site.site import Site
from grid.branch_flow import BranchFlow
from grid.program import Solution
from grid.units import Floats

Figure = float | int | bool | str | None
Column = Floats | Sequence[Figure]


@dataclass(frozen=True)
class Chart:
    """Lines of the columns `ys` of one of the result's `tables`, against its column `x`. `limits` are drawn dashed."""

    title: str
    table: str
    x: str
    ys: Sequence[str]
    unit: str
    log: bool = False
    limits: Sequence[float] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class SiteSchedule(Schedule):
    """`figures` become keys of the JSON object, and are named with their unit. `notes` are sentences for the user.

    Each of `tables` is written as a CSV of its name. Dispatch, storage, load, voltages and prices are drawn from
    `columns` for every method; `charts` adds the method's own. `penalty` is what the program charged for missed
    targets, which is no part of the cost.
    """

    site: Site
    figures: Mapping[str, Figure] = field(default_factory=dict)
    notes: Sequence[str] = ()
    tables: Mapping[str, Mapping[str, Column]] = field(default_factory=dict)
    charts: Sequence[Chart] = ()
    penalty: float = 0.0

    @classmethod
    def of(cls, assets: AssetModels, flows: BranchFlow, solved: Solution) -> Self:
        site = assets.site
        parts = add_up([assets.cost_parts(solved), network_cost_parts(site, flows, solved)])
        penalty = parts.pop(PENALTY, 0.0)
        return cls(
            site.times,
            assets.columns(solved) | network_columns(site, flows, solved),
            parts,
            assets.emissions_kg(solved),
            site=site,
            penalty=penalty,
            notes=[f"In the relaxed optimum, {name}. That was repaired." for name in solved.separated],
        )

    def adding(self, notes: Sequence[str] = (), **figures: Figure) -> Self:
        return replace(self, notes=[*self.notes, *notes], figures={**self.figures, **figures})

    def certified(self, reference_cost: float) -> Self:
        """With the cost of the method's reference, and this cost's distance from it."""
        reference_cost -= self.penalty
        gap = abs(self.cost - reference_cost) / max(abs(reference_cost), 1e-3)
        return self.adding(reference_cost=reference_cost, gap_percent=100 * gap)

    def columns_of(self, suffix: str) -> dict[str, Floats]:
        """The columns that end in `.suffix`, by what comes before it."""
        return {name.removesuffix(f".{suffix}"): x for name, x in self.columns.items() if name.endswith(f".{suffix}")}

    @property
    def totals(self) -> dict[str, Figure]:
        """Energies and extremes over the horizon, where the site has such a thing."""
        loads, voltages = self.columns_of("load_kw"), list(self.columns_of("voltage_pu").values())
        powers = {
            "load_kwh": list(loads.values()),
            "shifted_kwh": [np.maximum(usual - loads[name], 0) for name, usual in self.columns_of("usual_kw").items()],
            **{f"{x}_kwh": list(self.columns_of(f"{x}_kw").values()) for x in ("shed", "curtailed", "losses")},
        }
        if self.site.network.model == "linear":
            del powers["losses_kwh"]  # The model has none, but the lines do.
        totals: dict[str, Figure] = {
            x: float(np.sum(kw)) * self.site.horizon.step_hours for x, kw in powers.items() if kw
        }
        if voltages:
            totals |= {"lowest_voltage_pu": float(np.min(voltages)), "highest_voltage_pu": float(np.max(voltages))}
        return totals

    def to_dict(self) -> dict[str, Any]:
        common = super().to_dict()
        figures = {name: rounded(value) for name, value in {**self.totals, **self.figures}.items()}
        head = {"title": self.site.title, "currency": self.site.currency}
        texts = {"notes": list(self.notes), "warnings": list(self.warnings)}
        return {**head, **common, **figures, **texts, "schedule": common["schedule"]}


def rounded(value: Figure | np.generic) -> Figure:
    """As plain JSON: six decimals, or three significant digits of what is smaller than that."""
    plain: Figure = value.item() if isinstance(value, np.generic) else value
    if not isinstance(plain, float):
        return plain
    return round(plain, 6) + 0.0 if abs(plain) >= 1e-3 or abs(plain) < 1e-12 else float(f"{plain:.3g}")
