"""What every auction does on an island: the value of lost load caps the price, and a shortage is shared."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

from grid.errors import InfeasibleError
from grid.powerflow import VoltageCollapseError
from market.clearing import Clearing, Terms, at_one_price, on_the_feeder
from market.nodal import clear_nodal
from market.orders import Order, share_among

MOST_LOSS_ROUNDS = 40
HALVINGS = 12


def clear_island(
    run: Callable[[Sequence[Order], Terms], Clearing], orders: Sequence[Order], terms: Terms, lost_load_micro: int
) -> Clearing:
    """A bid above the value of lost load counts as firm load and no more, so that nobody can outbid the shedding."""
    capped = [_capped(order, lost_load_micro) for order in orders]
    return replace(_rationed(capped, terms, lost_load_micro) or run(capped, terms), orders=orders)


def _capped(order: Order, lost_load_micro: int) -> Order:
    if order.price_micro <= lost_load_micro:
        return order
    return replace(order, price_micro=lost_load_micro, energy_wh=order.energy_wh if order.side == "buy" else 0)


def _rationed(orders: Sequence[Order], terms: Terms, lost_load_micro: int) -> Clearing | None:
    """Every offer, shared among firm load. None if the offers are enough, or if the feeder cannot carry them all.

    The greatest welfare would black out the far end of the feeder first, to save its losses.
    """
    firm = [i for i, order in enumerate(orders) if order.side == "buy" and order.price_micro == lost_load_micro]
    offered = [order.energy_wh if order.side == "sell" else 0 for order in orders]
    wanted_wh = sum(orders[i].energy_wh for i in firm)

    def serving(served_wh: int) -> Clearing:
        filled_wh = offered.copy()
        share_among(orders, firm, served_wh, filled_wh)
        return on_the_feeder(at_one_price(orders, terms, filled_wh, lost_load_micro))

    with suppress(VoltageCollapseError):
        result = balanced(lambda shed_wh: serving(wanted_wh - shed_wh), max(wanted_wh - sum(offered), 0), wanted_wh)
        if result is None or sum(result.filled_wh[i] for i in firm) == wanted_wh:
            return None
        if result.carried:
            return result
    with suppress(InfeasibleError):
        return _rationed_within_limits(orders, firm, terms, lost_load_micro)
    return None


def _rationed_within_limits(
    orders: Sequence[Order], firm: Sequence[int], terms: Terms, lost_load_micro: int
) -> Clearing | None:
    """Load behind a limit gets what can reach it, and the rest gets one share: the least that takes every offer."""

    def up_to(share: float) -> Clearing:
        sizes = {i: round(share * orders[i].energy_wh) for i in firm}
        # Priced at zero, an offer is left only if it cannot be used.
        book = [
            replace(x, price_micro=0) if x.side == "sell" else replace(x, energy_wh=sizes.get(i, 0))
            for i, x in enumerate(orders)
        ]
        return clear_nodal(book, terms)

    def takes_every_offer(result: Clearing) -> bool:
        return all(x.side == "buy" or wh == x.energy_wh for x, wh in zip(orders, result.filled_wh, strict=True))

    best, low, high = up_to(1.0), 0.0, 1.0
    if not takes_every_offer(best):
        return None
    binding = best.binding
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        result = up_to(middle)
        if takes_every_offer(result):
            best, high = result, middle
        else:
            # Only while supply is left over does a limit have a price, and so a name.
            binding, low = result.binding, middle
    return replace(on_the_feeder(at_one_price(orders, terms, best.filled_wh, lost_load_micro)), binding=binding)


def balanced(making_up: Callable[[int], Clearing], first_wh: int, most_wh: int) -> Clearing | None:
    """The clearing that draws nothing from outside, when each Wh made up, from 0 to `most_wh`, saves about one.

    Whole Wh may step over zero, and then one Wh is left.
    """
    tried, wh = dict[int, Clearing](), first_wh
    while wh not in tried and len(tried) < MOST_LOSS_ROUNDS:
        tried[wh] = making_up(wh)
        wh = min(max(wh + tried[wh].grid_wh, 0), most_wh)
    best = min(tried.values(), key=lambda result: abs(result.grid_wh))
    return best if abs(best.grid_wh) <= 1 else None
