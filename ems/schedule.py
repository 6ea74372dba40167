"""A solved schedule."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from grid.units import Floats


@dataclass(frozen=True, eq=False)
class Schedule:
    """`columns` holds one value for each of `times`, the starts of the intervals. `warnings` name missed targets."""

    times: Sequence[datetime]
    columns: Mapping[str, Floats]
    cost_parts: Mapping[str, float]
    emissions_kg: float
    warnings: Sequence[str] = ()

    @property
    def cost(self) -> float:
        return sum(self.cost_parts.values())

    @property
    def schedule(self) -> list[dict[str, Any]]:
        """One row for each interval."""
        columns = {name: (values.round(6) + 0.0).tolist() for name, values in self.columns.items()}
        return [
            {"time": time.isoformat(), **{name: values[step] for name, values in columns.items()}}
            for step, time in enumerate(self.times)
        ]

    def to_dict(self) -> dict[str, Any]:
        """The result as `commonwatt schedule --json` prints it."""
        return {
            "cost": round(self.cost, 6),
            "cost_parts": {part: round(cost, 6) for part, cost in self.cost_parts.items()},
            "emissions_kg": round(self.emissions_kg, 6),
            "schedule": self.schedule,
        }
