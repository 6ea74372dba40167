"""Signing members' orders, with what they say beside them."""

from collections.abc import Sequence

from community.community import Community
from community.records import OrderSet, SignedOrder
from ledger.messages import Rider
from market.orders import Order
from pilots.founding import Keys
from pilots.member import Outlook
from pilots.street import Street


class PeerRun:
    def __init__(self, community: Community, street: Street, keys: Sequence[Keys]) -> None:
        self._community, self._street, self._keys = community, street, keys

    def order_set(self, slot: int, member: int, own: Sequence[Order], outlook: Outlook) -> OrderSet:
        """`member` is a place among the street's members."""
        keys = self._keys[member]
        orders = [SignedOrder(x.side == "buy", x.energy_wh, x.price_micro, round(1e3 * x.power_factor)) for x in own]
        rider = Rider(*outlook) if any(outlook) else None
        digest = self._community.ledger.domain.order_set(keys.account, slot, 1, orders, rider)
        return OrderSet(slot, keys.account, 1, orders, keys.own.sign(digest), rider)
