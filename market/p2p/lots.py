"""The bookkeeping of a matching: what is left of each order, what it has paid, and the deals so far."""

import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from grid.units import share_pro_rata
from market.orders import Order
from market.p2p.deals import Deal


@dataclass(slots=True, eq=False)
class Lot:
    """A bid, or the renewable or the other part of an offer. `place` is that of its order in the book."""

    place: int
    order: Order
    owner: str
    node: int
    renewable: bool
    left_wh: int


def left_wh(lots: Sequence[Lot]) -> int:
    return sum([lot.left_wh for lot in lots])


class Tally:
    """`worth` is each order's Wh times their prices, with fees."""

    def __init__(self, count: int, seed: int) -> None:
        self.filled_wh, self.worth, self.seed = [0] * count, [0] * count, seed
        self._deals = Counter[tuple[int, str, str, int, int, bool]]()

    def fill(self, lot: Lot, energy_wh: int, price_micro: int) -> None:
        lot.left_wh -= energy_wh
        self.filled_wh[lot.place] += energy_wh
        self.worth[lot.place] += energy_wh * price_micro

    def trade(
        self, bids: Sequence[Lot], offers: Sequence[Lot], total_wh: int, price: int, fee: int, contract: int = 0
    ) -> None:
        """Each side shares the energy pro rata. Pairing the shares in turn makes fewer deals than there are lots."""
        selling, (offer, offered_wh) = self._shares(offers, total_wh), (offers[0], 0)
        for bid, wanted_wh in self._shares(bids, total_wh):
            self.fill(bid, wanted_wh, price + fee)
            missing_wh = wanted_wh
            while missing_wh:
                if not offered_wh:
                    offer, offered_wh = next(selling)
                energy_wh = min(missing_wh, offered_wh)
                missing_wh, offered_wh = missing_wh - energy_wh, offered_wh - energy_wh
                self.fill(offer, energy_wh, price)
                if offer.owner != bid.owner or offer.node != bid.node:
                    self._deals[contract, offer.owner, bid.owner, price, fee, offer.renewable] += energy_wh

    def turn(self, name: object) -> int:
        """A place in a queue that changes from book to book, so that no name is always first."""
        return zlib.crc32(f"{name}:{self.seed}".encode())

    @property
    def deals(self) -> tuple[Deal, ...]:
        return tuple(
            Deal(seller, buyer, energy_wh, price, fee, renewable, contract)
            for (contract, seller, buyer, price, fee, renewable), energy_wh in sorted(self._deals.items())
        )

    def _shares(self, lots: Sequence[Lot], total_wh: int) -> Iterator[tuple[Lot, int]]:
        shares = [total_wh] if len(lots) == 1 else share_pro_rata(total_wh, [lot.left_wh for lot in lots])
        return ((lot, share_wh) for lot, share_wh in zip(lots, shares, strict=True) if share_wh)
