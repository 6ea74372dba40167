"""What day-ahead positions add to a period's statements.

The slot market clears and charges whole positions. A member who holds q day-ahead at the price p, and takes Q in a slot
at the price P, pays Q P there and receives q (P - p) here: in all, q p + (Q - q) P.
"""

from collections import Counter
from collections.abc import Collection, Sequence

from community.records import MemberResult, Party, SlotResult
from community.records.ahead import DayResult
from community.rulebook import RuleBook
from community.states import states_of
from community.store import Store
from grid.units import share_pro_rata, worth
from market.ahead.hours import day_of, hours_of, split_wh
from market.items import Item

ITEM_NAME = "day_ahead"


def ahead_items(
    store: Store, books: Sequence[RuleBook], parties: Collection[Party], slots: range, **whose: int
) -> list[Item]:
    """A position lapses, with its cost, in a slot that has no price for the member: a fallback, or a suspension.

    So it does while the community is islanded, and while an outage cuts the member off.
    """
    calendar = books[0].rules.calendar
    results = store.find(DayResult, day=range(day_of(calendar, slots.start).start, slots.stop), **whose)
    if not results:
        return []
    traded = {x.slot for x in store.find(SlotResult, slot=slots) if x.fallback is None}
    booked = store.find(MemberResult, slot=slots, **whose)
    prices = {(x.slot, x.account): x.bus_price_micro for x in booked if x.slot in traded}
    for state in states_of(store, slots).values():
        for account in [x.account for x in parties] if state.islanded else state.cut_off:
            prices.pop((state.slot, account), None)
    hours = {day: hours_of(calendar, day) for day in {x.day for x in results}}
    amounts, known = Counter[int](), {party.account for party in parties}
    for x in results:
        for hour, position in zip(hours[x.day], x.positions, strict=True):
            shares = split_wh(position.cleared_wh, len(hour))
            costs = share_pro_rata(position.energy, [abs(wh) if position.cleared_wh else 1 for wh in shares])
            for slot, wh, cost in zip(hour, shares, costs, strict=True):
                if (price := prices.get((slot, x.account))) is not None:
                    amounts[x.account] += worth(wh, price) + cost
    return [Item(account, ITEM_NAME, amounts[account], "members") for account in sorted(known) if amounts[account]]
