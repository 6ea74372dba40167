"""What the rule book says of the day-ahead round."""

from pydantic import Field

from grid.document import Section

HOUR_SECONDS = 3600
MECHANISMS_WITH_A_ROUND = ("nodal", "uniform")


class AheadRules(Section):
    """Its gate closes `gate_minutes` before the local midnight that opens the day."""

    gate_minutes: int = Field(default=0, ge=0, le=720)
