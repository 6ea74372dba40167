"""Signing members' orders, with what they say beside them, and their standing contracts."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta

import numpy as np

from community.records import OrderSet, SignedOrder
from community.records.trading import StandingContract
from community.standing import submit_contract
from grid.errors import InputError
from grid.units import to_micro, to_wh
from ledger.messages import Rider
from market.orders import Order
from market.p2p.rules import P2P
from pilots.founding import Keys
from pilots.member import Outlook
from pilots.peers.section import ContractSection, PeersSection, place_of, places_of
from pilots.post import Post
from pilots.street import Street

ORDER_NONCE = 1
_EDITION_NONCES = 10**6
_SILENT = Rider()
_DRAWN = ("local_premium", "renewable_premium", "buy_limit", "sell_limit")


class PeerRun:
    def __init__(self, post: Post, street: Street, keys: Sequence[Keys], edition: int = 0) -> None:
        self._community, self._street, self._keys = post.community, street, keys
        self._names = [x.name for x in street.members]
        peers = street.peers if street.rules.mechanism == P2P else PeersSection()
        self._wishes = draw_wishes(peers, self._names, [x.account for x in keys])
        for number, x in enumerate(peers.contracts, start=1):
            try:
                with post.attempt():
                    self._sign(x, edition * _EDITION_NONCES + number)
            except InputError as error:
                raise InputError(f"peers.contracts[{number}]: {error}") from None

    def order_set(self, slot: int, member: int, own: Sequence[Order], outlook: Outlook) -> OrderSet:
        """`member` is a place among the street's members."""
        keys = self._keys[member]
        orders = [SignedOrder(x.side == "buy", x.energy_wh, x.price_micro, round(1e3 * x.power_factor)) for x in own]
        stated = Rider._make(outlook + self._wishes[member][len(outlook) :])
        rider = None if stated == _SILENT else stated
        digest = self._community.ledger.domain.order_set(keys.account, slot, ORDER_NONCE, orders, rider)
        return OrderSet(slot, keys.account, ORDER_NONCE, orders, keys.own.sign(digest), rider)

    def _sign(self, x: ContractSection, nonce: int) -> None:
        """A contract whose days lie outside the run is left out."""
        calendar, slots = self._street.rules.calendar, self._street.slots
        start = max(calendar.at(x.first_day), slots.start) if x.first_day else slots.start
        end = min(calendar.at(x.last_day + timedelta(days=1)), slots.stop) if x.last_day else slots.stop
        if start >= end:
            return
        seller, buyer = (self._keys[place_of(name, self._names)] for name in (x.seller, x.buyer))
        trade = seller.account, buyer.account, max(to_wh(x.power_kw * calendar.slot_hours), 1), to_micro(x.price)
        opens, closes = (60 * clock.hour + clock.minute for clock in (x.start, x.end))
        contract = StandingContract(*trade, start, end, opens, closes, nonce=nonce)
        digest = contract.digest(self._community.ledger.domain)
        signed = replace(contract, seller_signature=seller.own.sign(digest), buyer_signature=buyer.own.sign(digest))
        submit_contract(self._community, signed)


def draw_wishes(peers: PeersSection, names: Sequence[str], accounts: Sequence[int]) -> list[Rider]:
    """Each member's premiums and limits. Each table has its own stream of draws, the same for every seed."""
    wishes = [_SILENT] * len(names)
    for number, x in enumerate(peers.preferences):
        rng = np.random.default_rng(number)
        named = sorted({place for label in x.members for place in places_of(label, names)} or range(len(names)))
        chosen = sorted({accounts[place_of(label, names)] for label in x.neighbours})
        for place in rng.permutation(named)[: round(x.share * len(named))].tolist():
            drawn = {key: to_micro(rng.uniform(*span)) for key in _DRAWN if (span := getattr(x, key))}
            wishes[place] = Rider._make(drawn.get(key, own) for key, own in wishes[place]._asdict().items())
            if x.neighbour_premium:
                premium = to_micro(rng.uniform(*x.neighbour_premium))
                neighbours = tuple((account, premium) for account in chosen if account != accounts[place])
                wishes[place] = wishes[place]._replace(neighbours=neighbours)
    return wishes
