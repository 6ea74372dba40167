"""Taking standing orders. A higher nonce replaces or cancels the one before, and a repeat changes nothing."""

from dataclasses import replace

from community.community import Community
from community.conduct import breach_of
from community.gate import open_slot
from community.intake import (
    LARGEST_NONCE,
    check_member,
    check_rider,
    check_signature,
    check_sizes,
    receipt_for,
)
from community.records import OrderSet, Receipt, RefusedError, SignedOrder
from community.records.mandates import StandingOrder
from community.running import LAST_MOMENT
from community.standing import DAY_MINUTES
from grid.slots import DAY_SECONDS
from ledger.mandates import STANDING_ORDER
from ledger.messages import NO_LIMIT
from market.orders import LARGEST_PRICE

MOST_TIMED_ORDERS = 24
MOST_A_DAY = 48


def submit_standing_order(community: Community, x: StandingOrder) -> StandingOrder:
    """Returns it as it is stored. The one before it ends with the first open slot, even if this one starts later."""
    store, domain = community.store, community.ledger.domain
    with store.transaction():
        slot = open_slot(community)
        check_member(community, x.account, slot)
        _check_shape(community, x, slot)
        digest = x.digest(domain)
        check_signature(community, x.account, digest, x.signature, "the standing order")
        last = store.last(StandingOrder, account=x.account)
        if last and last.nonce >= x.nonce:
            if last.digest(domain) != digest:
                raise RefusedError(
                    f"account {x.account}: to replace its standing order, use a nonce above {last.nonce}."
                )
            return last
        if x.end:
            _check_terms(community, x, slot)
        if x.end or not (last and last.end):
            _check_frequency(community, x.account, slot)
        if last and last.until > slot:
            store.update(last, until=slot)
        x = replace(x, signer=community.accounts[x.account].key, lodged=slot, until=x.end)
        store.add([x])
    return x


def standing_receipt(community: Community, x: StandingOrder) -> Receipt:
    return receipt_for(community, x.account, x.lodged - STANDING_ORDER, x.nonce, x.digest(community.ledger.domain))


def _check_shape(community: Community, x: StandingOrder, slot: int) -> None:
    if not (0 <= x.start < x.end < LAST_MOMENT or x.start == x.end == 0):
        raise RefusedError("a standing order ends after it starts, both in Unix seconds. To cancel, give 0 for both.")
    if len(x.orders) > MOST_TIMED_ORDERS or not 0 < x.nonce <= LARGEST_NONCE:
        raise RefusedError(f"a standing order has at most {MOST_TIMED_ORDERS} orders, and a nonce from 1 to 2^53.")
    if not all(0 <= minute < DAY_MINUTES for order in x.orders for minute in order[4:]):
        raise RefusedError(f"a standing order's hours are minutes of the local day, from 0 to {DAY_MINUTES - 1}.")
    if abs(x.surplus_floor_micro) > NO_LIMIT:
        raise RefusedError(f"give the surplus a floor within {LARGEST_PRICE:,} a kWh of zero.")
    as_set = OrderSet(slot, x.account, x.nonce, [SignedOrder(*order[:4]) for order in x.orders], rider=x.rider)
    check_sizes(as_set)
    check_rider(community, as_set)


def _check_terms(community: Community, x: StandingOrder, slot: int) -> None:
    """Against the rule book of its first slot only. In each slot it is cut to the book then in force."""
    calendar, member = community.calendar, community.parties[x.account]
    if x.end <= slot:
        raise RefusedError(f"the standing order ends before {calendar.iso(slot)}, the first slot that is open.")
    rules = community.book_at(max(slot, x.start)).rules
    for minute in sorted({m for order in x.orders for m in order[4:]}):
        if reason := breach_of(rules, member, x.orders_at(minute)):
            raise RefusedError(f"account {x.account}, from {minute // 60:02}:{minute % 60:02} each day: {reason}")
    floor = [SignedOrder(False, 1, x.surplus_floor_micro)]
    if x.usual and x.surplus_floor_micro and (reason := breach_of(rules, member, floor)):
        raise RefusedError(f"account {x.account}, in the offer of its usual surplus: {reason}")


def _check_frequency(community: Community, account: int, slot: int) -> None:
    recent = community.store.page(StandingOrder, None, MOST_A_DAY, True, account=account)
    if len(recent) == MOST_A_DAY and recent[-1].lodged > slot - DAY_SECONDS:
        raise RefusedError(
            f"account {account} has sent {MOST_A_DAY} standing orders within a day. Cancel, or order slot by slot."
        )
