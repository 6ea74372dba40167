"""What the rule book says of bilateral trades."""

from typing import Literal

from pydantic import Field

from grid.document import Section

P2P = "p2p"


class PeerRules(Section):
    """The buyer pays both fees to the utility: `grid_fee` for each kWh, and `distance_fee` for each kWh and ohm."""

    pricing: Literal["auction", "mean"] = "auction"
    grid_fee: float = Field(default=0.0, ge=0, le=1000)
    distance_fee: float = Field(default=0.0, ge=0, le=1000)
