"""The price of energy that no deal covers."""

from collections.abc import Sequence
from dataclasses import replace

from market.clearing import Terms
from market.settlement import Position


def at_tariff(positions: Sequence[Position], terms: Terms) -> list[Position]:
    """Each deviation gets the utility's price for its direction. At any better one, silence would dodge the fees."""
    return [
        x if x.metered_wh is None else replace(x, bus_price_micro=terms.grid_price_micro(x.metered_wh - x.cleared_wh))
        for x in positions
    ]
