"""What every asset is given, and what it gives back."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from grid.expression import Expression, Values
from grid.program import Program


@dataclass(frozen=True)
class Horizon:
    steps: int
    step_hours: float


@dataclass(frozen=True, eq=False)
class Model:
    """An asset inside a program. Every expression has one entry for each step.

    `injection_kw` and `injection_kvar` are what the asset feeds into its bus, and `far_injection_kw` what it feeds into
    its second bus if it has one. `columns` is what a schedule shows of it. `costs` are by part, in money; each of
    `squared_costs` adds a weight times an expression's square to its part.
    """

    injection_kw: Expression
    columns: dict[str, Expression]
    costs: dict[str, Expression] = field(default_factory=dict)
    emissions_kg: Expression | None = None
    injection_kvar: Expression | None = None
    squared_costs: dict[str, tuple[Values, Expression]] = field(default_factory=dict)
    far_injection_kw: Expression | None = None


class Asset(Protocol):
    def model(self, program: Program, horizon: Horizon) -> Model:
        """Add this asset's variables and constraints. The caller adds the costs and balances the injection."""


def inverter_kvar(program: Program, output_kw: Expression, rating_kva: float | None) -> Expression | None:
    """The reactive power that an inverter has room for: P^2 + Q^2 <= S^2. Without a rating it gives none."""
    if rating_kva is None:
        return None
    kvar = program.variables(len(output_kw), -np.inf)
    program.cone(Expression.of(np.full(len(output_kw), rating_kva)), output_kw, kvar)
    return kvar
