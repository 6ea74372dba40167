"""What a member can still pay for: its funds on the chain, less what it has bought and bid for since it last paid."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from community.records import MemberResult, Period, SignedOrder
from community.store import Store
from grid.slots import DAY_SECONDS
from grid.units import worth
from ledger.ledger import Ledger
from ledger.registry import Account

END_OF_TIME = 2**62


def at_stake(orders: Sequence[SignedOrder], firm_micro: int) -> int:
    """The most that flexible bids can cost. Firm load needs no credit: it would be drawn even if it were refused."""
    return sum(worth(x.energy_wh, x.price_micro) for x in orders if x.is_buy and 0 < x.price_micro != firm_micro)


@dataclass
class Credit:
    """Each read of the chain runs the EVM, so funds are kept for a day, or until a period is paid."""

    store: Store
    ledger: Ledger
    first_slot: int
    open_from: int = 0
    """No slot from here on has been closed."""
    _paid_until: int = 0
    _day: int = 0
    _cleared: Counter[int] = field(default_factory=Counter)
    _funds: dict[int, tuple[int, int, int]] = field(default_factory=dict)

    def catch_up(self, now: int) -> None:
        paid = self.store.last(Period, paid=True)
        if (paid_until := paid.end if paid else self.first_slot) != self._paid_until:
            self._paid_until = self.open_from = paid_until
            self._cleared, self._funds = Counter(), {}
        if now // DAY_SECONDS != self._day:
            self._day, self._funds = now // DAY_SECONDS, {}
        for x in self.store.find(MemberResult, slot=range(self.open_from, END_OF_TIME)):
            self._cleared[x.account] += x.energy
            self.open_from = x.slot + 1

    def forget_funds(self) -> None:
        """After tokens, a cap or a debt changed outside the cycle."""
        self._funds = {}

    def standing(self, account: Account, slot: int, afresh: bool = False) -> int:
        """What Settlement could collect by the day of `slot`, with claims, debts and unpaid cleared energy."""
        if afresh or account.id not in self._funds:
            balance, cap = self.ledger.token.balance_of(account.key), self.ledger.registry.cap(account.id)
            self._funds[account.id] = balance, cap, self.ledger.settlement.position(account.id)
        balance, cap, position = self._funds[account.id]
        days = (slot - self._paid_until) // DAY_SECONDS + 1
        return min(balance, cap * days) + position + self._cleared[account.id]

    def uncapped(self, account: Account) -> int:
        """The standing as it is now, if the cap were no limit."""
        self.standing(account, self.open_from, afresh=True)
        balance, _, position = self._funds[account.id]
        return balance + position + self._cleared[account.id]
