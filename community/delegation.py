"""Letting another key sign a member's orders, and ending that. A repeat changes nothing."""

from dataclasses import replace

from community.authorship import is_backed, is_running, running_delegation
from community.community import Community
from community.credit import END_OF_TIME
from community.gate import open_slot
from community.intake import LARGEST_NONCE, LARGEST_WH, check_member, check_signature, receipt_for
from community.records import OrderSet, Receipt, RefusedError, SlotResult
from community.records.ahead import DayOrders, Round
from community.records.mandates import DelegatedSet, Delegation
from community.running import LAST_MOMENT
from grid.slots import DAY_SECONDS
from ledger.ahead import day_of_key
from ledger.mandates import DELEGATION, REVOCATION
from ledger.messages import NO_LIMIT
from ledger.wallet import checksummed, signer_of
from market.orders import LARGEST_PRICE

MOST_RUNNING = 8
MOST_A_DAY = 16


def principal_of(community: Community, key: str) -> int | None:
    """The member for whom this key may trade now."""
    return x.account if (x := running_delegation(community, key)) else None


def submit_delegation(community: Community, x: Delegation) -> Delegation:
    """Returns it as it is stored."""
    store, domain = community.store, community.ledger.domain
    if problem := delegation_problem(x):
        raise RefusedError(problem)
    with store.transaction():
        digest, slot = x.digest(domain), open_slot(community)
        check_member(community, x.account, slot)
        check_signature(community, x.account, digest, x.signature, "the delegation")
        if (same := store.last(Delegation, account=x.account, nonce=x.nonce)) and same.digest(domain) == digest:
            return same
        if (last := store.last(Delegation, account=x.account)) and last.nonce >= x.nonce:
            raise RefusedError(f"account {x.account}: for a new delegation, use a nonce above {last.nonce}.")
        delegate, signer = checksummed(bytes.fromhex(x.delegate[2:])), community.accounts[x.account].key
        x = replace(x, delegate=delegate, signer=signer, lodged=slot, until=x.end, revocation=None)
        _check_room(community, x)
        store.add([x])
    return x


def revoke(community: Community, account: int, nonce: int, signature: bytes) -> Delegation:
    """At once. The delegate's orders for every gate that is still open lapse, as if it had never sent them."""
    with community.store.transaction():
        if (x := community.store.last(Delegation, account=account, nonce=nonce)) is None:
            raise RefusedError(f"account {account} has no delegation with nonce {nonce}.")
        if signer_of(x.revocation_digest(community.ledger.domain), signature) != community.accounts[account].key:
            raise RefusedError(f"the revocation: the signature is not that of the key of account {account}.")
        return _cut_short(community, x, open_slot(community), signature)


def end_lapsed(community: Community) -> None:
    """End the delegations of members who are suspended or have a new key, from the first slot that is not cleared."""
    with community.store.transaction():
        slot = community.slot_after(last.slot if (last := community.store.last(SlotResult)) else 0)
        for x in community.store.find(Delegation, until=range(slot + 1, END_OF_TIME)):
            if not is_backed(community, x):
                _cut_short(community, x, max(slot, x.lodged), None)


def delegation_receipt(community: Community, x: Delegation) -> Receipt:
    return receipt_for(community, x.account, x.lodged - DELEGATION, x.nonce, x.digest(community.ledger.domain))


def revocation_receipt(community: Community, x: Delegation) -> Receipt:
    digest = x.revocation_digest(community.ledger.domain)
    return receipt_for(community, x.account, x.until - REVOCATION, x.nonce, digest)


def delegation_problem(x: Delegation) -> str | None:
    """What is wrong with a delegation's own terms."""
    if not (0 <= x.start < x.end < LAST_MOMENT and 0 < x.nonce <= LARGEST_NONCE):
        return "a delegation ends after it starts, both in Unix seconds, and has a nonce from 1 to 2^53."
    if not all(0 <= wh <= LARGEST_WH for wh in (x.firm_wh, x.buy_wh, x.sell_wh)):
        return f"a delegation's limits of energy lie between 0 and {LARGEST_WH:,} Wh a slot."
    if max(abs(x.buy_limit_micro), abs(x.sell_limit_micro)) > NO_LIMIT or not 0 <= x.premium_limit_micro <= NO_LIMIT:
        return f"a delegation's prices lie within {LARGEST_PRICE:,} a kWh of zero, and its premium is not negative."
    return None


def _check_room(community: Community, x: Delegation) -> None:
    if x.end <= x.lodged:
        raise RefusedError(f"the delegation ends before {community.calendar.iso(x.lodged)}, the first open slot.")
    if not int(x.delegate, 16) or x.delegate in community.by_key or running_delegation(community, x.delegate):
        raise RefusedError(f"the key {x.delegate} is an account's or a delegate's already. Use a new key.")
    recent = community.store.page(Delegation, None, MOST_A_DAY, True, account=x.account)
    if len(recent) == MOST_A_DAY and recent[-1].lodged > x.lodged - DAY_SECONDS:
        raise RefusedError(f"account {x.account} has made {MOST_A_DAY} delegations within a day. Wait until tomorrow.")
    unexpired = community.store.find(Delegation, account=x.account, until=range(x.lodged, END_OF_TIME))
    if sum(is_running(community, other) for other in unexpired) >= MOST_RUNNING:
        raise RefusedError(f"account {x.account} already has {MOST_RUNNING} delegations. Revoke one first.")


def _cut_short(community: Community, x: Delegation, slot: int, revocation: bytes | None) -> Delegation:
    store = community.store
    if x.cut_short or slot >= x.end:
        return x
    for signed in store.find(DelegatedSet, account=x.account, slot=range(slot - 1, END_OF_TIME), delegation=x.nonce):
        if (day := day_of_key(signed.slot)) is None:
            store.remove(OrderSet, slot=signed.slot, account=x.account, nonce=signed.nonce)
        elif store.last(Round, day=day) is None:
            store.remove(DayOrders, day=day, account=x.account, nonce=signed.nonce)
    store.update(x, until=slot, revocation=revocation)
    return replace(x, until=slot, revocation=revocation)
