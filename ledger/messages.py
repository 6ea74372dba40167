"""The EIP-712 digests of everything that is signed off chain."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

from ledger.hashing import keccak, words

NO_LIMIT = 10**11  # the largest price that an order may have

_ORDER_TYPE = b"Order(bool isBuy,uint256 energyWh,int256 price,uint256 powerFactorPermille)"
_DOMAIN = keccak(b"EIP712Domain(string name,string version,uint256 chainId,address verifyingContract)")
_ORDER = keccak(_ORDER_TYPE)
_ORDER_SET = keccak(b"OrderSet(uint256 account,uint256 slot,uint256 nonce,Order[] orders)" + _ORDER_TYPE)
_NEIGHBOUR_TYPE = b"Neighbour(uint256 account,uint256 premium)"
_RIDER_TYPE = (
    b"Rider(uint256 loadBandWh,uint256 pvBandWh,uint256 renewableWh,uint256 localPremium,uint256 renewablePremium,"
    b"int256 buyLimit,int256 sellLimit,Neighbour[] neighbours)"
)
RIDER_TYPES = _NEIGHBOUR_TYPE + _RIDER_TYPE
_NEIGHBOUR = keccak(_NEIGHBOUR_TYPE)
_RIDER = keccak(_RIDER_TYPE + _NEIGHBOUR_TYPE)
_ORDER_SET_WITH_RIDER = keccak(
    b"OrderSetWithRider(uint256 account,uint256 slot,uint256 nonce,Order[] orders,Rider rider)"
    + _NEIGHBOUR_TYPE
    + _ORDER_TYPE
    + _RIDER_TYPE
)
_RECEIPT = keccak(b"Receipt(uint256 account,uint256 slot,uint256 nonce,bytes32 orderSet)")
_READING = keccak(b"Reading(uint256 account,uint256 slot,uint256 importWh,uint256 exportWh)")
_ESTIMATE = keccak(b"EstimatedReading(uint256 account,uint256 slot,uint256 importWh,uint256 exportWh)")
_FLEX_OFFER = keccak(b"FlexOffer(uint256 account,uint256 eventId,uint256 reductionWh,int256 price)")
_CAP = keccak(b"Cap(uint256 account,uint256 cap,uint256 nonce)")


@lru_cache(maxsize=8192, typed=True)
def _order_hash(*order: int) -> bytes:
    """Many orders recur from slot to slot."""
    return keccak(words(_ORDER, *order))


class Rider(NamedTuple):
    """What a member signs beside its orders. Premiums and limits are in millionths per kWh.

    The bands are the errors that it expects of its load and its PV. `renewable_wh` counts from its cheapest offer.
    The limits hold for deals with members, and `neighbours` pairs an account with the premium for its energy.
    """

    load_band_wh: int = 0
    pv_band_wh: int = 0
    renewable_wh: int = 0
    local_premium: int = 0
    renewable_premium: int = 0
    buy_limit: int = NO_LIMIT
    sell_limit: int = -NO_LIMIT
    neighbours: tuple[tuple[int, int], ...] = ()


@lru_cache(maxsize=8192)
def rider_hash(rider: Rider) -> bytes:
    neighbours = b"".join([keccak(words(_NEIGHBOUR, *neighbour)) for neighbour in rider.neighbours])
    return keccak(words(_RIDER, *rider[:-1], keccak(neighbours)))


@lru_cache(maxsize=4096, typed=True)
def _order_set_digest(
    prefix: bytes, account: int, slot: int, nonce: int, rider: Rider | None, *orders: tuple[int, ...]
) -> bytes:
    """A set is hashed as it arrives and again as its slot closes."""
    hashes = keccak(b"".join([_order_hash(*order) for order in orders]))
    if rider is None:
        return keccak(prefix + keccak(words(_ORDER_SET, account, slot, nonce, hashes)))
    return keccak(prefix + keccak(words(_ORDER_SET_WITH_RIDER, account, slot, nonce, hashes, rider_hash(rider))))


@dataclass(frozen=True)
class Domain:
    """Binds a signature to one contract on one chain."""

    chain_id: int
    contract: str

    def order_set(
        self,
        account: int,
        slot: int,
        nonce: int,
        orders: Sequence[tuple[bool, int, int, int]],
        rider: Rider | None = None,
    ) -> bytes:
        """Each order is (is_buy, energy_wh, price, power_factor_permille). A rider makes it another type of message."""
        return _order_set_digest(self._prefix, account, slot, nonce, rider, *map(tuple, orders))

    def receipt(self, account: int, slot: int, nonce: int, order_set_digest: bytes) -> bytes:
        return self.digest(words(_RECEIPT, account, slot, nonce, order_set_digest))

    def reading(self, account: int, slot: int, import_wh: int, export_wh: int, estimated: bool = False) -> bytes:
        """An estimate is a message of another type, so its signature never passes for a measurement's."""
        return self.digest(words(_ESTIMATE if estimated else _READING, account, slot, import_wh, export_wh))

    def flex_offer(self, account: int, event: int, reduction_wh: int, price: int) -> bytes:
        return self.digest(words(_FLEX_OFFER, account, event, reduction_wh, price))

    def cap(self, account: int, cap: int, nonce: int) -> bytes:
        """Counts only in the Registry's domain."""
        return self.digest(words(_CAP, account, cap, nonce))

    @cached_property
    def _prefix(self) -> bytes:
        fields = words(_DOMAIN, keccak(b"Commonwatt"), keccak(b"1"), self.chain_id, int(self.contract, 16))
        return b"\x19\x01" + keccak(fields)

    def digest(self, message: bytes) -> bytes:
        return keccak(self._prefix + keccak(message))
