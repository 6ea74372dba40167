"""Where each member's energy came from, and its CO2."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Annotated, NamedTuple

from pydantic import Field

from grid.document import Section
from grid.units import share_pro_rata
from market.timetable import MOST_PERIODS, When

_Grams = Annotated[float, Field(ge=0, le=5000, strict=True)]


class CarbonPeriod(When):
    grid_g_per_kwh: _Grams | None = None
    local_g_per_kwh: _Grams | None = None


class Carbon(Section):
    """`local_g_per_kwh` is for neighbours' energy that is not signed as renewable. Left out, it is the grid's."""

    grid_g_per_kwh: _Grams
    local_g_per_kwh: _Grams | None = None
    periods: tuple[CarbonPeriod, ...] = Field(default=(), max_length=MOST_PERIODS)


class Delivery(NamedTuple):
    """A deal between two named accounts, and how much of it was sold as renewable."""

    buyer: int
    seller: int
    energy_wh: int
    renewable_wh: int


class Origin(NamedTuple):
    """The part of an import that neighbours supplied, and the part of that which was renewable."""

    local_wh: int = 0
    renewable_wh: int = 0


def trace_origins(
    metered_wh: Mapping[int, int],
    renewable_wh: Mapping[int, int],
    deals: Iterable[Delivery] = (),
    islanded: bool = False,
) -> dict[int, Origin]:
    """One slot, for each account that imported. `renewable_wh` is what each seller signed as renewable.

    Deals count first, as far as both meters bear them out. The other exports are one mix, which the other imports
    share pro rata. So no Wh is attributed twice, and none that a meter did not export. An island has no grid, so
    there even an import that no export explains is local.
    """
    wanted = {account: wh for account, wh in sorted(metered_wh.items()) if wh > 0}
    spare = Counter({account: -wh for account, wh in metered_wh.items() if wh < 0})
    green = Counter({account: min(wh, renewable_wh.get(account, 0)) for account, wh in spare.items()})
    named, named_green = Counter[int](), Counter[int]()
    for buyer, seller, deal_wh, sold_green in sorted(deals, key=lambda x: (not x.renewable_wh, x)):
        if wh := min(deal_wh, wanted.get(buyer, 0), spare[seller]):
            green_wh = max(min(wh, sold_green, green[seller]), wh - (spare[seller] - green[seller]))
            wanted[buyer] -= wh
            spare[seller] -= wh
            green[seller] -= green_wh
            named[buyer] += wh
            named_green[buyer] += green_wh
    mixed_wh = sum(wanted.values()) if islanded else min(sum(wanted.values()), spare.total())
    shares = share_pro_rata(mixed_wh, list(wanted.values()))
    green_shares = share_pro_rata(mixed_wh * green.total() // max(spare.total(), mixed_wh, 1), shares)
    return {
        account: Origin(named[account] + wh, named_green[account] + green_wh)
        for account, wh, green_wh in zip(wanted, shares, green_shares, strict=True)
    }
