"""Members' signed orders for a day. A batch is stored whole or refused whole, and a repeat changes nothing."""

from collections import defaultdict
from collections.abc import Sequence

from community.ahead.results import gate_of, slot_shares
from community.authorship import Claim, is_fresh
from community.community import Community
from community.conduct import check_orders
from community.gate import MOST_DAYS_AHEAD
from community.intake import LARGEST_NONCE, check_member, check_sizes, receipt_for
from community.records import OrderSet, Receipt, RefusedError
from community.records.ahead import DayOrders, Round
from grid.slots import DAY_SECONDS
from ledger.ahead import round_key
from market.ahead.hours import day_of, hours_of

MOST_ORDERS_AN_HOUR = 8


def submit_day_orders(community: Community, messages: Sequence[DayOrders]) -> list[Receipt]:
    """Orders are taken up to and at the gate. A receipt's `slot` is the round's key."""
    store, domain, fresh, receipts, shares = community.store, community.ledger.domain, [], [], []
    with store.transaction():
        hours = {day: _open_hours(community, day) for day in {x.day for x in messages}}
        taken: dict[tuple[int, int], list[DayOrders]] = defaultdict(list)
        whose = {"account": messages[0].account} if len({x.account for x in messages}) == 1 else {}
        for x in (x for day in hours for x in store.find(DayOrders, day=day, **whose)):
            taken[x.day, x.account].append(x)
        for x in messages:
            check_member(community, x.account, x.day)
            _check_shape(community, x, hours[x.day])
            key, digest, earlier = round_key(x.day), x.digest(domain), taken[x.day, x.account]
            claim = Claim(x.account, key, x.nonce, digest, x.signature, f"the day's orders of account {x.account}")
            if is_fresh(community, claim, earlier, own_shares := slot_shares(x, hours[x.day])):
                earlier.append(x)
                fresh.append(x)
                shares += own_shares
            receipts.append(receipt_for(community, x.account, key, x.nonce, digest))
        check_orders(community, *shares)
        store.add(fresh)
    return receipts


def _open_hours(community: Community, day: int) -> list[range]:
    calendar, now = community.calendar, community.clock()
    if day > now + MOST_DAYS_AHEAD * DAY_SECONDS:
        raise RefusedError(f"the day at {day} is more than {MOST_DAYS_AHEAD} days ahead.")
    if day < community.first_slot or day_of(calendar, day).start != day:
        raise RefusedError(f"no day of trading starts at {day}. Give a local midnight in Unix seconds.")
    name = calendar.local(day).date()
    if (gate := gate_of(community.books, day)) is None:
        raise RefusedError(f"the rule book has no day-ahead round for {name}. Order slot by slot.")
    if now > gate or any(closed >= day for closed in community.store.distinct(Round, "day")):
        raise RefusedError(f"the day-ahead gate for {name} closed at {calendar.iso(gate)}. Order slot by slot.")
    return hours_of(calendar, day)


def _check_shape(community: Community, x: DayOrders, hours: Sequence[range]) -> None:
    if len(x.hours) != len(hours):
        name = community.calendar.local(x.day).date()
        raise RefusedError(f"account {x.account}: {name} has {len(hours)} hours, but the orders cover {len(x.hours)}.")
    if max(map(len, x.hours)) > MOST_ORDERS_AN_HOUR or not 0 < x.nonce <= LARGEST_NONCE:
        raise RefusedError(
            f"account {x.account}: an hour has at most {MOST_ORDERS_AN_HOUR} orders, and a day a nonce from 1 to 2^53."
        )
    for hour, orders in zip(hours, x.hours, strict=True):
        try:
            check_sizes(OrderSet(hour.start, x.account, x.nonce, orders))
        except RefusedError as error:
            raise RefusedError(f"in the hour from {community.calendar.iso(hour.start)}, {error}") from None
