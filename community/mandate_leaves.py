"""The leaves that put standing orders and delegations under a slot's root."""

from community.leaves import own_salt
from community.records import SlotResult
from community.records.mandates import Delegation, StandingOrder, StandingUse
from community.store import Store
from ledger.hashing import keccak, words
from ledger.messages import Domain

USE, STANDING_ORDER, DELEGATION, ENDING = range(17, 21)


def mandate_leaves(store: Store, domain: Domain, header: SlotResult) -> list[bytes]:
    """The standing orders that were used, those that were lodged, the delegations lodged, and those cut short."""
    slot = header.slot

    def leaf(kind: int, x: StandingOrder | Delegation, *more: int) -> bytes:
        return keccak(words(kind, slot, x.account, own_salt(header.salt, x.account), x.digest(domain), *more))

    return [
        *(use_leaf(header, x) for x in store.find(StandingUse, slot=slot)),
        *(leaf(STANDING_ORDER, x) for x in store.find(StandingOrder, lodged=slot)),
        *(leaf(DELEGATION, x) for x in store.find(Delegation, lodged=slot)),
        *(leaf(ENDING, x, x.revocation is not None) for x in store.find(Delegation, until=slot) if x.cut_short),
    ]


def use_leaf(header: SlotResult, x: StandingUse) -> bytes:
    salt = own_salt(header.salt, x.account)
    return keccak(words(USE, x.slot, x.account, salt, x.standing_order, x.order_set, x.usual, x.withheld))
