"""Orders and results of the day-ahead round. A `day` is the start of a local day, and an `hour` that of an hour."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from community.records.trading import SignedOrder, Trade
from ledger.ahead import day_orders_digest
from ledger.messages import Domain


class HourPosition(NamedTuple):
    """What a member bought for an hour, or sold if negative, the price at its bus, and the amount that it receives."""

    cleared_wh: int
    bus_price_micro: int
    energy: int


@dataclass(frozen=True, slots=True)
class DayOrders:
    """A member's orders for each hour of a day, in turn. A higher nonce replaces a lower one; they start at 1."""

    day: int
    account: int
    nonce: int
    hours: Sequence[Sequence[SignedOrder]]
    signature: bytes = b""

    def digest(self, domain: Domain) -> bytes:
        return day_orders_digest(domain, self.account, self.day, self.nonce, self.hours)


class HourResult(NamedTuple):
    """`fallback` says why the hour has no positions. `prices` are those of `SlotResult`."""

    fallback: str | None
    energy_price_micro: int
    grid_wh: int
    prices: Sequence[Sequence[int]]
    binding: Sequence[str]


@dataclass(frozen=True, slots=True)
class Round:
    """One day's round. `committed` is false until its root is on the chain."""

    day: int
    hours: Sequence[HourResult]
    salt: bytes
    committed: bool = False


@dataclass(frozen=True, slots=True)
class DayResult:
    """One member's part of a round, hour by hour. `trades` follows the orders with that nonce."""

    day: int
    account: int
    nonce: int
    trades: Sequence[Sequence[Trade]]
    positions: Sequence[HourPosition]
    leaf: bytes
