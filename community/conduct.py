"""The rules of conduct, applied to signed orders. The operator and the audit share this."""

from collections import defaultdict
from collections.abc import Sequence

from community.community import Community
from community.credit import at_stake
from community.records import OrderSet, Party, RefusedError, SignedOrder
from grid.units import from_micro, to_micro
from ledger.registry import Role
from market.conduct import Bounds, breach, conform
from market.orders import Order
from market.rules import Rules

MOST_NAMED_SLOTS = 5000


def check_orders(community: Community, *order_sets: OrderSet) -> None:
    """Refuse sets that break the book in force in their slot. Give a whole batch at once: it shares the credit."""
    on_credit: dict[int, list[tuple[OrderSet, int]]] = defaultdict(list)
    for x in order_sets:
        rules, member = community.book_at(x.slot).rules, community.parties[x.account]
        if not rules.conduct.binds:
            continue
        if reason := breach_of(rules, member, x.orders):
            raise RefusedError(f"account {x.account}, slot {community.calendar.iso(x.slot)}: {reason}")
        if (limit := bounds_of(rules, member).credit_micro) is not None:
            on_credit[x.account].append((x, limit))
    if on_credit:
        community.credit.catch_up(community.clock())
    for account, sets in on_credit.items():
        if any(stake_of(community, x) for x, _ in sets):
            _check_credit(community, account, sets)


def _check_credit(community: Community, account: int, sets: Sequence[tuple[OrderSet, int]]) -> None:
    """A set that puts no more at stake than the one it replaces is always taken."""
    credit, holder = community.credit, community.accounts[account]
    accepted = community.store.find(OrderSet, slot=_open_slots(community), account=account)
    before = {x.slot: stake_of(community, x) for x in accepted}
    after = before | {x.slot: stake_of(community, x) for x, _ in sets}
    total, last = sum(after.values()), max(after)
    for x, limit in sets:
        if stake_of(community, x) <= before.get(x.slot, 0) or total <= limit + credit.standing(holder, last):
            continue
        if total > (left := limit + credit.standing(holder, last, afresh=True)):
            raise RefusedError(
                f"account {account}, slot {community.calendar.iso(x.slot)}: its open flexible bids could cost "
                f"{from_micro(total):g}, but its credit comes to {from_micro(left):g}. "
                "Bid less, deposit more, or sign a higher payment cap. Firm load and offers need no credit."
            )


def spendable(community: Community, account: int) -> int | None:
    """The most tokens that may leave a member's key while its credit still covers its open bids, or None if no credit
    limit binds it. A standing order reserves nothing: its bids are checked at each gate."""
    member, credit = community.parties.get(account), community.credit
    if (
        member is None
        or member.role != Role.MEMBER
        or (limit := bounds_of(community.rules, member).credit_micro) is None
    ):
        return None
    credit.catch_up(community.clock())
    accepted = community.store.find(OrderSet, slot=_open_slots(community), account=account)
    stake = sum(stake_of(community, x) for x in {x.slot: x for x in accepted}.values())
    return max(limit + credit.uncapped(community.accounts[account]) - stake, 0)


def _open_slots(community: Community) -> tuple[int, ...] | range:
    """Named one by one, so that the database seeks a member's sets and reads nobody else's."""
    first, last = community.slot_after(community.credit.open_from - 1), community.store.last(OrderSet)
    slots = community.calendar.slots(first, last.slot + 1 if last else 0)
    return tuple(slots) if len(slots) <= MOST_NAMED_SLOTS else slots


def stake_of(community: Community, x: OrderSet) -> int:
    return at_stake(x.orders, to_micro(community.book_at(x.slot).rules.value_of_lost_load))


def bounds_of(rules: Rules, member: Party) -> Bounds:
    return rules.conduct.bounds(member.name, rules.calendar.slot_hours, rules.value_of_lost_load)


def breach_of(rules: Rules, member: Party, orders: Sequence[SignedOrder]) -> str | None:
    """The first rule, credit apart, that a member's orders for one slot break."""
    return breach(_plain(orders), bounds_of(rules, member)) if rules.conduct.binds else None


def conforming(rules: Rules, member: Party, orders: Sequence[SignedOrder]) -> list[SignedOrder]:
    """A default order, cut to the member's bounds or left out."""
    return [x for x in conform_each(rules, member, orders) if x.energy_wh]


def conform_each(rules: Rules, member: Party, orders: Sequence[SignedOrder]) -> list[SignedOrder]:
    """As many as there were: one that is withdrawn has no energy."""
    if not rules.conduct.binds:
        return list(orders)
    kept = conform(_plain(orders), rules.conduct, member.name, rules.calendar.slot_hours, rules.value_of_lost_load)
    pairs = zip(orders, kept, strict=True)
    return [x._replace(energy_wh=y.energy_wh, price_micro=y.price_micro) for x, y in pairs]


def _plain(orders: Sequence[SignedOrder]) -> list[Order]:
    return [Order("", "", "buy" if x.is_buy else "sell", x.energy_wh, x.price_micro) for x in orders]
