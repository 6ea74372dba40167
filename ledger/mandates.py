"""The EIP-712 digests of mandates, by which a member lets orders be made for it: standing orders and delegations."""

from collections.abc import Sequence

from ledger.hashing import keccak, words
from ledger.messages import RIDER_TYPES, Domain, Rider, rider_hash

_TIMED_TYPE = (
    b"TimedOrder(bool isBuy,uint256 energyWh,int256 price,uint256 powerFactorPermille,uint256 fromMinute,"
    b"uint256 untilMinute)"
)
_TIMED = keccak(_TIMED_TYPE)
_STANDING_ORDER = keccak(
    b"StandingOrder(uint256 account,uint256 nonce,uint256 start,uint256 end,bool usual,int256 surplusFloor,"
    b"TimedOrder[] orders,Rider rider)" + RIDER_TYPES + _TIMED_TYPE
)
_DELEGATION = keccak(
    b"Delegation(uint256 account,address delegate,uint256 nonce,uint256 start,uint256 end,uint256 firmWh,"
    b"uint256 buyWh,int256 buyLimit,uint256 sellWh,int256 sellLimit,uint256 premiumLimit)"
)
_REVOCATION = keccak(b"Revocation(uint256 account,bytes32 delegation)")

# What a receipt's `slot` lacks of the slot from which its message counts. A day-ahead round's lacks 1.
STANDING_ORDER, DELEGATION, REVOCATION = 2, 3, 4


def standing_order_digest(domain: Domain, terms: Sequence[int], orders: Sequence[Sequence[int]], rider: Rider) -> bytes:
    """`terms` are the message's fields before its orders, in turn."""
    hashes = b"".join([keccak(words(_TIMED, *order)) for order in orders])
    return domain.digest(words(_STANDING_ORDER, *terms, keccak(hashes), rider_hash(rider)))


def delegation_digest(domain: Domain, account: int, delegate: str, *terms: int) -> bytes:
    return domain.digest(words(_DELEGATION, account, int(delegate, 16), *terms))


def revocation_digest(domain: Domain, account: int, delegation: bytes) -> bytes:
    return domain.digest(words(_REVOCATION, account, delegation))


def mandate_of_key(key: int) -> tuple[int, int] | None:
    """What a receipt with this `slot` is for, and the slot from which that counts. None if it is for orders."""
    kind = -key % 60
    return (kind, key + kind) if kind in (STANDING_ORDER, DELEGATION, REVOCATION) else None
