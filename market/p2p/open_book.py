"""The open book: the pair that gains most deals first.

Where each pair splits its gain evenly this is a stable matching: no two members would rather deal with each other.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from grid.errors import InputError
from grid.units import Ints
from market.clearing import Terms
from market.p2p.deals import Preferences
from market.p2p.lots import Lot, Tally, left_wh

MOST_PAIRS = 4_000_000
_INDIFFERENT = Preferences()

Fees = Callable[[Sequence[int], Sequence[int]], Ints]
"""From the buyers' and the sellers' nodes to the fee per kWh of each pair."""


class _Demand(NamedTuple):
    """All that the matching sees of a bid. It pays `plain` plus its premiums, up to `most`."""

    node: int
    plain: int
    most: int
    local: int
    renewable: int
    neighbours: tuple[tuple[str, int], ...]


class _Supply(NamedTuple):
    """All that the matching sees of an offer. What no bid cares about is left blank, so that such offers tie."""

    node: int
    ask: int
    renewable: bool
    owner: str


_Kind = TypeVar("_Kind", _Demand, _Supply)


def match_open_book(
    tally: Tally, bids: Sequence[Lot], offers: Sequence[Lot], terms: Terms, fees: Fees, auction_micro: int
) -> None:
    if not (bids and offers):
        return
    demands, buying = _alike(bids, lambda lot: _demand(lot, terms))
    green, chosen = any(x.renewable for x in demands), {name for x in demands for name, _ in x.neighbours}
    supplies, selling = _alike(offers, lambda lot: _supply(lot, terms, green, chosen))
    if len(demands) * len(supplies) > MOST_PAIRS:
        raise InputError(
            f"p2p weighs at most {MOST_PAIRS:,} pairs, but {len(demands):,} different bids meet {len(supplies):,} "
            "different offers. Use nodal or uniform."
        )
    premium, fee = _premiums(demands, supplies), fees([x.node for x in demands], [x.node for x in supplies])
    plain, most = np.array([(x.plain, x.most) for x in demands], dtype=np.int64).T[:, :, None]
    ask = np.array([x.ask for x in supplies], dtype=np.int64)
    ceiling = np.minimum(plain + premium, most) - fee
    mean = terms.p2p.pricing == "mean"
    price = (ask + ceiling) // 2 if mean else np.minimum(np.maximum(auction_micro + premium, ask), ceiling)
    # Premiums that pass a bid's limit still rank its sellers, but buy it no place ahead of other bids.
    unpaid = np.maximum(plain + premium.max(axis=1, keepdims=True) - most, 0)
    gain = plain + premium - unpaid - fee - ask
    rows, columns = np.nonzero(ceiling >= ask)
    ranked = np.argsort(-gain[rows, columns], kind="stable")
    wanted, offered = [left_wh(x) for x in buying], [left_wh(x) for x in selling]
    possible_wh = min(sum(wanted), sum(offered))
    for b, s in zip(rows[ranked].tolist(), columns[ranked].tolist(), strict=True):
        if wanted[b] and offered[s]:
            energy_wh = min(wanted[b], offered[s])
            tally.trade(buying[b], selling[s], energy_wh, int(price[b, s]), int(fee[b, s]))
            wanted[b], offered[s], possible_wh = wanted[b] - energy_wh, offered[s] - energy_wh, possible_wh - energy_wh
            if not possible_wh:
                return


def _demand(lot: Lot, terms: Terms) -> _Demand:
    """Plain energy from a member is worth no more than the utility asks, however much the load is worth."""
    local, renewable, neighbours, limit = lot.order.preferences or _INDIFFERENT
    plain = min([x for x in (lot.order.price_micro, terms.import_micro, limit) if x is not None])
    most = min(lot.order.price_micro, plain + local + renewable + max([x for _, x in neighbours], default=0))
    most = most if terms.deal_cap_micro is None else min(most, terms.deal_cap_micro)
    return _Demand(lot.node if terms.p2p.distance_fee else 0, plain, most, local, renewable, tuple(sorted(neighbours)))


def _supply(lot: Lot, terms: Terms, green: bool, chosen: set[str]) -> _Supply:
    limit = (lot.order.preferences or _INDIFFERENT).limit_micro
    ask = max([x for x in (lot.order.price_micro, terms.export_micro, limit) if x is not None])
    node = lot.node if terms.p2p.distance_fee else 0
    return _Supply(node, ask, green and lot.renewable, lot.owner if lot.owner in chosen else "")


def _alike(lots: Sequence[Lot], kind_of: Callable[[Lot], _Kind]) -> tuple[list[_Kind], list[list[Lot]]]:
    groups: dict[_Kind, list[Lot]] = defaultdict(list)
    for lot in lots:
        groups[kind_of(lot)].append(lot)
    kinds = list(groups)  # in the lots' own turn, which decides between pairs that gain the same
    return kinds, [groups[kind] for kind in kinds]


def _premiums(demands: Sequence[_Demand], supplies: Sequence[_Supply]) -> Ints:
    local, renewable = np.array([(x.local, x.renewable) for x in demands], dtype=np.int64).T[:, :, None]
    premium: Ints = local + renewable * np.array([x.renewable for x in supplies])
    columns = defaultdict(list)
    for column, supply in enumerate(supplies):
        columns[supply.owner].append(column)
    for row, demand in enumerate(demands):
        for name, extra in demand.neighbours:
            premium[row, columns[name]] += extra
    return premium
