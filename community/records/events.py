"""Demand response."""

from dataclasses import dataclass
from typing import Literal

from ledger.messages import Domain
from market.demand_response import Award, Event, FlexOffer


@dataclass(frozen=True)
class CalledEvent(Event):
    called_at: int
    salt: bytes
    stage: Literal["called", "awarded", "paid"] = "called"


@dataclass(frozen=True)
class SignedOffer(FlexOffer):
    event: int
    signature: bytes = b""

    def digest(self, domain: Domain) -> bytes:
        return domain.flex_offer(self.account, self.event, self.reduction_wh, self.price_micro)


@dataclass(frozen=True)
class EventAward(Award):
    """The last three are known once the event is paid."""

    event: int
    baseline_wh: int | None = None
    delivered_wh: int = 0
    paid: int = 0
