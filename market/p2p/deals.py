"""What members bring to bilateral trading beside their orders, and what they get."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from grid.units import from_micro, to_kwh

MOST_NEIGHBOURS = 16


class Preferences(NamedTuple):
    """What a bid adds, for each kWh, for any member's energy, for renewable energy, and for that of each neighbour.

    `limit_micro` holds between members only: the most that a bid pays before premiums, or the least an offer takes.
    """

    local_micro: int = 0
    renewable_micro: int = 0
    neighbours: tuple[tuple[str, int], ...] = ()
    limit_micro: int | None = None


class Commitment(NamedTuple):
    """What a standing contract asks of one slot."""

    contract: int
    seller: str
    buyer: str
    energy_wh: int
    price_micro: int


@dataclass(frozen=True, slots=True)
class Deal:
    """The seller receives the price, and the buyer pays the price and the fee. `contract` is 0 in the open book."""

    seller: str
    buyer: str
    energy_wh: int
    price_micro: int
    fee_micro: int
    renewable: bool
    contract: int = 0

    @property
    def energy_kwh(self) -> float:
        return to_kwh(self.energy_wh)

    @property
    def price(self) -> float:
        return from_micro(self.price_micro)

    @property
    def fee(self) -> float:
        return from_micro(self.fee_micro)

    def to_dict(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in ("seller", "buyer", "energy_kwh", "price", "fee", "renewable")}
