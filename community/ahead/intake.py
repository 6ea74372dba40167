"""Members' signed orders for a day. A batch is stored whole or refused whole, and a repeat changes nothing."""

from collections.abc import Sequence

from community.ahead.results import gate_of, slot_shares
from community.community import Community
from community.conduct import check_orders
from community.intake import LARGEST_NONCE, MOST_DAYS_AHEAD, check_member, check_signature, check_sizes
from community.records import OrderSet, Receipt, RefusedError
from community.records.ahead import DayOrders, Round
from grid.slots import DAY_SECONDS
from ledger.ahead import round_key
from market.ahead.hours import day_of, hours_of

MOST_ORDERS_AN_HOUR = 8


def submit_day_orders(community: Community, messages: Sequence[DayOrders]) -> list[Receipt]:
    """Orders are taken up to and at the gate. A receipt's `slot` is the round's key."""
    store, domain, fresh, receipts = community.store, community.ledger.domain, [], []
    with store.transaction():
        hours = {day: _open_hours(community, day) for day in {x.day for x in messages}}
        latest = {(day, x.account): x for day in hours for x in store.find(DayOrders, day=day)}
        for x in messages:
            check_member(community, x.account, x.day)
            _check_shape(community, x, hours[x.day])
            digest = x.digest(domain)
            check_signature(community, x.account, digest, x.signature, f"the day's orders of account {x.account}")
            earlier = latest.get((x.day, x.account))
            if earlier is None or earlier.nonce < x.nonce:
                latest[x.day, x.account] = x
                fresh.append(x)
            elif earlier.digest(domain) != digest:
                raise RefusedError(f"account {x.account}: to replace its orders, use a nonce above {earlier.nonce}.")
            key = round_key(x.day)
            signature = community.operator.sign(domain.receipt(x.account, key, x.nonce, digest))
            receipts.append(Receipt(key, x.account, x.nonce, digest, signature))
        check_orders(community, *(share for x in fresh for share in slot_shares(x, hours[x.day])))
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
