"""The signed message of the day-ahead round, and where its root lies in the Market contract."""

from collections.abc import Sequence

from ledger.hashing import keccak, words
from ledger.messages import Domain

_ORDER_TYPE = b"HourOrder(uint256 hour,bool isBuy,uint256 energyWh,int256 price,uint256 powerFactorPermille)"
_ORDER = keccak(_ORDER_TYPE)
_DAY_ORDERS = keccak(b"DayOrders(uint256 account,uint256 day,uint256 nonce,HourOrder[] orders)" + _ORDER_TYPE)


def day_orders_digest(
    domain: Domain, account: int, day: int, nonce: int, hours: Sequence[Sequence[tuple[bool, int, int, int]]]
) -> bytes:
    """The EIP-712 digest. Each order is signed with the number of its hour, which is 0 at midnight."""
    hashes = b"".join([keccak(words(_ORDER, hour, *x)) for hour, orders in enumerate(hours) for x in orders])
    return domain.digest(words(_DAY_ORDERS, account, day, nonce, keccak(hashes)))


def round_key(day: int) -> int:
    """The second before the day starts, at which no slot can start. The round's root and its receipts bear it."""
    return day - 1


def day_of_key(key: int) -> int | None:
    """The day whose round has this key, or None for any other key, such as a slot's."""
    return key + 1 if key % 60 == 59 else None
