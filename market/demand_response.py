"""Demand bidding: members offer to draw less than their baseline, and the cheapest offers are awarded."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

from grid.slots import Calendar
from grid.units import WH_PER_KWH, worth
from market.auction import run_auction
from market.clearing import Terms
from market.orders import Order

BASELINE_SEARCH_DAYS = 45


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


def baseline_wh(windows: Sequence[range], net_wh: Callable[[int], int | None]) -> int | None:
    """The mean net import over the windows that have all their readings, or None if none has."""
    totals = [total for window in windows if (total := _total_wh(window, net_wh)) is not None]
    return sum(totals) // len(totals) if totals else None


def delivered_wh(award: Award, baseline: int | None, window: range, net_wh: Callable[[int], int | None]) -> int:
    """The reduction that the meter proves, up to the award. A missing reading proves none."""
    metered = _total_wh(window, net_wh)
    return 0 if baseline is None or metered is None else min(max(baseline - metered, 0), award.reduction_wh)


def _total_wh(window: range, net_wh: Callable[[int], int | None]) -> int | None:
    readings = [wh for slot in window if (wh := net_wh(slot)) is not None]
    return sum(readings) if len(readings) == len(window) else None
