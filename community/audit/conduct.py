"""The orders that were cleared, against the rules of conduct in force in their slot."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from dataclasses import dataclass, field

from community.audit.case import Case
from community.conduct import bounds_of, breach_of
from community.credit import at_stake
from community.gate import MOST_DAYS_AHEAD
from community.records import MemberResult, OrderSet
from grid.slots import DAY_SECONDS
from grid.units import from_micro
from ledger.registry import OPERATOR_ID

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

    def forget_before(self, start: int) -> None:
        count = bisect_left(self.slots, start)
        del self.slots[:count], self.totals[:count]


class _Funds:
    """Accounts' money at any moment. It changes only in a few blocks a day, so each state is worked out once."""

    def __init__(self, case: Case) -> None:
        self._case, history = case, case.history
        moved = {time for changes in history.transfers.values() for time, _ in changes}
        paid = {at for x in history.periods.values() for at in (x.paid_at, *(y.released_at for y in x.releases)) if at}
        self._changes = sorted({0, *moved, *paid})
        self._known: dict[int, dict[int, tuple[int, int, int]]] = defaultdict(dict)

    def at(self, account: int, moment: int) -> tuple[int, int, int]:
        """Its tokens, the end of the last period paid by then, and the claim, or minus the debt, that this left."""
        known = self._known[since := self._changes[bisect_right(self._changes, max(moment, 0)) - 1]]
        if account not in known:
            known[account] = _balance(self._case, account, since), *_settled(self._case, account, since)
        return known[account]

    def during(self, account: int, first: int, last: int) -> list[tuple[int, int, int]]:
        changes = self._changes[bisect_right(self._changes, first) : bisect_right(self._changes, last)]
        return [self.at(account, moment) for moment in (first, *changes) if moment <= last]

    def forget_before(self, moment: int) -> None:
        for since in [x for x in self._known if x < moment]:
            del self._known[since]


def check_conduct(case: Case) -> None:
    if not any(book.rules.conduct.binds for book in case.books):
        return
    cleared: dict[int, _Cleared] = defaultdict(_Cleared)
    short: dict[int, list[int]] = defaultdict(list)
    funds = _Funds(case)
    for slot in case.history.slots:
        if slot in case.history.periods:
            funds.forget_before(first := slot - _LOOK_BACK_SECONDS)
            paid_until, _ = _settled(case, OPERATOR_ID, first)
            for so_far in cleared.values():
                so_far.forget_before(paid_until)
        with case.reading("conduct", slot):
            order_sets = {(x.account, x.nonce): x for x in case.store.find(OrderSet, slot=slot)}
            for result in case.store.find(MemberResult, slot=slot):
                so_far = cleared[result.account]
                if (x := order_sets.get((result.account, result.nonce))) and not _check_set(case, x, so_far, funds):
                    short[x.account].append(slot)
                so_far.totals.append(so_far.totals[-1] + result.energy)
                so_far.slots.append(slot)
    for account, slots in short.items():
        message = f"by the gate, the member's credit did not cover its bids in {len(slots)} slot(s), from this one."
        case.note("credit", message, slots[0], account)


def _check_set(case: Case, x: OrderSet, cleared: _Cleared, funds: _Funds) -> bool:
    """Whether the member's credit covered the set at the gate. When the set was taken is not recorded, so it is a
    finding only if the credit fell short at every time at which it could have been."""
    rules, member = case.book_at(x.slot).rules, case.parties[x.account]
    if reason := breach_of(rules, member, x.orders):
        case.find("conduct", f"the operator took orders that break the rule book: {reason}", x.slot, x.account)
    bounds = bounds_of(rules, member)
    if bounds.credit_micro is None or not (stake := at_stake(x.orders, bounds.firm_micro)):
        return True
    balance, paid_until, position = funds.at(x.account, x.slot)
    if stake <= bounds.credit_micro + balance + position + cleared.since(paid_until)[-1]:
        return True
    if stake > (most := bounds.credit_micro + _best_standing(case, x, cleared, funds)):
        message = f"the operator took bids worth {from_micro(stake):g}, on a credit of at most {from_micro(most):g}."
        case.find("credit", message, x.slot, x.account)
    return False


def _best_standing(case: Case, x: OrderSet, cleared: _Cleared, funds: _Funds) -> int:
    """No less than the standing at any time at which the set could have been taken."""
    states = funds.during(x.account, x.slot - _LOOK_BACK_SECONDS, case.history.slots[x.slot].time)
    settled = {(paid_until, position) for _, paid_until, position in states}
    most_tokens = max(balance for balance, _, _ in states)
    return most_tokens + max(position + max(cleared.since(paid_until)) for paid_until, position in settled)


def _balance(case: Case, account: int, moment: int) -> int:
    keys, transfers = case.history.keys[account], case.history.transfers
    return sum(change for _, key in keys for time, change in transfers.get(key, ()) if time <= moment)


def _settled(case: Case, account: int, moment: int) -> tuple[int, int]:
    """The end of the last period paid by then, and the claim, or minus the debt, that it left."""
    paid = [x for x in case.history.periods.values() if x.paid_at and x.paid_at <= moment]
    position = sum(x.position_change(account, moment) for x in paid)
    return max((x.end for x in paid), default=case.first_slot), position
