"""Who signed a member's orders, and whether they may replace those before them."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from community.community import Community
from community.gate import open_slot
from community.records import OrderSet, RefusedError
from community.records.ahead import DayOrders
from community.records.mandates import DelegatedSet, Delegation
from community.store import Store
from grid.units import from_micro, to_kwh, to_micro
from ledger.ahead import day_of_key
from ledger.wallet import signer_of
from market.rules import Rules

MOST_VERSIONS = 20
LARGEST_DELEGATE_NONCE = 2**52  # half of the nonces, so that the member can always outbid its delegate's


class Claim(NamedTuple):
    """Signed orders for a slot, or for the day whose round has that `key`."""

    account: int
    key: int
    nonce: int
    digest: bytes
    signature: bytes
    what: str


def is_fresh(community: Community, x: Claim, earlier: Sequence[OrderSet | DayOrders], sets: Sequence[OrderSet]) -> bool:
    """False for a repeat of the latest orders. `sets` are the new ones slot by slot. A delegate's are recorded as such.

    Call it within the transaction that stores the orders.
    """
    signer, delegation = signer_of(x.digest, x.signature), None
    if signer != community.accounts[x.account].key:
        delegation = running_delegation(community, signer) if signer else None
        if delegation is None or delegation.account != x.account:
            raise RefusedError(
                f"{x.what}: the signature is not that of the active key of account {x.account}, nor a delegate's."
            )
    if earlier and earlier[-1].nonce >= x.nonce:
        if earlier[-1].digest(community.ledger.domain) != x.digest:
            raise RefusedError(f"account {x.account}: to replace its orders, use a nonce above {earlier[-1].nonce}.")
        return False
    if len(earlier) >= MOST_VERSIONS:
        _check_versions(community, x, earlier, delegation, cancels=not any(each.orders for each in sets))
    if delegation:
        if reason := overreach(delegation, x.key, x.nonce, sets, community.book_at(x.key + 1).rules):
            raise RefusedError(f"{x.what}: {reason} Ask the member for a wider delegation.")
        community.store.add([DelegatedSet(x.account, x.key, x.nonce, delegation.nonce, x.digest, x.signature)])
    return True


def could_be_cleared(store: Store, sets: Sequence[OrderSet]) -> list[OrderSet]:
    """Of stored sets in their key's order: a member's latest for each slot, and those that a revocation revives."""
    found = []
    for (slot, account), (*earlier, latest) in groupby(sets, lambda x: (x.slot, x.account)):
        delegated = {x.signature for x in store.find(DelegatedSet, account=account, slot=slot)} if earlier else set()
        found.append(latest)
        while earlier and found[-1].signature in delegated:
            found.append(earlier.pop())
    return found


def running_delegation(community: Community, key: str) -> Delegation | None:
    """A key trades for one member at a time, and not at all once it is an account's own."""
    if key in community.by_key:
        return None
    found = community.store.find(Delegation, delegate=key)
    return next((x for x in found if is_running(community, x)), None)


def is_running(community: Community, x: Delegation) -> bool:
    """Only while a gate of its term is open, so that a revocation always has a slot to be committed under."""
    return not x.cut_short and is_backed(community, x) and open_slot(community) < x.end


def is_backed(community: Community, x: Delegation) -> bool:
    return community.is_active(x.account) and community.accounts[x.account].key == x.signer


def overreach(x: Delegation, key: int, nonce: int, sets: Sequence[OrderSet], rules: Rules) -> str | None:
    """The first of a delegation's limits that orders break, as a sentence. The operator and the audit share this."""
    if nonce > LARGEST_DELEGATE_NONCE:
        return "a delegate's nonces end at 2^52."
    if not all(x.start <= slot < x.end for slot in (day_of_key(key) or key, *(each.slot for each in sets))):
        return "they are outside the delegation's term."
    return next(filter(None, (_beyond_limits(x, each, to_micro(rules.value_of_lost_load)) for each in sets)), None)


def _beyond_limits(x: Delegation, order_set: OrderSet, firm_micro: int) -> str | None:
    firm = [y for y in order_set.orders if y.is_buy and y.price_micro == firm_micro]
    bids = [y for y in order_set.orders if y.is_buy and y.price_micro != firm_micro]
    offers = [y for y in order_set.orders if not y.is_buy]
    for what, orders, most_wh in (
        ("firm load", firm, x.firm_wh),
        ("bids", bids, x.buy_wh),
        ("offers", offers, x.sell_wh),
    ):
        if (wh := sum(y.energy_wh for y in orders)) > most_wh:
            return f"they hold {to_kwh(wh):g} kWh of {what}, but the delegation allows {to_kwh(most_wh):g} in a slot."
    if any(y.price_micro > x.buy_limit_micro for y in bids):
        return f"a bid is above the delegation's limit of {from_micro(x.buy_limit_micro):g}."
    if any(y.price_micro < x.sell_limit_micro for y in offers):
        return f"an offer is below the delegation's limit of {from_micro(x.sell_limit_micro):g}."
    if rider := order_set.rider:
        # On firm load, a premium for a chosen neighbour would otherwise be a way to pay that neighbour.
        premium = rider.local_premium + rider.renewable_premium + max((p for _, p in rider.neighbours), default=0)
        if premium > x.premium_limit_micro:
            return f"the premiums add up to more than the delegation's {from_micro(x.premium_limit_micro):g}."
    return None


def _check_versions(
    community: Community,
    x: Claim,
    earlier: Sequence[OrderSet | DayOrders],
    delegation: Delegation | None,
    cancels: bool,
) -> None:
    """The member's own are counted apart, so that no delegate can use them up. One more may cancel."""
    signatures = {each.signature for each in community.store.find(DelegatedSet, account=x.account, slot=x.key)}
    count = sum((each.signature in signatures) == (delegation is not None) for each in earlier)
    if count >= MOST_VERSIONS + cancels:
        raise RefusedError(
            f"{x.what} have been sent {MOST_VERSIONS} times for this period, which is the limit. "
            "They can be cancelled once more, but not replaced."
        )
