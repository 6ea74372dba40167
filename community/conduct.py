"""The rules of conduct, applied to signed orders. The operator and the audit share this."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from community.records import OrderSet, Party, RefusedError, SignedOrder
from market.conduct import Bounds, breach, conform
from market.orders import Order
from market.rules import Rules

if TYPE_CHECKING:
    from community.community import Community


def check_orders(community: "Community", *order_sets: OrderSet) -> None:
    """Refuse sets that break the book in force in their slot. Give a whole batch at once: it shares the credit."""
    for x in order_sets:
        rules, member = community.book_at(x.slot).rules, community.parties[x.account]
        if reason := breach_of(rules, member, x.orders):
            raise RefusedError(f"account {x.account}, slot {community.calendar.iso(x.slot)}: {reason}")


def bounds_of(rules: Rules, member: Party) -> Bounds:
    return rules.conduct.bounds(member.name, rules.calendar.slot_hours, rules.value_of_lost_load)


def breach_of(rules: Rules, member: Party, orders: Sequence[SignedOrder]) -> str | None:
    """The first rule, credit apart, that a member's orders for one slot break."""
    return breach(_plain(orders), bounds_of(rules, member)) if rules.conduct.binds else None


def conforming(rules: Rules, member: Party, orders: Sequence[SignedOrder]) -> list[SignedOrder]:
    """A default order, cut to the member's bounds or left out."""
    if not rules.conduct.binds:
        return list(orders)
    kept = conform(_plain(orders), rules.conduct, member.name, rules.calendar.slot_hours, rules.value_of_lost_load)
    pairs = zip(orders, kept, strict=True)
    return [x._replace(energy_wh=y.energy_wh, price_micro=y.price_micro) for x, y in pairs if y.energy_wh]


def _plain(orders: Sequence[SignedOrder]) -> list[Order]:
    return [Order("", "", "buy" if x.is_buy else "sell", x.energy_wh, x.price_micro) for x in orders]
