"""All that passes between the two sides. Every array has a row for each converter and a column for each step."""

from dataclasses import dataclass

from grid.units import Floats


@dataclass(frozen=True, eq=False)
class Terms:
    """What a side is told: the other side's flows into the DC buses, and the multipliers.

    With d the AC side's flow minus the DC side's, it adds  alpha d + (beta d)^2  to its cost: (6) and (24).
    """

    flow_kw: Floats
    alpha: Floats
    beta: Floats


@dataclass(frozen=True, eq=False)
class Reply:
    """A side's own flows, and its total cost without the penalty. The other side never sees that cost."""

    flow_kw: Floats
    cost: float
