"""The orders that were cleared, against the rules of conduct in force in their slot."""

from bisect import bisect_left
from collections import defaultdict
from dataclasses import dataclass, field

from community.audit.case import Case
from community.conduct import bounds_of, breach_of
from community.credit import at_stake
from community.gate import MOST_DAYS_AHEAD
from community.records import MemberResult, OrderSet
from grid.slots import DAY_SECONDS
from grid.units import from_micro

# An order may be taken this long before its slot, on funds that were read up to a day before that.
_LOOK_BACK_SECONDS = (MOST_DAYS_AHEAD + 1) * DAY_SECONDS


@dataclass
class _Cleared:
    """`totals[i]` is what a member's cleared energy came to before `slots[i]`."""

    slots: list[int] = field(default_factory=list)
    totals: list[int] = field(default_factory=lambda: [0])

    def since(self, start: int) -> list[int]:
        """The running total from `start` on, beginning with zero."""
        totals = self.totals[bisect_left(self.slots, start) :]
        return [total - totals[0] for total in totals]


def check_conduct(case: Case) -> None:
    if not any(book.rules.conduct.binds for book in case.books):
        return
    cleared: dict[int, _Cleared] = defaultdict(_Cleared)
    short: dict[int, list[int]] = defaultdict(list)
    for slot in sorted(case.history.slots):
        with case.reading("conduct", slot):
            order_sets = {(x.account, x.nonce): x for x in case.store.find(OrderSet, slot=slot)}
            for result in case.store.find(MemberResult, slot=slot):
                so_far = cleared[result.account]
                if (x := order_sets.get((result.account, result.nonce))) and not _check_set(case, x, so_far):
                    short[x.account].append(slot)
                so_far.totals.append(so_far.totals[-1] + result.energy)
                so_far.slots.append(slot)
    for account, slots in short.items():
        message = f"by the gate, the member's credit did not cover its bids in {len(slots)} slot(s), from this one."
        case.note("credit", message, slots[0], account)


def _check_set(case: Case, x: OrderSet, cleared: _Cleared) -> bool:
    """Whether the member's credit covered the set at the gate. When the set was taken is not recorded, so it is a
    finding only if the credit fell short at every time at which it could have been."""
    rules, member = case.book_at(x.slot).rules, case.parties[x.account]
    if reason := breach_of(rules, member, x.orders):
        case.find("conduct", f"the operator took orders that break the rule book: {reason}", x.slot, x.account)
    bounds = bounds_of(rules, member)
    if bounds.credit_micro is None or not (stake := at_stake(x.orders, bounds.firm_micro)):
        return True
    if stake <= bounds.credit_micro + _standing(case, x.account, cleared, x.slot):
        return True
    if stake > (most := bounds.credit_micro + _best_standing(case, x, cleared)):
        message = f"the operator took bids worth {from_micro(stake):g}, on a credit of at most {from_micro(most):g}."
        case.find("credit", message, x.slot, x.account)
    return False


def _standing(case: Case, account: int, cleared: _Cleared, moment: int) -> int:
    paid_until, position = _settled(case, account, moment)
    return _balance(case, account, moment) + position + cleared.since(paid_until)[-1]


def _best_standing(case: Case, x: OrderSet, cleared: _Cleared) -> int:
    """No less than the standing at any time at which the set could have been taken."""
    history, first = case.history, x.slot - _LOOK_BACK_SECONDS
    last = history.slots[x.slot].time
    moved = (time for _, key in history.keys[x.account] for time, _ in history.transfers.get(key, ()))
    paid = (at for y in history.periods.values() for at in (y.paid_at, *(z.released_at for z in y.releases)) if at)
    balance = max(_balance(case, x.account, time) for time in {first, *moved} if first <= time <= last)
    settled = {_settled(case, x.account, time) for time in {first, *paid} if first <= time <= last}
    return balance + max(position + max(cleared.since(paid_until)) for paid_until, position in settled)


def _balance(case: Case, account: int, moment: int) -> int:
    keys, transfers = case.history.keys[account], case.history.transfers
    return sum(change for _, key in keys for time, change in transfers.get(key, ()) if time <= moment)


def _settled(case: Case, account: int, moment: int) -> tuple[int, int]:
    """The end of the last period paid by then, and the claim, or minus the debt, that it left."""
    paid = [x for x in case.history.periods.values() if x.paid_at and x.paid_at <= moment]
    position = sum(x.position_change(account, moment) for x in paid)
    return max((x.end for x in paid), default=case.first_slot), position
