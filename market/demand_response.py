"""Events: members are awarded a reduction below their baseline, and are paid for what their meter proves."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from enum import IntEnum

from grid.slots import Calendar
from grid.units import WH_PER_KWH, share_pro_rata, worth
from market.auction import run_auction
from market.clearing import Terms
from market.orders import Order

BASELINE_SEARCH_DAYS = 45

Meter = Callable[[int], int | None]
"""A member's net import in a slot, in Wh, or None if it was not measured."""


class Kind(IntEnum):
    """The numbers are signed, stored and committed."""

    BIDDING = 0
    EMERGENCY = 1
    INTERRUPTIBLE = 2
    DIRECT_CONTROL = 3

    @property
    def needs_enrolment(self) -> bool:
        return self in (Kind.INTERRUPTIBLE, Kind.DIRECT_CONTROL)

    @property
    def awaits_answers(self) -> bool:
        """Offers or opt-outs. The other kinds are awarded as they are called."""
        return self in (Kind.BIDDING, Kind.DIRECT_CONTROL)


@dataclass(frozen=True)
class Event:
    id: int
    start: int
    end: int
    budget_micro: int
    max_price_micro: int

    @property
    def target_wh(self) -> int:
        """The reduction sought: what the budget buys at the highest price."""
        return self.budget_micro * WH_PER_KWH // self.max_price_micro


@dataclass(frozen=True)
class FlexOffer:
    """Up to `reduction_wh` over the whole event."""

    account: int
    reduction_wh: int
    price_micro: int


@dataclass(frozen=True)
class Award:
    account: int
    reduction_wh: int
    price_micro: int

    def payout_micro(self, delivered_wh: int) -> int:
        return worth(min(delivered_wh, self.reduction_wh), self.price_micro)


def budget_for(target_wh: int, max_price_micro: int) -> int:
    return -(-target_wh * max_price_micro // WH_PER_KWH)


def award(event: Event, offers: Sequence[FlexOffer]) -> list[Award]:
    """Take the cheapest offers up to the target, each at its own price. Ties share pro rata."""
    book = [Order(str(x.account), str(x.account), "sell", x.reduction_wh, x.price_micro) for x in offers]
    need = Order("event", "operator", "buy", event.target_wh, event.max_price_micro)
    filled_wh = run_auction([*book, need], Terms()).filled_wh
    awards = [Award(x.account, wh, x.price_micro) for x, wh in zip(offers, filled_wh, strict=False) if wh]
    return sorted(awards, key=lambda each: each.account)


def award_equally(event: Event, accounts: Collection[int]) -> list[Award]:
    """An emergency: the contract must know each award beforehand, so the target is split evenly, at the one price."""
    shares = share_pro_rata(event.target_wh, [1] * len(accounts)) if accounts else []
    return [Award(account, wh, event.max_price_micro) for account, wh in zip(sorted(accounts), shares, strict=True)]


def baseline_windows(
    calendar: Calendar, event: Event, called_at: int, event_days: Collection[date], first_slot: int, days: int
) -> list[range]:
    """The event's hours on the latest earlier days without an event.

    Only hours that were over when the event was called count, so nobody can raise a baseline on hearing of it.
    """
    start, windows = calendar.local(event.start), list[range]()
    for back in range(1, BASELINE_SEARCH_DAYS + 1):
        day = start.date() - timedelta(days=back)
        begin = calendar.at(day, start.time())
        window = calendar.slots(begin, begin + event.end - event.start)
        if day not in event_days and first_slot <= begin and window.stop <= called_at:
            windows.append(window)
    return windows[:days]


def baseline_wh(windows: Sequence[range], net_wh: Meter) -> int | None:
    """The mean net import over the windows that have all their readings, or None if none has."""
    totals = [total for window in windows if (total := total_wh(window, net_wh)) is not None]
    return sum(totals) // len(totals) if totals else None


def reduction_wh(baseline: int | None, window: range, net_wh: Meter) -> int:
    """How far below the baseline the meter stayed. A missing reading proves no reduction."""
    metered = total_wh(window, net_wh)
    return 0 if baseline is None or metered is None else max(baseline - metered, 0)


def credited_wh(kind: Kind, awards: Sequence[Award], reductions_wh: Sequence[int]) -> list[int]:
    """Each reduction, up to its award. In an emergency, what some leave unused goes pro rata to those who did more."""
    within = [min(wh, x.reduction_wh) for x, wh in zip(awards, reductions_wh, strict=True)]
    if kind != Kind.EMERGENCY:
        return within
    beyond = [wh - part for wh, part in zip(reductions_wh, within, strict=True)]
    unused = sum(x.reduction_wh for x in awards) - sum(within)
    return [a + b for a, b in zip(within, share_pro_rata(min(unused, sum(beyond)), beyond), strict=True)]


def total_wh(window: range, net_wh: Meter) -> int | None:
    readings = [wh for slot in window if (wh := net_wh(slot)) is not None]
    return sum(readings) if len(readings) == len(window) else None
