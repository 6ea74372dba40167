"""Standing orders and delegations, and what was traded under them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from community.records.trading import SignedOrder, within_hours
from ledger.mandates import delegation_digest, revocation_digest, standing_order_digest
from ledger.messages import Domain, Rider

NO_RIDER = Rider()


class TimedOrder(NamedTuple):
    """An order for each slot that starts between two minutes of the local day, as `within_hours` reads them."""

    is_buy: bool
    energy_wh: int
    price_micro: int
    power_factor_permille: int = 1000
    from_minute: int = 0
    until_minute: int = 0


@dataclass(frozen=True, slots=True)
class StandingOrder:
    """A member's orders for every slot from `start` until before `end` for which it sends no set. With `usual`, they
    come on top of its usual load or surplus, which is offered at `surplus_floor_micro`. An `end` of 0 cancels.

    The operator adds the member's key as `signer`, `lodged`: the first slot whose gate was open when it took the
    message, and `until`: its end, or the slot from which a higher nonce replaced it.
    """

    account: int
    nonce: int
    start: int = 0
    end: int = 0
    usual: bool = False
    surplus_floor_micro: int = 0
    orders: Sequence[TimedOrder] = ()
    rider: Rider = NO_RIDER
    signature: bytes = b""
    signer: str = ""
    lodged: int = 0
    until: int = 0

    def digest(self, domain: Domain) -> bytes:
        terms = self.account, self.nonce, self.start, self.end, self.usual, self.surplus_floor_micro
        return standing_order_digest(domain, terms, self.orders, self.rider)

    def orders_at(self, minute: int) -> list[SignedOrder]:
        return [SignedOrder(*x[:4]) for x in self.orders if within_hours(minute, x.from_minute, x.until_minute)]


@dataclass(frozen=True, slots=True)
class StandingUse:
    """The order set with nonce 0 of this slot was made from the standing order with this nonce and digest.

    `usual` says that its first order is the usual load or surplus, and `withheld` that its flexible bids were left out
    for want of credit.
    """

    slot: int
    account: int
    nonce: int
    standing_order: bytes
    order_set: bytes
    usual: bool
    withheld: bool


@dataclass(frozen=True, slots=True)
class Delegation:
    """`delegate` may sign the member's orders for the slots from `start` until before `end`. The limits are a slot's.

    The operator adds `signer` and `lodged` as for a standing order. `until` is `end`, or the first slot after it was
    cut short: by the member's signed `revocation`, or else by a suspension or a new key.
    """

    account: int
    nonce: int
    delegate: str
    start: int
    end: int
    firm_wh: int = 0
    buy_wh: int = 0
    buy_limit_micro: int = 0
    sell_wh: int = 0
    sell_limit_micro: int = 0
    premium_limit_micro: int = 0
    signature: bytes = b""
    signer: str = ""
    lodged: int = 0
    until: int = 0
    revocation: bytes | None = None

    @property
    def cut_short(self) -> bool:
        return self.until < self.end

    def digest(self, domain: Domain) -> bytes:
        buying, selling = (self.firm_wh, self.buy_wh, self.buy_limit_micro), (self.sell_wh, self.sell_limit_micro)
        terms = self.nonce, self.start, self.end, *buying, *selling, self.premium_limit_micro
        return delegation_digest(domain, self.account, self.delegate, *terms)

    def revocation_digest(self, domain: Domain) -> bytes:
        return revocation_digest(domain, self.account, self.digest(domain))


@dataclass(frozen=True, slots=True)
class DelegatedSet:
    """Orders that a delegate signed, for a slot or for the day with that round's key. It outlives orders that lapse,
    to answer for their receipt."""

    account: int
    slot: int
    nonce: int
    delegation: int
    digest: bytes
    signature: bytes
