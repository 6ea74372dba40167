"""The guarantee that nobody pays more than without the market, paid from the other members' gains."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from grid.units import share_pro_rata, worth
from market.items import Item
from market.settlement import Charge, Position

GUARANTEE = "guarantee"


class Standing(NamedTuple):
    """A member's day. `gain` is against its own meter at the tariff, and `own_risk` a loss that is not covered."""

    account: int
    gain: int
    own_risk: int = 0


def own_risk(trades: Iterable[tuple[Position, Charge]], day_ahead: int) -> int:
    """The losses that a member could arrange, to the profit of an accomplice or as the losing side of a bet.

    They are: a day-ahead loss; what its deals cost beyond its bus price; and what its deviations cost beyond that
    price, for the share by which they exceed the energy through its meter. A profit on one offsets no other.
    """
    deals = deviations = deviation_wh = metered_wh = 0
    for position, charge in trades:
        off_wh = charge.metered_wh - position.cleared_wh
        deals += charge.energy + worth(position.cleared_wh, position.bus_price_micro)
        deviations += charge.deviation + worth(off_wh, position.bus_price_micro)
        deviation_wh, metered_wh = deviation_wh + abs(off_wh), metered_wh + abs(charge.metered_wh)
    unbacked = deviations * (deviation_wh - metered_wh) // deviation_wh if deviation_wh > metered_wh else 0
    return -sum(min(amount, 0) for amount in (day_ahead, deals, unbacked))


def guarantee_items(standings: Sequence[Standing]) -> list[Item]:
    """Gainers pay in proportion to their gains, and at most all of them. If that is too little, claims share it."""
    claims = [max(-x.gain - x.own_risk, 0) for x in standings]
    gains = [max(x.gain, 0) for x in standings]
    moved = min(sum(claims), sum(gains))
    shares = zip(standings, share_pro_rata(moved, claims), share_pro_rata(moved, gains), strict=True)
    return [Item(x.account, GUARANTEE, received - paid, "members") for x, received, paid in shares if received or paid]
