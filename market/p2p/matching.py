"""Who deals with whom, in exact integers: own supply, then standing contracts, the open book, and the utility."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from grid.units import Ints, to_micro
from market.clearing import Terms, node_of
from market.orders import Order
from market.p2p.distance import distances_milliohm
from market.p2p.lots import Lot, Tally, left_wh
from market.p2p.open_book import match_open_book


def utility_takes(order: Order, terms: Terms) -> bool:
    """Whether the utility trades in the order's direction, at a price within its limit."""
    price = terms.import_micro if order.side == "buy" else terms.export_micro
    return price is not None and order.no_worse_than_limit(price) == price


class Matcher:
    """One book, which can be matched again with smaller orders. `auction_micro` is its uniform price."""

    def __init__(self, orders: Sequence[Order], terms: Terms, auction_micro: int) -> None:
        self._orders, self._terms, self._auction_micro = orders, terms, auction_micro
        feeder = terms.network.feeder if terms.network else None
        self._nodes = [node_of(order, feeder) if feeder else 0 for order in orders]
        nodes = sorted(set(self._nodes))
        self._row_of = {node: row for row, node in enumerate(nodes)}
        self._milliohm = distances_milliohm(feeder, nodes) if feeder and terms.p2p.distance_fee else None

    def match(self, sizes_wh: Sequence[int]) -> Tally:
        tally, terms = Tally(len(self._orders), sum(order.energy_wh for order in self._orders)), self._terms
        lots = self._lots(tally, sizes_wh)
        sites: dict[tuple[str, int], list[Lot]] = defaultdict(list)
        for lot in lots:
            sites[lot.owner, lot.node].append(lot)
        for own in sites.values():
            if len(own) > 1:
                self._supply_itself(tally, own)
        for contract in sorted(terms.contracts):
            bids = [x for x in lots if x.owner == contract.buyer and x.order.side == "buy"]
            offers = [x for x in lots if x.owner == contract.seller and x.order.side == "sell"]
            if bids and offers:
                fee, price = int(self._fees([bids[0].node], [offers[0].node])[0, 0]), contract.price_micro
                bids = [x for x in bids if x.order.price_micro >= price + fee]
                offers = [x for x in offers if x.order.price_micro <= price]
                due_wh = contract.energy_wh
                for buying, selling in _in_merit_order(bids, offers):
                    energy_wh = min(due_wh, left_wh(buying), left_wh(selling))
                    tally.trade(buying, selling, energy_wh, price, fee, contract.contract)
                    if not (due_wh := due_wh - energy_wh):
                        break
        bids, offers = ([x for x in lots if x.left_wh and x.order.side == side] for side in ("buy", "sell"))
        match_open_book(tally, bids, offers, terms, self._fees, self._auction_micro)
        for lot in lots:
            if lot.left_wh and utility_takes(lot.order, terms):
                tally.fill(lot, lot.left_wh, terms.grid_price_micro(lot.order.sign))
        return tally

    def _lots(self, tally: Tally, sizes_wh: Sequence[int]) -> list[Lot]:
        """In an order of their own, so that the order of submission changes nothing."""
        orders, lots = self._orders, []
        for place in sorted(range(len(orders)), key=lambda i: (tally.turn(orders[i].id), orders[i].id)):
            order, size_wh = orders[place], sizes_wh[place]
            green_wh = min(order.renewable_wh, size_wh) if order.side == "sell" else 0
            for renewable, energy_wh in ((True, green_wh), (False, size_wh - green_wh)):
                if energy_wh:
                    lots.append(
                        Lot(place, order, order.participant or order.id, self._nodes[place], renewable, energy_wh)
                    )
        return lots

    def _supply_itself(self, tally: Tally, own: Sequence[Lot]) -> None:
        """Unless the utility gives either side a better price. Both sides have one price, so no money moves."""
        terms = self._terms
        bids, offers = ([x for x in own if x.order.side == side] for side in ("buy", "sell"))
        for buying, selling in _in_merit_order(bids, offers):
            most = min([x for x in (buying[0].order.price_micro, terms.import_micro) if x is not None])
            least = max([x for x in (selling[0].order.price_micro, terms.export_micro) if x is not None])
            if least > most:
                break
            price = min(max(self._auction_micro, least), most)
            tally.trade(buying, selling, min(left_wh(buying), left_wh(selling)), price, 0)
        if any(x.left_wh and utility_takes(x.order, terms) for x in bids):
            # Its own load would use the energy, so selling it would only pass the utility's off as local.
            for lot in offers:
                lot.left_wh = 0

    def _fees(self, buyers: Sequence[int], sellers: Sequence[int]) -> Ints:
        rules = self._terms.p2p
        fees = np.full((len(buyers), len(sellers)), to_micro(rules.grid_fee), dtype=np.int64)
        if self._milliohm is not None:
            pairs = np.ix_([self._row_of[x] for x in buyers], [self._row_of[x] for x in sellers])
            fees += self._milliohm[pairs] * to_micro(rules.distance_fee) // 1000
        return fees


def _in_merit_order(bids: Sequence[Lot], offers: Sequence[Lot]) -> Iterator[tuple[list[Lot], list[Lot]]]:
    """The dearest bids and the cheapest offers that have energy left. The caller uses up one of them each time."""
    buying, selling = _levels(bids), _levels(offers)
    while buying and selling:
        yield buying[-1], selling[-1]
        for levels in (buying, selling):
            if not left_wh(levels[-1]):
                levels.pop()


def _levels(lots: Sequence[Lot]) -> list[list[Lot]]:
    """The lots of each limit price, with the keenest last."""

    def keenness(lot: Lot) -> int:
        return lot.order.sign * lot.order.price_micro

    return [list(tied) for _, tied in groupby(sorted((x for x in lots if x.left_wh), key=keenness), keenness)]
