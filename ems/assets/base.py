"""What every asset is given, and what it gives back."""

from dataclasses import dataclass, field
from typing import Protocol

from grid.expression import Expression
from grid.program import Program


@dataclass(frozen=True)
class Horizon:
    steps: int
    step_hours: float


@dataclass(frozen=True, eq=False)
class Model:
    """An asset inside a program. Every expression has one entry for each step.

    `injection_kw` is what the asset feeds into its bus, `columns` is what a schedule shows of it, and `costs` are
    by part, in money.
    """

    injection_kw: Expression
    columns: dict[str, Expression]
    costs: dict[str, Expression] = field(default_factory=dict)
    emissions_kg: Expression | None = None


class Asset(Protocol):
    def model(self, program: Program, horizon: Horizon) -> Model:
        """Add this asset's variables and constraints. The caller adds the costs and balances the injection."""
