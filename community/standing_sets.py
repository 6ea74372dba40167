"""From a standing order to its order set for one slot. The operator and the audit share this."""

from collections.abc import Mapping, Sequence

from community.conduct import conform_each
from community.credit import at_stake
from community.records import DEFAULT_NONCE, MemberResult, OrderSet, Party, Reading, SignedOrder
from community.records.mandates import NO_RIDER, StandingOrder, StandingUse
from community.results import DEFAULT_POWER_FACTOR_PERMILLE, Entry
from community.store import Store
from grid.units import to_micro
from ledger.messages import Domain
from market.rules import Rules


def standing_entry(
    domain: Domain,
    rules: Rules,
    member: Party,
    x: StandingOrder,
    slot: int,
    reading: Reading | None,
    timed_wh: Mapping[tuple[int, int], int],
    withheld: bool,
) -> tuple[Entry, StandingUse]:
    """`reading` is the one that a default order would rest on, and `timed_wh` comes from `timed_fills`."""
    firm_micro, reading, usual = to_micro(rules.value_of_lost_load), reading if x.usual else None, []
    if reading and (wh := _usual_wh(reading.net_wh, timed_wh.get((reading.slot, x.account), 0))):
        firm = SignedOrder(True, wh, firm_micro, DEFAULT_POWER_FACTOR_PERMILLE)
        usual = [firm if wh > 0 else SignedOrder(False, -wh, x.surplus_floor_micro)]
    timed = x.orders_at(rules.calendar.position(slot) * rules.slot_minutes)
    if withheld:
        timed = [order for order in timed if not at_stake([order], firm_micro)]
    cut = conform_each(rules, member, usual + timed)
    orders, rider = [order for order in cut if order.energy_wh], None if x.rider == NO_RIDER else x.rider
    made = OrderSet(slot, x.account, DEFAULT_NONCE, orders, rider=rider)
    has_usual = bool(usual and cut[0].energy_wh)
    use = StandingUse(slot, x.account, x.nonce, x.digest(domain), made.digest(domain), has_usual, withheld)
    return Entry(member, made, reading.slot if reading else None), use


def timed_fills(store: Store, slots: Sequence[int], **whose: int) -> dict[tuple[int, int], int]:
    """By slot and account, the net energy that the timed orders of a standing order bought."""
    filled = {}
    for slot in slots:
        if uses := store.find(StandingUse, slot=slot, **whose):
            sets = {x.account: x for x in store.find(OrderSet, slot=slot, nonce=DEFAULT_NONCE, **whose)}
            results = {x.account: x for x in store.find(MemberResult, slot=slot, nonce=DEFAULT_NONCE, **whose)}
            for use in uses:
                pairs = list(zip(sets[use.account].orders, results[use.account].trades, strict=True))[use.usual :]
                filled[slot, use.account] = sum(wh if order.is_buy else -wh for order, (wh, _) in pairs)
    return filled


def _usual_wh(net_wh: int, timed_wh: int) -> int:
    """Last night's charging must not come back as tonight's firm load, where no price limit would hold it.

    The result lies between zero and the reading: a fill that was not taken up is no sign of a surplus.
    """
    return min(max(net_wh - timed_wh, min(net_wh, 0)), max(net_wh, 0))
