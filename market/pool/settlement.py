"""A slot of the pool, settled from the meters."""

from collections.abc import Mapping, Sequence

from grid.units import worth
from market.clearing import Terms
from market.pool.sharing import local_price_micro, shared_wh
from market.settlement import Charge, Position, SlotAccount


def settle_pool(
    positions: Sequence[Position], grid_metered_wh: int | None, terms: Terms, fee_micro: int, names: Mapping[int, str]
) -> SlotAccount:
    """Each meter's shared part at the local price, and the rest at the tariff. `terms.pool` has the rules.

    Nothing was promised, so there are no deviations: a cleared position only stands in for a missing reading.
    The feeder's losses and the rounding are left to the refund.
    """
    positions = sorted(positions, key=lambda x: x.account)
    nets_wh = [x.cleared_wh if x.metered_wh is None else x.metered_wh for x in positions]
    price = local_price_micro(sum(wh for wh in nets_wh if wh > 0), -sum(wh for wh in nets_wh if wh < 0), terms)
    keys = None
    if terms.pool.sharing == "fixed_keys":
        weights = terms.pool.weights({x.account: names[x.account] for x in positions})
        keys = [weights.get(x.account, 0) for x in positions]
    charges = []
    for x, net_wh, local_wh in zip(positions, nets_wh, shared_wh(nets_wh, keys), strict=True):
        energy = -worth(local_wh, price) - terms.grid_bill_micro(net_wh - local_wh)
        charges.append(Charge(x.account, net_wh, x.unmeasured, energy, 0, -worth(abs(net_wh), fee_micro)))
    return SlotAccount(charges, terms.grid_bill_micro(sum(nets_wh) if grid_metered_wh is None else grid_metered_wh))
