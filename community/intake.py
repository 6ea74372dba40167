"""Members' signed orders. A batch is stored whole or refused whole, and a repeat changes nothing."""

from collections import defaultdict
from collections.abc import Sequence

from community.authorship import Claim, is_fresh
from community.community import Community
from community.conduct import check_orders
from community.gate import MOST_DAYS_AHEAD as MOST_DAYS_AHEAD
from community.records import OrderSet, Receipt, RefusedError, SlotResult
from grid.slots import DAY_SECONDS
from grid.units import MICRO, to_micro
from ledger.messages import NO_LIMIT
from ledger.registry import Role
from ledger.wallet import signer_of
from market.orders import LARGEST_PRICE
from market.p2p.deals import MOST_NEIGHBOURS

MOST_ORDERS = 32
LARGEST_WH = 10**8
LARGEST_NONCE = 2**53


def submit_orders(community: Community, order_sets: Sequence[OrderSet]) -> list[Receipt]:
    """The gate of a slot closes as the slot starts. A set is signed by the member, or by a delegate of the member."""
    store, domain, fresh, receipts = community.store, community.ledger.domain, [], []
    with store.transaction():
        taken: dict[tuple[int, int], list[OrderSet]] = defaultdict(list)
        whose = {"account": order_sets[0].account} if len({x.account for x in order_sets}) == 1 else {}
        for slot in {x.slot for x in order_sets}:
            check_gate(community, slot)
            for x in store.find(OrderSet, slot=slot, **whose):
                taken[slot, x.account].append(x)
        for x in order_sets:
            check_member(community, x.account, x.slot)
            check_sizes(x)
            check_rider(community, x)
            digest, earlier = x.digest(domain), taken[x.slot, x.account]
            claim = Claim(x.account, x.slot, x.nonce, digest, x.signature, f"the orders of account {x.account}")
            if is_fresh(community, claim, earlier, [x]):
                earlier.append(x)
                fresh.append(x)
            receipts.append(receipt_for(community, x.account, x.slot, x.nonce, digest))
        check_orders(community, *fresh)
        store.add(fresh)
    return receipts


def receipt_for(community: Community, account: int, key: int, nonce: int, digest: bytes) -> Receipt:
    """The same message always gets the same receipt, so receipts need not be stored."""
    signature = community.operator.sign(community.ledger.domain.receipt(account, key, nonce, digest))
    return Receipt(key, account, nonce, digest, signature)


def check_slot(community: Community, slot: int) -> None:
    if slot != community.slot_after(slot - 1):
        raise RefusedError(f"no slot starts at {slot}. Give a slot's start in Unix seconds.")
    if slot > community.clock() + MOST_DAYS_AHEAD * DAY_SECONDS:
        raise RefusedError(f"the slot at {slot} is more than {MOST_DAYS_AHEAD} days ahead.")


def check_gate(community: Community, slot: int) -> None:
    check_slot(community, slot)
    if community.clock() > slot or community.store.last(SlotResult, slot=slot) is not None:
        raise RefusedError(f"the gate of the slot {community.calendar.iso(slot)} is closed. Order for a later slot.")


def check_member(community: Community, account: int, slot: int) -> None:
    party = community.parties.get(account)
    if party is None or party.role != Role.MEMBER or party.since > slot or not community.is_active(account):
        raise RefusedError(f"account {account} is not an active member at {community.calendar.iso(slot)}.")


def check_sizes(x: OrderSet) -> None:
    if len(x.orders) > MOST_ORDERS or not 0 < x.nonce <= LARGEST_NONCE:
        raise RefusedError(f"account {x.account}: a set has at most {MOST_ORDERS} orders, and a nonce from 1 to 2^53.")
    for number, order in enumerate(x.orders, start=1):
        if not (
            0 < order.energy_wh <= LARGEST_WH
            and abs(order.price_micro) <= LARGEST_PRICE * MICRO
            and 100 <= order.power_factor_permille <= 1000
        ):
            raise RefusedError(
                f"account {x.account}, order {number}: give 1 to {LARGEST_WH:,} Wh, a price within "
                f"{LARGEST_PRICE:,} a kWh of zero, and a power factor of 100 to 1000 thousandths."
            )


def check_rider(community: Community, x: OrderSet) -> None:
    if (rider := x.rider) is None:
        return
    if not (min(rider[:3]) >= 0 and max(rider[:3]) <= LARGEST_WH):
        raise RefusedError(
            f"account {x.account}: error bands and renewable energy lie between 0 and {LARGEST_WH:,} Wh."
        )
    if max(abs(rider.buy_limit), abs(rider.sell_limit)) > NO_LIMIT:
        raise RefusedError(f"account {x.account}: give limit prices within {LARGEST_PRICE:,} a kWh of zero.")
    if not (rider.local_premium or rider.renewable_premium or rider.neighbours):
        return
    chosen = dict(rider.neighbours)
    if not len(chosen) == len(rider.neighbours) <= MOST_NEIGHBOURS:
        raise RefusedError(f"account {x.account}: choose at most {MOST_NEIGHBOURS} neighbours, each once.")
    for account in chosen:
        if account == x.account or account not in community.parties or community.parties[account].role != Role.MEMBER:
            raise RefusedError(f"account {x.account}: its chosen neighbour, account {account}, is not another member.")
    most = community.book_at(x.slot).rules.value_of_lost_load
    if not all(0 <= p <= to_micro(most) for p in (rider.local_premium, rider.renewable_premium, *chosen.values())):
        raise RefusedError(f"account {x.account}: a premium lies between 0 and {most:g}, the value of lost load.")


def check_signature(community: Community, signer: int, digest: bytes, signature: bytes, what: str) -> None:
    if not community.is_active(signer) or signer_of(digest, signature) != community.accounts[signer].key:
        raise RefusedError(f"{what}: the signature is not that of the active key of account {signer}.")
