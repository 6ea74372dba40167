"""`agreed`: registers trades whose quantities and prices were settled beforehand, and stand in the rule book.

The prices are not taken from the orders, because a seller could then sign a higher one and take the network's rent.
"""

from collections.abc import Sequence
from typing import Annotated, Self

from pydantic import AwareDatetime, Field, model_validator

from grid.document import Section
from grid.errors import InputError
from grid.units import WH_PER_KWH, to_micro
from market.clearing import AgreedTrade, BusPrice, Clearing, Terms
from market.orders import LARGEST_KWH, Order, share_among
from market.tariff import Price

AGREED = "agreed"

_Energy = Annotated[int, Field(ge=-LARGEST_KWH * WH_PER_KWH, le=LARGEST_KWH * WH_PER_KWH)]


class BusAgreement(Section):
    """One entry for each slot. An export is negative."""

    bus: int
    import_wh: tuple[_Energy, ...]
    prices: tuple[Price, ...]


class Agreement(Section):
    """What each bus trades in the slots from `start` on."""

    start: AwareDatetime
    buses: tuple[BusAgreement, ...] = Field(min_length=1)

    @model_validator(mode="after")
    def _check_buses(self) -> Self:
        if len({x.bus for x in self.buses}) < len(self.buses):
            raise ValueError("a bus is listed twice. List each once.")
        if len({len(series) for x in self.buses for series in (x.import_wh, x.prices)}) > 1:
            raise ValueError("every import_wh and prices must have the same number of slots.")
        return self

    def trades(self, slot: int, slot_seconds: int, other_price: float) -> dict[int, AgreedTrade]:
        """By bus. Before and after the agreement, nothing is traded and the price is `other_price`."""
        step = (slot - int(self.start.timestamp())) // slot_seconds
        if not 0 <= step < len(self.buses[0].prices):
            return {x.bus: AgreedTrade(0, to_micro(other_price)) for x in self.buses}
        return {x.bus: AgreedTrade(x.import_wh[step], to_micro(x.prices[step])) for x in self.buses}


def clear_agreed(orders: Sequence[Order], terms: Terms) -> Clearing:
    """Fill the orders that accept their bus's agreed price, up to its agreed quantity.

    The energy price is the mean of the buses'. An agreement does not say why they differ, so that counts as congestion.
    """
    if not terms.agreed:
        raise InputError(f"the mechanism '{AGREED}' needs a community's agreement. Use uniform or nodal.")
    filled_wh = [0] * len(orders)
    for bus, (import_wh, price_micro) in terms.agreed.items():
        accepting = [
            i
            for i, x in enumerate(orders)
            if x.bus == bus and x.sign * import_wh > 0 and x.no_worse_than_limit(price_micro) == price_micro
        ]
        share_among(orders, accepting, min(abs(import_wh), sum(orders[i].energy_wh for i in accepting)), filled_wh)
    mean = sum(x.price_micro for x in terms.agreed.values()) // len(terms.agreed)
    parts = {bus: BusPrice(mean, congestion=x.price_micro - mean) for bus, x in terms.agreed.items()}
    grid_wh = sum(order.sign * wh for order, wh in zip(orders, filled_wh, strict=True))
    return Clearing(orders, terms, filled_wh, mean, grid_wh, parts)
